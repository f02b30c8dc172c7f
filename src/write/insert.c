/*
 * insert.c
 *	  Adding a row to an index.
 *
 * A new row joins a pending list, where every scan finds it.  An insert that
 * finds a batch of rows waiting links them, and takes a few steps of whatever
 * other upkeep is due.  Each step is short and is kept if the insert is then
 * cancelled.
 */
#include "postgres.h"

#include "common/included.h"
#include "common/keys.h"
#include "sparse/chunks.h"
#include "write/insert.h"
#include "write/length.h"
#include "write/link.h"
#include "write/locks.h"
#include "write/maintain.h"
#include "write/reorganise.h"
#include "write/tenants.h"
#include "write/sparse_insert.h"
#include "write/train.h"
#include "store/fine_codes.h"
#include "store/unlisted.h"
#include "store/nodes.h"

/*
 * A pending list is linked once it has this many rows.  Larger batches share
 * more page writes, but every scan reads all the pending rows.  A guess.
 */
#define BATCH_ROWS 32

typedef struct NewRow
{
	ItemPointer tid;
	uint64 key;
	const void *elements; /* NULL for a NULL */
	const float *vector;
	int length;
	const AnnkIncludedRow *included; /* NULL if the index has no such columns */
} NewRow;

/*
 * The pending list that this backend adds to.  Backends share one, which keeps
 * the pending rows few, until one of them finds it full or being linked.
 */
static int own_pending = 0;

/* Returns false, having done nothing, if the row needs a node. */
static bool
add_if_unlisted(AnnkWriter *writer, const NewRow *row)
{
	if (row->elements == NULL)
	{
		annk_add_unlisted_row(&writer->store, ANNK_UNLISTED_NULLS, row->tid,
							  row->key);
		return true;
	}

	if (!annk_column_has_no_distance(&writer->column, row->elements,
									 row->length))
		return false;
	annk_add_unlisted_row(&writer->store, ANNK_UNLISTED_NANS, row->tid,
						  row->key);
	return true;
}

/* Returns a RESERVED node with the row's TID and all that is kept of it. */
static uint32
store_vector(AnnkStore *store, const NewRow *row)
{
	uint32 node = annk_take_node(store, row->tid);

	if (row->included != NULL)
		annk_write_included(store, node, row->included);
	if (annk_meta_has_keys(&store->meta))
		annk_add_to_tenant(store, node, row->key);
	if (annk_meta_is_sparse(&store->meta))
		annk_write_sparse_vector(store, node, row->elements);
	else if (!annk_meta_has_fine_codes(&store->meta))
		annk_write_records(store, ANNK_VECTORS, node, 1, row->elements);
	return node;
}

/*
 * Training is one step, so it waits for a statement that has time for it, for
 * as long as the pending lists could still take all the rows.
 */
static bool
training_is_due(const AnnkMeta *meta)
{
	uint32 rows = meta->nodes - meta->free_nodes + 1;

	return rows >= ANNK_MOST_UNTRAINED_ROWS ||
		   (rows >= ANNK_TRAINING_ROWS && !annk_timeout_is_near());
}

/*
 * Returns false if the index turns out to be trained, by this backend or
 * another, in which case the row is still to be inserted.
 */
static bool
insert_untrained(AnnkWriter *writer, const NewRow *row)
{
	AnnkStore *store = &writer->store;

	annk_lock(store, ANNK_LOCK_TRAINING, true);
	if (!annk_meta_is_trained(&store->meta) && !add_if_unlisted(writer, row))
	{
		if (training_is_due(&store->meta))
			annk_train(writer, row->vector);
		else
			annk_publish_node(store, store_vector(store, row));
	}
	annk_unlock(store, ANNK_LOCK_TRAINING);
	return !annk_meta_is_trained(&store->meta);
}

static void
switch_pending_list(void)
{
	own_pending = (own_pending + 1) % ANNK_PENDING_LISTS;
}

/*
 * Puts the node in the first pending list that has room.  Only if none has must
 * the insert link a batch, whatever its timeout, and perhaps wait to do so.
 */
static void
add_to_pending_list(AnnkWriter *writer, uint32 node, const AnnkCode *code)
{
	for (int tries = 1;
		 !annk_add_pending(&writer->store, own_pending, node, code); tries++)
		if (tries < ANNK_PENDING_LISTS ||
			!annk_link_pending(writer, own_pending, ANNK_PENDING_CAPACITY,
							   tries >= 2 * ANNK_PENDING_LISTS))
			switch_pending_list();
}

/*
 * Links a batch from the first pending list that has one and is not locked,
 * starting at this backend's own.  Returns false if there is none.
 */
static bool
link_one_batch(AnnkWriter *writer)
{
	int first = own_pending;

	for (int i = 0; i < ANNK_PENDING_LISTS; i++)
	{
		int pending = (first + i) % ANNK_PENDING_LISTS;

		if (writer->store.meta.pending[pending].count < BATCH_ROWS)
			continue;
		if (annk_link_pending(writer, pending, BATCH_ROWS, false))
			return true;
		if (pending == own_pending)
			switch_pending_list();
	}
	return false;
}

/* All of this can be left to a later insert, and is if a timeout is near. */
static void
do_share_of_upkeep(AnnkWriter *writer, uint32 node)
{
	if (annk_timeout_is_near() || !link_one_batch(writer))
		return;
	annk_reorganise_some(writer);
	if (!annk_timeout_is_near())
		annk_calibrate_some(writer, node);
}

static void
insert_trained(AnnkWriter *writer, const NewRow *row)
{
	AnnkStore *store = &writer->store;
	AnnkCode *code = palloc(store->layout[ANNK_CODES].record_bytes);
	float *point;
	uint32 node;

	if (add_if_unlisted(writer, row))
		return;

	annk_writer_prepare(writer);
	point = annk_alloc_points(writer, 1);
	node = store_vector(store, row);
	if (annk_space_project_row(&writer->space, row->vector,
							   writer->column.type->sums_in_floats,
							   point) != ANNK_PLACED)
	{
		annk_add_outlier(store, node);
		return;
	}

	annk_code_encode(&writer->space, point, code);
	if (annk_meta_has_fine_codes(&store->meta))
		annk_write_fine_code(store, &writer->space, node,
							 annk_code_origin(&writer->space, code), point);
	add_to_pending_list(writer, node, code);
	do_share_of_upkeep(writer, node);
}

static void
insert_sparse(AnnkWriter *writer, const NewRow *row)
{
	if (!add_if_unlisted(writer, row))
		annk_add_sparse_row(&writer->store, store_vector(&writer->store, row),
							row->elements);
}

bool
annk_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid,
			Relation heap, IndexUniqueCheck check_unique, bool index_unchanged,
			IndexInfo *index_info)
{
	MemoryContext outer = annk_workspace_begin();
	int column = annk_vector_column(index);
	NewRow row = {.tid = tid};
	AnnkKeyColumns keys;
	AnnkWriter writer;

	annk_writer_open(&writer, index);
	writer.table = heap;
	if (annk_index_has_included(index))
		row.included = annk_included_form(
			annk_included_of(index, &writer.store.meta), values, isnull, false);
	annk_key_columns_of(index, &writer.store.meta, &keys);
	row.key = annk_key_of_row(&keys, values, isnull);
	if (!isnull[column])
	{
		row.elements = writer.column.type->unpack(values[column], &row.length);
		annk_require_length(&writer, heap, row.length);
		if (!annk_column_is_sparse(&writer.column))
			row.vector = annk_column_floats(
				&writer.column, row.elements, writer.store.meta.dims,
				palloc(writer.store.meta.dims * sizeof(float)));
	}
	if (annk_column_is_sparse(&writer.column))
		insert_sparse(&writer, &row);
	else if (annk_meta_is_trained(&writer.store.meta) ||
			 !insert_untrained(&writer, &row))
		insert_trained(&writer, &row);

	annk_writer_close(&writer);
	annk_workspace_end(outer);
	return false;
}
