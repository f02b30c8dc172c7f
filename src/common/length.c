/*
 * length.c
 *	  Comparing the length of a vector with that of an index's live rows.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/tableam.h"
#include "utils/snapmgr.h"

#include "common/column.h"
#include "common/length.h"
#include "store/reset.h"

typedef struct Visibility
{
	Relation table;
	Snapshot snapshot;
} Visibility;

static bool
row_is_visible(ItemPointer tid, void *arg)
{
	const Visibility *visibility = arg;
	ItemPointerData version = *tid; /* the fetch follows a HOT chain */

	return table_index_fetch_tuple_check(visibility->table, &version,
										 visibility->snapshot, NULL);
}

bool
annk_any_vector_is_visible(AnnkStore *store, Relation table, Snapshot snapshot)
{
	return annk_any_vector(store, row_is_visible,
						   &(Visibility){table, snapshot}, false);
}

void
annk_check_query_length(AnnkStore *store, int length)
{
	AnnkMeta *meta = &store->meta;

	if (likely(annk_meta_length(meta) == length))
		return;

	if (meta->dims != 0)
	{
		Relation table =
			table_open(store->index->rd_index->indrelid, AccessShareLock);

		if (annk_any_vector_is_visible(store, table, GetActiveSnapshot()))
			annk_column_check_dims(store->index, annk_meta_length(meta),
								   length);
		table_close(table, NoLock);
	}
	annk_store_hide_vectors(store);
}
