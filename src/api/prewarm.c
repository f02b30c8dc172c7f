/*
 * prewarm.c
 *	  annk_prewarm(): loads the pages that guide a search into shared buffers.
 *
 * Every search passes through the lists, centres, cells, codes and links.  The
 * smaller such an array, the more often each of its pages is needed.  So they
 * are loaded from the smallest up, for as long as there is room.
 */
#include "postgres.h"

#include "fmgr.h"
#include "miscadmin.h"

#include "api/access.h"
#include "store/pagemap.h"
#include "store/store.h"

/*
 * With more than this share of shared buffers, the last pages would push out
 * the first, and all of the table's.  A guess.
 */
#define MOST_BUFFERS_SHARE 0.75

typedef struct WantedArray
{
	AnnkStore *store;
	AnnkArray array;
	uint32 pages;
} WantedArray;

/* A search reads only a few vectors, unless it has no codes to go by. */
static bool
guides_searches(const AnnkMeta *meta, AnnkArray array)
{
	if (array == ANNK_VECTORS && annk_metric_has_bits(meta->metric))
		return true;
	if (array == ANNK_VECTORS || array == ANNK_FINE_CODES)
		return !annk_meta_is_trained(meta);
	return array != ANNK_QUERIES && array != ANNK_INCLUDED_VALUES &&
		   array != ANNK_TID_EXTENTS && array != ANNK_TID_SLOTS &&
		   array != ANNK_CHUNKS;
}

static List *
add_wanted_arrays(List *wanted, Relation index)
{
	AnnkStore *store = palloc(sizeof(AnnkStore));

	annk_store_open(store, index);
	for (AnnkArray array = 0; array < ANNK_ARRAYS; array++)
		if (guides_searches(&store->meta, array))
		{
			WantedArray *entry = palloc(sizeof(WantedArray));

			*entry = (WantedArray){
				store, array, annk_array_pages(index, array, PG_UINT32_MAX)};
			wanted = lappend(wanted, entry);
		}
	return wanted;
}

static int
compare_sizes(const ListCell *a, const ListCell *b)
{
	const WantedArray *left = lfirst(a);
	const WantedArray *right = lfirst(b);

	return (left->pages > right->pages) - (left->pages < right->pages);
}

PG_FUNCTION_INFO_V1(annk_prewarm);

Datum
annk_prewarm(PG_FUNCTION_ARGS)
{
	List *indexes = annk_access_open(PG_GETARG_OID(0), ANNK_ACCESS_READ);
	int64 most = MOST_BUFFERS_SHARE * NBuffers;
	List *wanted = NIL;
	ListCell *cell;

	/* Opening an index reads its metapage and its root. */
	int64 blocks = 2 * list_length(indexes);

	foreach(cell, indexes)
		wanted =
			add_wanted_arrays(wanted, ((AnnkOpenIndex *) lfirst(cell))->index);
	list_sort(wanted, compare_sizes);

	foreach(cell, wanted)
	{
		const WantedArray *entry = lfirst(cell);

		for (uint32 page = 0; page < entry->pages && blocks < most; page++)
		{
			CHECK_FOR_INTERRUPTS();
			UnlockReleaseBuffer(annk_array_page_lock(entry->store, entry->array,
													 page, BUFFER_LOCK_SHARE));
			blocks++;
		}
	}
	annk_access_close(indexes);
	PG_RETURN_INT64(blocks);
}
