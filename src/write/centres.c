/*
 * centres.c
 *	  Reading and rewriting the summaries of lists and cells in a live index.
 *
 * A summary takes several edits.  The count of rows that it stands for is
 * written last, so one that was cut short is still seen to be stale.
 */
#include "postgres.h"

#include <math.h>

#include "cluster/moments.h"
#include "common/backend.h"
#include "write/locks.h"
#include "store/fine_codes.h"
#include "write/centres.h"
#include "common/summary.h"
#include "kernels/kernels.h"

/*
 * A list is summarised and split by a sample of this many bytes of points,
 * within these limits on its rows.  A larger one gives truer centres, in a
 * longer step.  Guesses.
 */
#define SAMPLE_BYTES (2 * 1024 * 1024)
#define LEAST_SAMPLE 256
#define MOST_SAMPLE 1024

/* More would leave a busy cell's bound loose less often.  A guess. */
#define REFIT_ATTEMPTS 4

float *
annk_read_centre(AnnkWriter *writer, AnnkArray array, uint32 number)
{
	float *centre = annk_alloc_points(writer, 1);

	annk_read_records(&writer->store, array, number, 1, centre);
	if (!isfinite(annk_kernels->exact_dot(centre, centre, writer->space.width)))
		annk_report_damage(writer->store.index,
						   annk_record_block(&writer->store, array, number),
						   "Centre %u is not finite.", number);
	return centre;
}

const float *
annk_assignment_point(const AnnkWriter *writer, const float *point)
{
	int width = writer->space.width;
	float *direction;
	float norm;

	if (!annk_metrics[writer->space.metric].by_product)
		return point;
	norm = sqrtf(annk_kernels->dot(point, point, width));
	if (norm == 0)
		return point;

	direction = annk_alloc_points(writer, 1);
	for (int i = 0; i < width; i++)
		direction[i] = point[i] / norm;
	return direction;
}

const float **
annk_sample_list(AnnkWriter *writer, const AnnkCellHeaders *headers, int *count)
{
	uint32 affordable = SAMPLE_BYTES / (writer->space.width * sizeof(float));
	uint32 wanted =
		Min(Min(Max(affordable, LEAST_SAMPLE), MOST_SAMPLE), headers->rows);
	uint32 nodes[MOST_SAMPLE];
	uint32 taken = 0;
	uint64 passed = 0;

	for (int i = 0; i < headers->count && taken < wanted; i++)
	{
		uint64 end = passed + headers->cells[i].count;
		uint64 row = (uint64) taken * headers->rows / wanted;
		AnnkCell cell;

		if (row < end)
			annk_read_cell(&writer->store, headers->cells[i].number, &cell);

		/* VACUUM may have shortened the cell since the chain was read. */
		for (; row < end && taken < wanted && cell.count > 0;
			 row = (uint64) taken * headers->rows / wanted)
			nodes[taken++] = cell.nodes[(row - passed) % cell.count];
		passed = end;
	}
	*count = taken;
	return annk_read_points(writer, nodes, taken);
}

void
annk_write_list_summary(AnnkWriter *writer, uint32 list,
						const float *const *points, int count, uint32 rows)
{
	AnnkStore *store = &writer->store;
	int rank = store->meta.sketch_rank;
	Size record_bytes = store->layout[ANNK_LISTS].record_bytes;
	AnnkSummary summary = {palloc0(record_bytes), annk_alloc_points(writer, 1),
						   palloc0(store->layout[ANNK_SKETCHES].record_bytes)};
	AnnkEdit edit;
	AnnkList *record;

	Assert(annk_holds_lock(store, annk_meta_is_trained(&store->meta)
									  ? ANNK_LOCK_REORGANISING
									  : ANNK_LOCK_TRAINING));
	annk_backend_check(annk_summarise(
		store, &writer->space, points, count, &writer->team,
		annk_backend_arena(annk_summary_memory(&writer->space, rank, count)),
		&summary));

	annk_write_records(store, ANNK_LIST_CENTRES, list, 1, summary.centre);
	if (annk_metrics[writer->space.metric].by_product)
		annk_write_records(store, ANNK_SKETCHES, list, 1, summary.sketch);

	annk_edit_begin(&edit, store);
	record = annk_edit_record(&edit, ANNK_LISTS, list);
	summary.list->first_cell = record->first_cell;
	summary.list->summarised = rows;
	memcpy(record, summary.list, record_bytes);
	annk_edit_commit(&edit);
}

/*
 * Gives a cell a bound that is tight again, about the axis through its new
 * centre.  Rows may enter the cell meanwhile, and are then measured too.  If
 * they keep coming the old bound stays, which holds them all.
 *
 * VACUUM frees no node while a step that saw it in a cell is in progress, so
 * the same number means the same point.
 */
static void
refit_bound(AnnkWriter *writer, uint32 cell, const float *centre,
			const uint32 *nodes, const float *const *points, int count)
{
	AnnkStore *store = &writer->store;
	AnnkCylinder *bound = palloc(store->layout[ANNK_CELL_BOUNDS].record_bytes);
	AnnkAxis axis = {writer->space.width, annk_alloc_points(writer, 1), 0};
	uint32 covered[(REFIT_ATTEMPTS + 1) * ANNK_CELL_CAPACITY];

	Assert(count <= ANNK_CELL_CAPACITY);
	annk_cylinder_fit(bound, &axis, centre, points, count);
	annk_extent_grow(&bound->extent,
					 annk_greatest_point_error(store, nodes, count));
	memcpy(covered, nodes, count * sizeof(uint32));
	for (int attempt = 0; attempt < REFIT_ATTEMPTS; attempt++)
	{
		uint32 *others = covered + count;
		int added =
			annk_replace_cell_bound(store, cell, bound, covered, count, others);

		if (added == 0)
			break;
		annk_extent_add_points(&bound->extent, &axis,
							   annk_read_points(writer, others, added), added);
		annk_extent_grow(&bound->extent,
						 annk_greatest_point_error(store, others, added));
		count += added;
	}
}

void
annk_write_cell_summary(AnnkWriter *writer, uint32 cell, const uint32 *nodes,
						const float *const *points, int count)
{
	float *centre;

	Assert(annk_holds_lock(&writer->store, ANNK_LOCK_REORGANISING));
	if (count == 0)
		return;
	centre = annk_alloc_points(writer, 1);
	annk_mean(points, count, writer->space.width, centre);
	annk_write_records(&writer->store, ANNK_CELL_CENTRES, cell, 1, centre);
	if (annk_meta_has_cell_bounds(&writer->store.meta))
		refit_bound(writer, cell, centre, nodes, points, count);
	annk_set_cell_summarised(&writer->store, cell, count);
}
