/*
 * sparse_insert.c
 *	  Adding a row to an index of sparse vectors.
 */
#include "postgres.h"

#include "store/nodes.h"
#include "write/segments.h"
#include "write/sparse_insert.h"
#include "write/writer.h"

/*
 * Pending rows are inverted once there are so many, or they have about so many
 * non-zeros.  Every scan measures them all, but small batches make many
 * segments to merge.  Guesses.
 */
#define BATCH_ROWS 64
#define BATCH_NONZEROS 32000

static bool
add_to_any_pending_list(AnnkStore *store, uint32 node)
{
	for (int i = 0; i < ANNK_PENDING_LISTS; i++)
		if (store->meta.pending[i].count < ANNK_PENDING_CAPACITY &&
			annk_add_pending(store, i, node, NULL))
			return true;
	return false;
}

void
annk_add_sparse_row(AnnkStore *store, uint32 node,
					const AnnkSparseVector *vector)
{
	uint32 batch = Min(BATCH_NONZEROS / Max(vector->count, 1), BATCH_ROWS);

	while (!add_to_any_pending_list(store, node))
		annk_invert_pending(store, batch, true);

	/* The rest can be left to a later insert, and is if a timeout is near. */
	if (annk_meta_pending_rows(&store->meta) >= batch &&
		!annk_timeout_is_near() && annk_invert_pending(store, batch, false) &&
		!annk_timeout_is_near())
		annk_merge_some_segments(store);
}
