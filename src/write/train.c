/*
 * train.c
 *	  Training an index that has grown from a few rows.
 *
 * The origin, the codes and the first list are written where no scan of an
 * untrained index looks.  One edit then publishes them all.
 */
#include "postgres.h"

#include "write/locks.h"
#include "write/centres.h"
#include "write/train.h"
#include "store/unlisted.h"
#include "store/cells.h"
#include "store/fine_codes.h"
#include "store/nodes.h"

/* Dead rows count too: an origin fitted to a few survivors would be poor. */
static void
fit_space(AnnkWriter *writer, const float *new_vector)
{
	AnnkStore *store = &writer->store;
	Size dims = writer->space.dims;
	float *vectors = palloc((store->meta.nodes + 1) * dims * sizeof(float));
	Size count = 1;

	memcpy(vectors, new_vector, dims * sizeof(float));
	for (uint32 node = 0; node < store->meta.nodes; node++)
		if (annk_node_state(store, node) > ANNK_NODE_RESERVED)
			memcpy(vectors + count++ * dims, annk_read_vector(writer, node),
				   dims * sizeof(float));
	annk_space_fit(&writer->space, vectors, count);
	pfree(vectors);

	annk_write_records(store, ANNK_ORIGIN, 0, 1, writer->space.origin);
}

/* Gives the placed nodes fine codes, if the trained index will have those. */
static void
write_fine_codes(AnnkWriter *writer, const uint32 *placed,
				 const float *const *points, int count)
{
	AnnkStore *store = &writer->store;
	AnnkMeta trained = store->meta;

	trained.scale = writer->space.scale;
	if (!annk_meta_has_fine_codes(&trained))
		return;
	annk_reserve_records(store, ANNK_FINE_CODES, trained.nodes);
	for (int i = 0; i < count; i++)
		annk_write_fine_code(store, &writer->space, placed[i], 0, points[i]);
}

/*
 * Writes every node's code and the first list's summaries, and moves outliers
 * to their chain.  Returns how many other nodes it put in "placed".
 */
static int
encode_rows(AnnkWriter *writer, uint32 *placed)
{
	AnnkStore *store = &writer->store;
	uint32 nodes = store->meta.nodes;
	Size code_bytes = store->layout[ANNK_CODES].record_bytes;
	char *codes = palloc0(nodes * code_bytes);
	const float **points = palloc((nodes + 1) * sizeof(float *));
	float *point = annk_alloc_points(writer, nodes + 1);
	int count = 0;

	for (uint32 node = 0; node < nodes; node++)
	{
		if (annk_node_state(store, node) != ANNK_NODE_UNLINKED)
			continue;
		if (annk_space_project_row(
				&writer->space, annk_read_vector(writer, node),
				writer->column.type->sums_in_floats, point) != ANNK_PLACED)
		{
			annk_add_outlier(store, node);
			continue;
		}
		annk_code_encode(&writer->space, point,
						 (AnnkCode *) (codes + node * code_bytes));
		placed[count] = node;
		points[count++] = point;
		point += writer->space.width;
	}
	annk_reserve_records(store, ANNK_CODES, nodes);
	annk_write_records(store, ANNK_CODES, 0, nodes, codes);
	write_fine_codes(writer, placed, points, count);

	/* With no rows left, the list is centred on the origin. */
	memset(point, 0, writer->space.width * sizeof(float));
	points[count] = point;
	annk_write_list_summary(writer, annk_get_unused_list(store), points,
							Max(count, 1), count);
	return count;
}

/* Makes the index trained in one edit, with its rows in the pending lists. */
static void
publish(AnnkWriter *writer, const uint32 *placed, int count)
{
	AnnkStore *store = &writer->store;
	AnnkEdit edit;
	AnnkList *list;
	uint32 cell;

	annk_reserve_cell_summaries(store, store->meta.cells + 1);

	cell = annk_edit_begin_new_cell(&edit, store);
	list = annk_edit_record(&edit, ANNK_LISTS, 0);
	annk_edit_new_cell(&edit, cell, 0, ANNK_NONE);
	list->first_cell = cell;
	edit.meta->lists = 1;
	edit.meta->scale = writer->space.scale;
	for (int i = 0; i < count; i++)
	{
		AnnkPendingList *pending =
			&edit.meta->pending[i / ANNK_PENDING_CAPACITY];

		pending->nodes[i % ANNK_PENDING_CAPACITY] = placed[i];
		pending->count = i % ANNK_PENDING_CAPACITY + 1;
	}
	annk_edit_commit(&edit);
}

void
annk_train(AnnkWriter *writer, const float *new_vector)
{
	const AnnkMeta *meta = &writer->store.meta;
	uint32 placed[ANNK_MOST_UNTRAINED_ROWS];

	Assert(annk_holds_lock(&writer->store, ANNK_LOCK_TRAINING));
	if (meta->nodes > ANNK_MOST_UNTRAINED_ROWS || meta->lists > 0)
		annk_report_damage(writer->store.index, ANNK_META_BLOCK,
						   "An untrained index has %u nodes and %u lists.",
						   meta->nodes, meta->lists);

	annk_writer_prepare(writer);
	fit_space(writer, new_vector);
	publish(writer, placed, encode_rows(writer, placed));
}
