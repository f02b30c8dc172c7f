/*
 * matches.c
 *	  The nodes of a filter's matches, and how long it takes to find them.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "common/nodeset.h"
#include "scan/matches.h"
#include "store/tid_map.h"

/* Times in microseconds, on the scale of search/effort.c.  Guesses. */
#define TID_TEST 0.0015  /* of a cell's entry against a set of TIDs */
#define TID_LOOKUP 0.04  /* in the TID map */
#define WORD_TEST 0.0003 /* of a row, in a pass over a column */
#define EVALUATION 0.1   /* of an expression on a row's included columns */

/* Appends the nodes of all the rows of a block. */
static void
add_block(AnnkStore *store, BlockNumber block, AnnkNodeList *list,
		  Size *capacity)
{
	AnnkTidExtent extent = annk_tid_map_extent(store, block);
	uint32 *slots;

	CHECK_FOR_INTERRUPTS();
	if (list->count + extent.count > *capacity)
	{
		*capacity = 2 * (list->count + extent.count);
		list->nodes = repalloc_huge(list->nodes, *capacity * sizeof(uint32));
	}
	slots = list->nodes + list->count;
	annk_read_records(store, ANNK_TID_SLOTS, extent.first, extent.count, slots);
	for (uint32 i = 0; i < extent.count; i++)
		if (slots[i] - 1 < store->meta.nodes)
			list->nodes[list->count++] = slots[i] - 1;
}

AnnkNodeList
annk_nodes_of_tids(AnnkStore *store, const AnnkTidSet *set, bool exact)
{
	Size capacity = set->tids.count;
	AnnkNodeList list = {0};

	if (!set->is_listed || !annk_meta_has_tid_map(&store->meta))
		return list;

	list.nodes = palloc(capacity * sizeof(uint32));
	list.count = annk_tid_map_get_all(store, set->tids.items, set->tids.count,
									  exact, list.nodes);
	for (Size i = 0; i < set->blocks.count; i++)
		add_block(store,
				  ItemPointerGetBlockNumberNoCheck(&set->blocks.items[i]),
				  &list, &capacity);
	return list;
}

uint64 *
annk_keep_matches(AnnkStore *store, uint64 *bitmap, AnnkNodeList listed,
				  const AnnkConditions *conditions)
{
	uint32 end = store->meta.nodes;
	Size bytes = (end / 64 + 1) * sizeof(uint64);

	if (listed.nodes != NULL)
	{
		uint64 *both = palloc0(bytes);

		for (Size i = 0; i < listed.count; i++)
		{
			uint32 node = listed.nodes[i];

			if (bitmap == NULL || (bitmap[node / 64] >> node % 64 & 1))
				annk_nodeset_mark(both, node);
		}
		if (bitmap != NULL)
			pfree(bitmap);
		bitmap = both;
	}

	if (conditions != NULL && conditions->test_count > 0)
	{
		if (bitmap == NULL)
			bitmap = memset(palloc(bytes), 0xFF, bytes);
		annk_conditions_narrow(conditions, store, bitmap, end);
	}
	return bitmap;
}

double
annk_tids_microseconds(const AnnkMeta *meta, double tids)
{
	double testing = (meta->nodes - meta->free_nodes) * TID_TEST;

	if (!annk_meta_has_tid_map(meta) ||
		tids > annk_tidset_most_listed(meta->nodes))
		return testing;
	return tids * TID_LOOKUP;
}

double
annk_conditions_microseconds(int tests, double evaluated)
{
	return tests * WORD_TEST + evaluated * EVALUATION;
}
