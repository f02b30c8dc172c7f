/*
 * insert.c
 *	  Adding a row to an index.
 *
 * A new row joins a lane of the tail, where every scan finds it.  Whoever
 * brings a lane to the size of a batch links it, and does a bounded share of
 * the upkeep that this makes due.
 */
#include "postgres.h"

#include "write/insert.h"
#include "write/link.h"
#include "write/locks.h"
#include "write/maintain.h"
#include "write/reorganise.h"
#include "write/train.h"
#include "store/unlisted.h"
#include "store/edit.h"
#include "store/nodes.h"

#define BATCH_ROWS 32

/* Calibration reads every vector; larger indexes leave it to VACUUM. */
#define MOST_COMPONENTS_TO_CALIBRATE 100000000

typedef struct NewRow
{
	ItemPointer tid;
	const void *elements; /* NULL for a NULL */
	const float *vector;
	int dims;
} NewRow;

/*
 * Backends share a lane, which keeps the tail short, until one finds another
 * linking it and moves on.
 */
static int own_pending = 0;

/* Returns false, having done nothing, if the row needs a node. */
static bool
add_if_unlisted(AnnkWriter *writer, const NewRow *row)
{
	if (row->elements == NULL)
	{
		annk_add_unlisted_row(&writer->store, ANNK_UNLISTED_NULLS, row->tid);
		return true;
	}

	annk_column_check_dims(writer->store.index, writer->store.meta.dims,
						   row->dims);
	if (!annk_column_has_no_distance(&writer->column, row->elements, row->dims))
		return false;
	annk_add_unlisted_row(&writer->store, ANNK_UNLISTED_NANS, row->tid);
	return true;
}

static uint32
store_vector(AnnkStore *store, const NewRow *row)
{
	uint32 node = annk_take_node(store, row->tid);

	annk_write_records(store, ANNK_VECTORS, node, 1, row->elements);
	return node;
}

static void
fix_dimensions(AnnkStore *store, int dims)
{
	AnnkEdit edit;
	AnnkMeta *meta;

	annk_edit_begin(&edit, store);
	meta = annk_edit_meta(&edit);
	meta->dims = dims;
	meta->code_bits = annk_space_default_code_bits(dims);
	annk_edit_commit(&edit);
}

/*
 * The caller holds the training lock.  Returns false if the row has made the
 * index train, and is still to be inserted.
 */
static bool
insert_untrained(AnnkWriter *writer, const NewRow *row)
{
	AnnkStore *store = &writer->store;

	if (row->elements != NULL && store->meta.dims == 0)
		fix_dimensions(store, row->dims);
	if (add_if_unlisted(writer, row))
		return true;
	if (store->meta.nodes - store->meta.free_nodes + 1 >= ANNK_TRAINING_ROWS)
	{
		annk_train(writer, row->vector);
		return false;
	}
	annk_publish_node(store, store_vector(store, row));
	return true;
}

static void
do_share_of_upkeep(AnnkWriter *writer)
{
	const AnnkMeta *meta = &writer->store.meta;

	annk_reorganise_some(writer);
	if ((uint64) meta->nodes * meta->dims < MOST_COMPONENTS_TO_CALIBRATE)
		annk_calibrate_if_due(writer, false);
}

/* Links this backend's lane, or moves on if another backend is doing so. */
static bool
link_own_pending(AnnkWriter *writer, bool wait)
{
	if (annk_link_pending(writer, own_pending, BATCH_ROWS, wait))
		return true;
	own_pending = (own_pending + 1) % ANNK_PENDING_LISTS;
	return false;
}

static void
insert_trained(AnnkWriter *writer, const NewRow *row)
{
	AnnkStore *store = &writer->store;
	AnnkCode *code = palloc(store->layout[ANNK_CODES].record_bytes);
	float *point;
	uint32 node;
	bool linked = false;

	if (add_if_unlisted(writer, row))
		return;

	annk_writer_prepare(writer);
	point = annk_alloc_points(writer, 1);
	node = store_vector(store, row);
	if (annk_space_project(&writer->space, row->vector, point) != ANNK_PLACED)
	{
		annk_add_outlier(store, node);
		return;
	}

	annk_code_encode(&writer->space, point, code);
	for (int tries = 1; !annk_add_pending(store, own_pending, node, code);
		 tries++)
		linked |= link_own_pending(writer, tries > ANNK_PENDING_LISTS);
	if (store->meta.pending[own_pending].count >= BATCH_ROWS)
		linked |= link_own_pending(writer, false);
	if (linked)
		do_share_of_upkeep(writer);
}

static void
insert_row(AnnkWriter *writer, const NewRow *row)
{
	AnnkStore *store = &writer->store;
	bool is_trainer = false;

	if (!annk_meta_is_trained(&store->meta))
	{
		annk_lock(store, ANNK_LOCK_TRAINING, true);
		if (!annk_meta_is_trained(&store->meta))
			is_trainer = !insert_untrained(writer, row);
		annk_unlock(store, ANNK_LOCK_TRAINING);
		if (!annk_meta_is_trained(&store->meta))
			return;
	}

	insert_trained(writer, row);
	if (is_trainer)
	{
		annk_link_all_pending(writer);
		do_share_of_upkeep(writer);
	}
}

bool
annk_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid,
			Relation heap, IndexUniqueCheck check_unique, bool index_unchanged,
			IndexInfo *index_info)
{
	MemoryContext outer = annk_workspace_begin();
	NewRow row = {.tid = tid};
	AnnkWriter writer;

	annk_writer_open(&writer, index);
	if (!isnull[0])
	{
		row.elements = writer.column.type->unpack(values[0], &row.dims);
		row.vector = annk_column_floats(&writer.column, row.elements, row.dims,
										palloc(row.dims * sizeof(float)));
	}
	insert_row(&writer, &row);

	annk_workspace_end(outer);
	return false;
}
