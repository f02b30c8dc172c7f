/*
 * cut.c
 *	  Cuts a list into cells by repeated Projective Split.
 *
 * Each side of a split is given its share of the cells, so their number and
 * their capacity are kept by construction.  A few of Lloyd's iterations then
 * soften the cuts, within runs of neighbouring cells so that a long list costs
 * no more for each point than a short one.
 */
#include "cluster/cut.h"

#include <string.h>

#include "cluster/chunk.h"
#include "cluster/exact.h"
#include "cluster/moments.h"
#include "cluster/split.h"

#define REFINING_PASSES 2
#define REFINED_TOGETHER 32

/* So few points are left in any order, as their codes share a page anyway. */
#define UNARRANGED 24

typedef struct Cutter
{
	const AnnkCut *cut;
	int least; /* points in a cell */
	AnnkSplitter splitter;
	int32_t *order;

	AnnkExactSearch search;
	float *means;    /* of the cells being refined */
	int32_t *labels; /* the cell for each place in their part of "order" */
	int32_t *places;
} Cutter;

static int
clamp(int64_t value, int64_t low, int64_t high)
{
	return value < low ? low : value > high ? high : value;
}

int
annk_cut_cells(const AnnkCut *cut)
{
	return clamp(((int64_t) cut->count + cut->target / 2) / cut->target,
				 annk_chunks(cut->count, cut->capacity), cut->count);
}

static int
most_refined(const AnnkCut *cut)
{
	return clamp(annk_cut_cells(cut), 1, REFINED_TOGETHER);
}

size_t
annk_cut_memory(const AnnkCut *cut)
{
	int cells = most_refined(cut);

	return annk_split_memory(cut->count, cut->width) +
		   annk_exact_memory(cells, cut->width) +
		   annk_arena_cost(cells * cut->width * sizeof(float)) +
		   2 * annk_arena_cost(cut->count * sizeof(int32_t));
}

/* Offers each point of one cell to the nearest mean, as far as sizes allow. */
static void
offer_points(Cutter *cutter, const int32_t *members, int count, int cell,
			 int *sizes, int32_t *labels)
{
	const float *points[ANNK_MAX_CHUNK];

	for (size_t number = 0; number < annk_chunks(count, ANNK_MAX_CHUNK);
		 number++)
	{
		AnnkChunk chunk = annk_chunk(count, ANNK_MAX_CHUNK, number);

		for (int i = 0; i < chunk.count; i++)
			points[i] = cutter->splitter.points[members[chunk.first + i]];
		annk_exact_nearest(&cutter->search, points, chunk.count, 1,
						   labels + chunk.first, NULL);
	}
	for (int i = 0; i < count; i++)
	{
		if (sizes[labels[i]] >= cutter->cut->capacity ||
			sizes[cell] <= cutter->least)
			labels[i] = cell;
		sizes[cell]--;
		sizes[labels[i]]++;
	}
}

/* One of Lloyd's iterations over the cells whose bounds begin at "starts". */
static void
refine(Cutter *cutter, int32_t *starts, int cells)
{
	const AnnkSplitter *splitter = &cutter->splitter;
	AnnkCentres means = {cutter->means, cells, splitter->width, false,
						 ANNK_SEARCH_EXACT};
	int first = starts[0];
	int count = starts[cells] - first;
	int sizes[REFINED_TOGETHER];

	for (int cell = 0; cell < cells; cell++)
	{
		if (annk_team_stopping(splitter->team))
			return;
		sizes[cell] = starts[cell + 1] - starts[cell];
		annk_mean_extend(splitter->points, cutter->order + starts[cell],
						 sizes[cell], means.width, false, 0,
						 cutter->means + cell * means.width);
	}
	annk_exact_load(&cutter->search, &means, NULL, cells);

	for (int cell = 0; cell < cells; cell++)
	{
		if (annk_team_stopping(splitter->team))
			return;
		offer_points(cutter, cutter->order + starts[cell],
					 starts[cell + 1] - starts[cell], cell, sizes,
					 cutter->labels + starts[cell] - first);
	}

	annk_group_by_label(cutter->labels, NULL, count, cells, cutter->places,
						starts);
	for (int cell = 0; cell <= cells; cell++)
		starts[cell] += first;
	for (int i = 0; i < count; i++)
		cutter->places[i] = cutter->order[first + cutter->places[i]];
	memcpy(cutter->order + first, cutter->places, count * sizeof(int32_t));
}

/*
 * Given starts[0] and starts[cells], sets the bounds between them.  Neither
 * side gets under a quarter of the points, so the recursion is shallow.
 */
static void
divide(Cutter *cutter, int32_t *starts, int cells, bool refining)
{
	int64_t count = starts[cells] - starts[0];
	int64_t capacity = cutter->cut->capacity;
	int64_t least = cutter->least;
	bool refine_here = refining && cells <= REFINED_TOGETHER;
	int cut;
	int left;
	int right;

	if (cells == 1)
		return;

	cut = annk_splitter_divide(&cutter->splitter, cutter->order + starts[0],
							   count, count / 4);
	if (cut == 0)
		cut = count * (cells / 2) / cells;
	cut = clamp(cut, count / 4, count - count / 4);

	left = clamp(((int64_t) cut * cells + count / 2) / count, 1, cells - 1);
	right = cells - left;
	cut = clamp(cut, left * least, left * capacity);
	cut = clamp(cut, count - right * capacity, count - right * least);
	starts[left] = starts[0] + cut;

	divide(cutter, starts, left, refining && !refine_here);
	divide(cutter, starts + left, right, refining && !refine_here);
	for (int pass = 0; refine_here && pass < REFINING_PASSES; pass++)
		refine(cutter, starts, cells);
}

/* Orders a cell's points so that neighbours in space are neighbours in it. */
static void
arrange(Cutter *cutter, int32_t *members, int count)
{
	int cut;

	if (count <= UNARRANGED)
		return;
	cut = annk_splitter_divide(&cutter->splitter, members, count, count / 4);
	if (cut == 0)
		return;
	cut = clamp(cut, count / 4, count - count / 4);
	arrange(cutter, members, cut);
	arrange(cutter, members + cut, count - cut);
}

AnnkStatus
annk_cut(const AnnkCut *cut, const float *const *points, const AnnkTeam *team,
		 AnnkArena arena, int32_t *order, int32_t *starts)
{
	int cells = annk_cut_cells(cut);
	AnnkSplit split = {cut->count, cut->width, 1, false, cut->seed};
	Cutter cutter = {.cut = cut, .order = order};

	for (int i = 0; i < cut->count; i++)
		order[i] = i;
	starts[0] = 0;
	starts[cells] = cut->count;
	if (cells == 0)
		return ANNK_DONE;

	annk_splitter_init(&cutter.splitter, &split, points, team, &arena);
	annk_exact_init(&cutter.search, most_refined(cut), cut->width, &arena);
	cutter.means =
		annk_arena_take(&arena, most_refined(cut) * cut->width * sizeof(float));
	cutter.labels = annk_arena_take(&arena, cut->count * sizeof(int32_t));
	cutter.places = annk_arena_take(&arena, cut->count * sizeof(int32_t));
	if (cutter.places == NULL)
		return ANNK_NO_MEMORY;

	cutter.least = (cut->count / cells + 1) / 2;
	divide(&cutter, starts, cells, true);
	for (int cell = 0; cell < cells; cell++)
		arrange(&cutter, order + starts[cell], starts[cell + 1] - starts[cell]);
	return annk_team_stopping(team) ? ANNK_STOPPED : ANNK_DONE;
}
