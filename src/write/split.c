/*
 * split.c
 *	  Splitting cells and lists that have grown, with Projective Split.
 *
 * A list is cut where a sample of its rows says, but only whole cells move at
 * first.  Reassigning those cells then takes each row to its side of the cut.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "cluster/moments.h"
#include "cluster/split.h"
#include "common/backend.h"
#include "write/locks.h"
#include "write/centres.h"
#include "write/nearest.h"
#include "write/recode.h"
#include "write/split.h"
#include "kernels/kernels.h"

/*
 * One split moves no more cells than this.  That bounds a step, at the price of
 * more steps for a huge list.  A guess.
 */
#define MOST_CELLS_MOVED 128

/*
 * After a split, up to so many cells of so many nearby lists are marked stale,
 * as their rows may now be nearer to one of the two parts.  More would keep
 * more rows in their nearest lists, for more reassigning.  Both are guesses.
 * On 20,000 inserted rows of SIFT, marking none saved 1% of the page accesses,
 * and cost a sweep 0.005 of its recall, as a mean over four orders of the rows.
 */
#define NEIGHBOUR_LISTS 3
#define CELLS_OF_A_NEIGHBOUR 16

/* Two parts of a set of points; the first "leaving" are the smaller. */
typedef struct Parts
{
	int leaving;
	int staying;
	int32 *order;
	const float **points; /* in that order */
} Parts;

typedef struct RankedCell
{
	float score; /* the lower, the nearer to the part that leaves */
	int position;
} RankedCell;

/* Runs Projective Split.  Neither part gets less than a third of the points. */
static Parts
cut_in_two(AnnkWriter *writer, const float *const *points, int count,
		   bool spherical)
{
	const AnnkMeta *meta = &writer->store.meta;
	AnnkSplit split = {.count = count,
					   .width = writer->space.width,
					   .min_size = Max(count / 3, 1),
					   .spherical = spherical,
					   .seed = meta->seed + meta->moves};
	int32 *order = palloc(count * sizeof(int32));
	Parts parts = {.order = palloc(count * sizeof(int32)),
				   .points = palloc(count * sizeof(float *))};
	int cut;

	annk_backend_check(
		annk_split(&split, points, &writer->team,
				   annk_backend_arena(annk_split_memory(count, split.width)),
				   order, &cut));

	parts.leaving = Min(cut, count - cut);
	parts.staying = count - parts.leaving;
	for (int i = 0; i < count; i++)
	{
		parts.order[i] = order[parts.leaving == cut ? i : count - 1 - i];
		parts.points[i] = points[parts.order[i]];
	}
	return parts;
}

void
annk_split_cell(AnnkWriter *writer, uint32 list, uint32 number)
{
	MemoryContext outer = annk_workspace_begin();
	AnnkStore *store = &writer->store;
	AnnkCell cell;

	Assert(annk_holds_lock(&writer->store, ANNK_LOCK_REORGANISING));
	annk_purge_cell(store, number, &cell);
	if (cell.count >= ANNK_CELL_CAPACITY / 2)
	{
		Parts parts =
			cut_in_two(writer, annk_read_points(writer, cell.nodes, cell.count),
					   cell.count, false);
		uint32 sibling = annk_add_cell(store, list);
		AnnkCell moving = {.count = 0};
		uint32 staying[ANNK_CELL_CAPACITY];

		for (int i = 0; i < parts.leaving; i++)
			annk_cell_append(&moving, cell.nodes[parts.order[i]],
							 &cell.tids[parts.order[i]]);
		for (int i = 0; i < parts.staying; i++)
			staying[i] = cell.nodes[parts.order[parts.leaving + i]];
		annk_write_cell_summary(writer, sibling, moving.nodes, parts.points,
								parts.leaving);
		annk_move_entries(store, number, sibling, &moving, parts.points);
		annk_write_cell_summary(writer, number, staying,
								parts.points + parts.leaving, parts.staying);

		/* The rows that are still to be recoded may be in either part. */
		if (cell.summarised == ANNK_CELL_AWAITS_TABLE)
		{
			annk_set_cell_summarised(store, sibling, ANNK_CELL_AWAITS_TABLE);
			annk_set_cell_summarised(store, number, ANNK_CELL_AWAITS_TABLE);
		}
	}
	annk_workspace_end(outer);
}

static const float *
assignment_mean(AnnkWriter *writer, const float *const *points, int count)
{
	float *mean = annk_alloc_points(writer, 1);

	annk_mean(points, count, writer->space.width, mean);
	return annk_assignment_point(writer, mean);
}

static int
compare_ranked_cells(const void *a, const void *b)
{
	const RankedCell *left = a;
	const RankedCell *right = b;

	if (left->score != right->score)
		return left->score < right->score ? -1 : 1;
	return left->position - right->position;
}

/*
 * Orders a list's cells from the nearest to the leaving part to the farthest.
 */
static RankedCell *
rank_cells(AnnkWriter *writer, const AnnkCellHeaders *headers,
		   const Parts *parts)
{
	int width = writer->space.width;
	const float *there = assignment_mean(writer, parts->points, parts->leaving);
	const float *here =
		assignment_mean(writer, parts->points + parts->leaving, parts->staying);
	RankedCell *ranked = palloc(headers->count * sizeof(RankedCell));

	for (int i = 0; i < headers->count; i++)
	{
		MemoryContext outer = annk_workspace_begin();
		const float *centre = annk_assignment_point(
			writer, annk_read_centre(writer, ANNK_CELL_CENTRES,
									 headers->cells[i].number));

		CHECK_FOR_INTERRUPTS();
		ranked[i].score = annk_kernels->squared_l2(centre, there, width) -
						  annk_kernels->squared_l2(centre, here, width);
		ranked[i].position = i;
		annk_workspace_end(outer);
	}
	qsort(ranked, headers->count, sizeof(RankedCell), compare_ranked_cells);
	return ranked;
}

/*
 * Marks in "leaves" the best ranked cells that come nearest to holding "rows"
 * rows, at least one and not all, and returns how many.
 */
static int
choose_cells(const AnnkCellHeaders *headers, const RankedCell *ranked,
			 uint32 rows, bool *leaves)
{
	uint32 chosen_rows = 0;
	int chosen = 0;

	for (; chosen < Min(headers->count - 1, MOST_CELLS_MOVED); chosen++)
	{
		uint32 count = headers->cells[ranked[chosen].position].count;

		if (chosen > 0 && chosen_rows + count / 2 > rows)
			break;
		leaves[ranked[chosen].position] = true;
		chosen_rows += count;
	}
	return chosen;
}

static void
move_cells(AnnkStore *store, const AnnkCellHeaders *headers, const bool *leaves,
		   uint32 target)
{
	uint32 previous = ANNK_NONE;

	for (int i = 0; i < headers->count; i++)
	{
		AnnkCellHeader header = headers->cells[i];

		header.previous = previous;
		if (leaves[i])
			annk_move_cell(store, headers->list, &header, target);
		else
			previous = header.number;
	}
}

static void
mark_neighbours_stale(AnnkWriter *writer, const float *centre, uint32 old_list,
					  uint32 new_list)
{
	AnnkStore *store = &writer->store;
	uint32 lists[NEIGHBOUR_LISTS + 2];
	int count = annk_nearest_lists(annk_nearest_create(store, &writer->space),
								   centre, lengthof(lists), lists);

	for (int i = 0; i < count; i++)
	{
		AnnkCellHeaders headers;

		if (lists[i] == old_list || lists[i] == new_list)
			continue;
		annk_read_cell_headers(store, lists[i], &headers);
		for (int j = 0; j < Min(headers.count, CELLS_OF_A_NEIGHBOUR); j++)
			annk_set_cell_summarised(store, headers.cells[j].number, 0);
		annk_work_queue_add(&writer->queue, lists[i]);
	}
}

void
annk_split_list(AnnkWriter *writer, const AnnkCellHeaders *headers)
{
	AnnkStore *store = &writer->store;
	const float *old_centre =
		annk_read_centre(writer, ANNK_LIST_CENTRES, headers->list);
	bool *leaves = palloc0(headers->count * sizeof(bool));
	int sampled;
	const float **sample = annk_sample_list(writer, headers, &sampled);
	Parts parts;
	RankedCell *ranked;
	uint32 rows;
	uint32 target;
	int chosen;

	Assert(annk_holds_lock(&writer->store, ANNK_LOCK_REORGANISING));
	if (sampled < 2)
		return;
	parts = cut_in_two(writer, sample, sampled,
					   annk_metrics[writer->space.metric].by_product);
	rows = (uint64) headers->rows * parts.leaving / sampled;
	ranked = rank_cells(writer, headers, &parts);
	chosen = choose_cells(headers, ranked, rows, leaves);

	target = annk_get_unused_list(store);
	annk_write_list_summary(writer, target, parts.points, parts.leaving,
							chosen < MOST_CELLS_MOVED ? rows : 0);
	move_cells(store, headers, leaves, target);
	annk_work_queue_add(&writer->queue, target);

	/* Fewer cells moved than the cut called for; a later split goes on. */
	if (chosen == MOST_CELLS_MOVED)
		return;

	annk_write_list_summary(writer, headers->list, parts.points + parts.leaving,
							parts.staying, headers->rows - rows);
	for (int i = chosen; i < headers->count; i++)
		annk_set_cell_summarised(store,
								 headers->cells[ranked[i].position].number, 0);
	mark_neighbours_stale(writer, old_centre, headers->list, target);
}
