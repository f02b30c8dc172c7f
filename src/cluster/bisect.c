/*
 * bisect.c
 *	  Divides a list into cells by repeated Projective Split.
 *
 * Each side of a split is given its share of the cells, so their number and
 * their capacity hold by construction.  A few of Lloyd's iterations then move
 * points that a hyperplane left on the wrong side.  They run within groups of
 * neighbouring cells, so that a long list costs no more for each point than a
 * short one.
 */
#include "cluster/bisect.h"

#include <string.h>

#include "base/assert.h"
#include "cluster/batch.h"
#include "cluster/float_search.h"
#include "cluster/moments.h"
#include "cluster/split.h"

/*
 * How many of Lloyd's iterations run, and over how many cells at a time.  More
 * of either gives tighter cells, and costs in proportion.  On 20,000 rows of
 * SIFT, with about four cells to a list, two passes gave a walk 0.003 more
 * recall than one or none.  The second figure is a guess.
 */
#define REFINING_PASSES 2
#define MAX_REFINED_CELLS 32

/*
 * So few points are left in any order, as their codes share a page anyway.
 * Fewer would take more splits.  Ordering down to this size was measured to
 * save a walk an eighth of its pages; no other size was compared.
 */
#define MAX_UNORDERED 24

typedef struct Bisector
{
	const AnnkBisection *plan;
	int min_size; /* points in a cell */
	AnnkSplitter splitter;
	int32_t *order;

	AnnkFloatSearch search;
	float *means;       /* of the cells being refined */
	int32_t *labels;    /* the new cell of each point being refined */
	int32_t *regrouped; /* those points, grouped by new cell */
} Bisector;

static int
clamp(int64_t value, int64_t low, int64_t high)
{
	return value < low ? low : value > high ? high : value;
}

int
annk_bisect_cell_count(const AnnkBisection *plan)
{
	return clamp(((int64_t) plan->count + plan->target / 2) / plan->target,
				 annk_batch_count(plan->count, plan->capacity), plan->count);
}

static int
max_refined_cells(const AnnkBisection *plan)
{
	return clamp(annk_bisect_cell_count(plan), 1, MAX_REFINED_CELLS);
}

size_t
annk_bisect_memory(const AnnkBisection *plan)
{
	int cells = max_refined_cells(plan);

	return annk_split_memory(plan->count, plan->width) +
		   annk_float_search_memory(cells, plan->width) +
		   annk_arena_cost(cells * plan->width * sizeof(float)) +
		   2 * annk_arena_cost(plan->count * sizeof(int32_t));
}

/*
 * Labels each point of one cell with the cell of the nearest mean, unless the
 * move would overfill that cell or leave this one too small.  Updates "sizes".
 */
static void
reassign_points(Bisector *bisector, const int32_t *members, int count, int cell,
				int *sizes, int32_t *labels)
{
	const float *points[ANNK_MAX_BATCH];

	for (size_t number = 0; number < annk_batch_count(count, ANNK_MAX_BATCH);
		 number++)
	{
		AnnkBatch batch = annk_batch(count, ANNK_MAX_BATCH, number);

		for (int i = 0; i < batch.count; i++)
			points[i] = bisector->splitter.points[members[batch.first + i]];
		annk_float_search_nearest(&bisector->search, points, batch.count, 1,
								  labels + batch.first, NULL);
	}
	for (int i = 0; i < count; i++)
	{
		if (sizes[labels[i]] >= bisector->plan->capacity ||
			sizes[cell] <= bisector->min_size)
			labels[i] = cell;
		sizes[cell]--;
		sizes[labels[i]]++;
	}
}

/*
 * Runs one of Lloyd's iterations over consecutive cells, whose bounds are
 * starts[0] to starts[cells].  Reorders their points, and moves the bounds.
 */
static void
refine(Bisector *bisector, int32_t *starts, int cells)
{
	const AnnkSplitter *splitter = &bisector->splitter;
	AnnkCentres means = {bisector->means, cells, splitter->width, false,
						 ANNK_SEARCH_EXACT};
	int first = starts[0];
	int count = starts[cells] - first;
	int sizes[MAX_REFINED_CELLS];

	for (int cell = 0; cell < cells; cell++)
	{
		if (annk_team_stopping(splitter->team))
			return;
		sizes[cell] = starts[cell + 1] - starts[cell];
		annk_mean_extend(splitter->points, bisector->order + starts[cell],
						 sizes[cell], means.width, false, 0,
						 bisector->means + cell * means.width);
	}
	annk_float_search_load(&bisector->search, &means, NULL, cells);

	for (int cell = 0; cell < cells; cell++)
	{
		if (annk_team_stopping(splitter->team))
			return;
		reassign_points(bisector, bisector->order + starts[cell],
						starts[cell + 1] - starts[cell], cell, sizes,
						bisector->labels + starts[cell] - first);
	}

	annk_group_by_label(bisector->labels, NULL, count, cells,
						bisector->regrouped, starts);
	for (int cell = 0; cell <= cells; cell++)
		starts[cell] += first;
	for (int i = 0; i < count; i++)
		bisector->regrouped[i] =
			bisector->order[first + bisector->regrouped[i]];
	memcpy(bisector->order + first, bisector->regrouped,
		   count * sizeof(int32_t));
}

/*
 * Divides the points from starts[0] to starts[cells] into cells, and sets the
 * bounds between them.  Neither side of a split gets under a quarter of the
 * points, so the recursion is shallow.  "refining" says that no call above this
 * one will refine these cells.
 */
static void
bisect(Bisector *bisector, int32_t *starts, int cells, bool refining)
{
	int64_t count = starts[cells] - starts[0];
	int64_t capacity = bisector->plan->capacity;
	int64_t min_size = bisector->min_size;
	bool refine_here = refining && cells <= MAX_REFINED_CELLS;
	int left_size;
	int left;
	int right;

	if (cells == 1)
		return;

	left_size = annk_splitter_split(
		&bisector->splitter, bisector->order + starts[0], count, count / 4);
	if (left_size == 0)
		left_size = count * (cells / 2) / cells;
	left_size = clamp(left_size, count / 4, count - count / 4);

	left =
		clamp(((int64_t) left_size * cells + count / 2) / count, 1, cells - 1);
	right = cells - left;
	left_size = clamp(left_size, left * min_size, left * capacity);
	left_size =
		clamp(left_size, count - right * capacity, count - right * min_size);
	starts[left] = starts[0] + left_size;

	bisect(bisector, starts, left, refining && !refine_here);
	bisect(bisector, starts + left, right, refining && !refine_here);
	for (int pass = 0; refine_here && pass < REFINING_PASSES; pass++)
		refine(bisector, starts, cells);
}

/* Orders a cell's points so that neighbours in space are neighbours in it. */
static void
order_within_cell(Bisector *bisector, int32_t *members, int count)
{
	int left_size;

	if (count <= MAX_UNORDERED)
		return;
	left_size =
		annk_splitter_split(&bisector->splitter, members, count, count / 4);
	if (left_size == 0)
		return;
	left_size = clamp(left_size, count / 4, count - count / 4);
	order_within_cell(bisector, members, left_size);
	order_within_cell(bisector, members + left_size, count - left_size);
}

AnnkStatus
annk_bisect(const AnnkBisection *plan, const float *const *points,
			const AnnkTeam *team, AnnkArena arena, int32_t *order,
			int32_t *starts)
{
	int cells = annk_bisect_cell_count(plan);
	AnnkSplit split = {plan->count, plan->width, 1, false, plan->seed};
	Bisector bisector = {.plan = plan, .order = order};

	ANNK_ASSERT(plan->target >= 1 && plan->capacity >= plan->target);

	for (int i = 0; i < plan->count; i++)
		order[i] = i;
	starts[0] = 0;
	starts[cells] = plan->count;
	if (cells == 0)
		return ANNK_DONE;

	annk_splitter_init(&bisector.splitter, &split, points, team, &arena);
	annk_float_search_init(&bisector.search, max_refined_cells(plan),
						   plan->width, &arena);
	bisector.means = annk_arena_take(&arena, max_refined_cells(plan) *
												 plan->width * sizeof(float));
	bisector.labels = annk_arena_take(&arena, plan->count * sizeof(int32_t));
	bisector.regrouped = annk_arena_take(&arena, plan->count * sizeof(int32_t));
	if (bisector.regrouped == NULL)
		return ANNK_NO_MEMORY;

	bisector.min_size = (plan->count / cells + 1) / 2;
	bisect(&bisector, starts, cells, true);
	for (int cell = 0; cell < cells; cell++)
		order_within_cell(&bisector, order + starts[cell],
						  starts[cell + 1] - starts[cell]);
	return annk_team_stopping(team) ? ANNK_STOPPED : ANNK_DONE;
}
