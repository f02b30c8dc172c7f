/*
 * length.c
 *	  Letting the length of an index's vectors follow that of its live rows.
 *
 * The first vector sets the length.  A vector of another length may change it
 * only by resetting the index, and so only once all the others are gone.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/tableam.h"
#include "utils/snapmgr.h"

#include "common/length.h"
#include "store/compat.h"
#include "store/edit.h"
#include "store/reset.h"
#include "write/length.h"
#include "write/locks.h"

typedef struct RowFetch
{
	IndexFetchTableData *fetch;
	TupleTableSlot *slot;
} RowFetch;

/*
 * Might any snapshot see the row, here or on a standby?  Not if its insertion
 * aborted, and not if it has been pruned, as replaying that cancels any standby
 * query that could see it.  That a deleted row is dead to all the snapshots on
 * this server would not be enough.
 */
static bool
row_may_be_visible(ItemPointer tid, void *arg)
{
	RowFetch *row = arg;
	ItemPointerData version = *tid;
	bool call_again = false;

	if (!table_index_fetch_tuple(row->fetch, &version, SnapshotAny, row->slot,
								 &call_again, NULL))
		return false;

	/* If the insertion aborted, testing visibility sets the hint bit. */
	return table_tuple_satisfies_snapshot(row->fetch->rel, row->slot,
										  SnapshotSelf) ||
		   !HeapTupleHeaderXminInvalid(
			   ExecFetchSlotHeapTuple(row->slot, false, NULL)->t_data);
}

static bool
any_vector_may_be_visible(AnnkStore *store, Relation table, bool remove_others)
{
	RowFetch row = {annk_table_fetch_begin(table),
					table_slot_create(table, NULL)};
	bool found =
		annk_any_vector(store, row_may_be_visible, &row, remove_others);

	ExecDropSingleTupleTableSlot(row.slot);
	table_index_fetch_end(row.fetch);
	return found;
}

/*
 * Raises the error for a vector of another length.  If only deleted rows stand
 * in its way, the error says how to get rid of them.
 */
static void
report_wrong_length(AnnkStore *store, Relation table, int length)
{
	SnapshotData dirty;

	InitDirtySnapshot(dirty);
	if (annk_any_vector_is_visible(store, table, &dirty))
		annk_column_check_dims(store->index, annk_meta_length(&store->meta),
							   length);
	ereport(ERROR,
			(errcode(ERRCODE_DATA_EXCEPTION),
			 errmsg("expected %d dimensions, not %d",
					annk_meta_length(&store->meta), length),
			 errdetail("Index \"%s\" still holds deleted rows of that length.",
					   RelationGetRelationName(store->index)),
			 errhint("Commit the deletion and VACUUM the table, or REINDEX the "
					 "index.")));
}

/* Sets the length, unless another insert has just done so. */
static void
set_first_length(AnnkStore *store, int length)
{
	AnnkEdit edit;
	AnnkMeta *meta;

	annk_edit_begin(&edit, store);
	meta = annk_edit_meta(&edit);
	if (meta->dims == 0)
		annk_meta_set_length(meta, length);
	annk_edit_commit(&edit);
}

/*
 * Trades the writer's share of the reset lock for all of it, or raises the
 * error for a wrong length.  Waiting holds up every other insert, so a vector
 * that is simply wrong must be found out first.
 */
static void
exclude_other_writers(AnnkStore *store, Relation table, int length)
{
	bool found = true;

	if (annk_lock(store, ANNK_LOCK_RESET, false))
	{
		annk_unlock_reset_shared(store);
		return;
	}

	/*
	 * Look twice: during the first look, VACUUM may have given the TID of a
	 * dead row to a new one.
	 */
	for (int look = 0; look < 2 && found; look++)
		found = any_vector_may_be_visible(store, table, false);
	if (found)
		report_wrong_length(store, table, length);

	/* Two backends that waited with their shares in hand would deadlock. */
	annk_unlock_reset_shared(store);
	annk_lock(store, ANNK_LOCK_RESET, true);

	/* The other of the two may have reset the index. */
	annk_store_open(store, store->index);
}

void
annk_require_length(AnnkWriter *writer, Relation table, int length)
{
	AnnkStore *store = &writer->store;

	if (annk_meta_length(&store->meta) == 0)
		set_first_length(store, length);
	if (likely(annk_meta_length(&store->meta) == length))
		return;

	exclude_other_writers(store, table, length);
	if (annk_meta_length(&store->meta) != length)
	{
		if (any_vector_may_be_visible(store, table, true))
			report_wrong_length(store, table, length);
		Assert(annk_holds_lock(store, ANNK_LOCK_RESET));
		annk_store_reset(store, length);
	}
	annk_lock_reset_shared(store->index);
	annk_unlock(store, ANNK_LOCK_RESET);
}

static bool
is_any_row(ItemPointer tid, void *arg)
{
	return true;
}

static bool
all_nodes_are_free(const AnnkMeta *meta)
{
	return meta->dims > 0 && meta->free_nodes == meta->nodes;
}

void
annk_reset_if_empty(AnnkWriter *writer)
{
	AnnkStore *store = &writer->store;

	if (!all_nodes_are_free(&store->meta) ||
		!annk_lock(store, ANNK_LOCK_RESET, false))
		return;

	if (all_nodes_are_free(&store->meta))
	{
		/* A zero under cosine has no node, but does have a length. */
		bool keeps_length = annk_any_vector(store, is_any_row, NULL, false);

		if (store->meta.nodes > 0 || !keeps_length)
			annk_store_reset(store,
							 keeps_length ? annk_meta_length(&store->meta) : 0);
	}
	annk_unlock(store, ANNK_LOCK_RESET);
}
