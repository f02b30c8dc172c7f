/*
 * reassign.c
 *	  Taking the rows of a stale cell to their nearest lists.
 *
 * This is the assignment step of k-means, for one cell and the lists around it.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "cluster/moments.h"
#include "write/locks.h"
#include "write/centres.h"
#include "write/nearest.h"
#include "write/reassign.h"
#include "write/recode.h"
#include "write/split.h"
#include "kernels/kernels.h"
#include "store/nodes.h"

/*
 * A cell's rows are compared with this many lists, the nearest to their mean.
 * More would find the nearest list more often, at a distance a row each.  A
 * guess.
 */
#define CANDIDATE_LISTS 12

/*
 * A row moves only if that cuts its squared distance by LEAST_GAIN of itself,
 * and by ROUNDING of the centre's squared norm.  Smaller values would let rows
 * on a border, and duplicates, move back and forth.  Guesses.
 */
#define LEAST_GAIN 0.01f
#define ROUNDING 1e-8f

/*
 * In a list of more cells than this, the rows that arrive all go to the cell
 * that is nearest to the first, which saves reading every centre for each.  A
 * guess.
 */
#define MOST_CELLS_SEARCHED 32

typedef struct Reassignment
{
	AnnkWriter *writer;
	AnnkNearestSearch *search;
	uint32 number;
	AnnkCell cell;
	const float **points;
	uint32 lists[ANNK_CELL_CAPACITY]; /* where each row belongs */
	bool moved[ANNK_CELL_CAPACITY];
} Reassignment;

/* Fills work->lists, and returns how many lists it put in "candidates". */
static int
find_nearest_lists(Reassignment *work, uint32 list, uint32 *candidates)
{
	AnnkWriter *writer = work->writer;
	int width = writer->space.width;
	float *mean = annk_alloc_points(writer, 1);
	const float *own = annk_assignment_point(
		writer, annk_read_centre(writer, ANNK_LIST_CENTRES, list));
	float rounding = ROUNDING * annk_kernels->dot(own, own, width);
	const float *centres[CANDIDATE_LISTS];
	int found;
	int count = 0;

	annk_mean(work->points, work->cell.count, width, mean);
	found = annk_nearest_lists(work->search, mean, CANDIDATE_LISTS, candidates);
	for (int i = 0; i < found; i++)
		if (candidates[i] != list)
		{
			centres[count] = annk_assignment_point(
				writer,
				annk_read_centre(writer, ANNK_LIST_CENTRES, candidates[i]));
			candidates[count++] = candidates[i];
		}

	for (uint32 i = 0; i < work->cell.count; i++)
	{
		const float *point = annk_assignment_point(writer, work->points[i]);
		float least =
			annk_kernels->squared_l2(point, own, width) * (1 - LEAST_GAIN) -
			rounding;

		work->lists[i] = list;
		for (int j = 0; j < count; j++)
		{
			float distance = annk_kernels->squared_l2(point, centres[j], width);

			if (distance < least)
			{
				least = distance;
				work->lists[i] = candidates[j];
			}
		}
	}
	return count;
}

/* Moves the rows whose entry in "cells" is "target". */
static void
move_to_cell(Reassignment *work, const uint32 *cells, uint32 list,
			 const AnnkCellHeader *target)
{
	AnnkWriter *writer = work->writer;
	AnnkCell moving;
	const float *points[ANNK_CELL_CAPACITY];

	moving.count = 0;
	for (uint32 i = 0; i < work->cell.count; i++)
		if (cells[i] == target->number)
		{
			points[moving.count] = work->points[i];
			annk_cell_append(&moving, work->cell.nodes[i], &work->cell.tids[i]);
			work->moved[i] = true;
		}
	if (moving.count == 0)
		return;

	/* What does not fit at the second attempt is as well left where it is. */
	if (annk_move_entries(&writer->store, work->number, target->number, &moving,
						  points) < moving.count)
	{
		annk_split_cell(writer, list, target->number);
		annk_move_entries(&writer->store, work->number, target->number, &moving,
						  points);
	}
	annk_work_queue_add(&writer->queue, list);
}

/* Moves the rows that belong in the list, until that has "most_rows". */
static void
move_to_list(Reassignment *work, uint32 list, uint32 most_rows)
{
	uint32 cells[ANNK_CELL_CAPACITY];
	uint32 cell = ANNK_NONE;
	AnnkCellHeaders headers;

	if (!annk_nodes_contain(work->lists, work->cell.count, list))
		return;

	annk_read_cell_headers(&work->writer->store, list, &headers);
	for (uint32 i = 0; i < work->cell.count; i++)
	{
		cells[i] = ANNK_NONE;
		if (work->lists[i] != list || headers.rows >= most_rows)
			continue;
		if (cell == ANNK_NONE || headers.count <= MOST_CELLS_SEARCHED)
			cell = annk_nearest_cell(work->search, work->points[i], list);
		cells[i] = cell;
		headers.rows++;
	}
	for (int i = 0; i < headers.count; i++)
		move_to_cell(work, cells, list, &headers.cells[i]);
}

void
annk_reassign_cell(AnnkWriter *writer, uint32 list, uint32 number,
				   uint32 most_rows)
{
	Reassignment *work = palloc0(sizeof(Reassignment));
	AnnkCell *cell = &work->cell;
	uint32 candidates[CANDIDATE_LISTS];
	int candidate_count;
	int staying = 0;
	bool is_recoded;

	Assert(annk_holds_lock(&writer->store, ANNK_LOCK_REORGANISING));
	annk_purge_cell(&writer->store, number, cell);
	if (cell->count == 0)
		return;

	work->writer = writer;
	work->search = annk_nearest_create(&writer->store, &writer->space);
	work->number = number;
	work->points = annk_read_points(writer, cell->nodes, cell->count);
	is_recoded =
		annk_adapt_codes(writer, cell->nodes, work->points, cell->count);

	/* Rows that await recoding stay in the cell that is marked for it. */
	candidate_count =
		is_recoded ? find_nearest_lists(work, list, candidates) : 0;
	for (int i = 0; i < candidate_count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		move_to_list(work, candidates[i], most_rows);
	}

	for (uint32 i = 0; i < cell->count; i++)
		if (!work->moved[i])
		{
			cell->nodes[staying] = cell->nodes[i];
			work->points[staying++] = work->points[i];
		}
	annk_write_cell_summary(writer, number, cell->nodes, work->points, staying);
	if (!is_recoded)
	{
		annk_set_cell_summarised(&writer->store, number,
								 ANNK_CELL_AWAITS_TABLE);
		writer->left_rows_to_recode = true;
	}
}
