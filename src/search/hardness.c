/*
 * hardness.c
 *	  What the router's scores of the lists say about how hard a query is.
 *
 * The powers and the constants here and in annk_walk_effort() were fitted
 * together, to make queries like the rows as cheap as possible while eleven
 * other kinds kept their recall on fifteen tables.  docs/design.md has more.
 */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "search/hardness.h"
#include "store/subindex.h"

/*
 * The list of this rank stands for those that hold none of the neighbours.  The
 * median list does as well, except where the rows form separate clusters.
 */
#define MEDIOCRE_RANK 31

/* These keep a factor above zero where lists tie. */
#define LEAST_SPREAD 0.02f
#define LEAST_LEAD 0.05f

/*
 * Greater differences make a query no easier.  They arise where the best list
 * is one tight cluster, whose own rows may be as hard to search as any.  A
 * guess.
 */
#define MOST_DIFFERENCE 4.0f

/* How sharply the next list's centre is compared with the wanted rows. */
#define MARGIN_WEIGHT 3

/* Finds the codes for an effort to within 2%. */
#define BISECTIONS 6

/* The score of the list of that rank, from 0, or else of the last. */
static float
ranked_score(AnnkHardness *hardness, uint32 rank)
{
	AnnkQueue *unranked = &hardness->unranked;

	while (hardness->count <= rank && unranked->count > 0)
	{
		hardness->scores[hardness->count++] = annk_queue_score(unranked);
		annk_queue_pop(unranked);
	}
	return hardness->scores[Min(rank, hardness->count - 1)];
}

/* The mean squared distance from a list's centre to its rows. */
static float
squared_radius(const AnnkRouter *router, uint32 list)
{
	return router->spreads[list] * router->spreads[list] *
		   (float) router->probe->space->width;
}

/* Takes the router's scores for a new query, and sets the scale and spread. */
static void
rank_lists(AnnkHardness *hardness)
{
	const AnnkRouter *router = hardness->router;
	Size bytes = (router->all_lists.count + 1) * sizeof(float);
	uint32 best;

	hardness->scores = hardness->scores == NULL
						   ? palloc_extended(bytes, MCXT_ALLOC_HUGE)
						   : repalloc_huge(hardness->scores, bytes);
	annk_queue_copy(&hardness->unranked, &router->all_lists);

	/* Concurrent merges can hide every list for a moment. */
	if (hardness->unranked.count == 0)
	{
		hardness->scores[hardness->count++] = hardness->spread = 0;
		hardness->scale = 1;
		return;
	}

	best = annk_queue_number(&hardness->unranked);
	hardness->spread = ranked_score(hardness, MEDIOCRE_RANK);
	hardness->spread -= hardness->scores[0];

	/*
	 * An inner product may pass through zero, and a query may lie right at a
	 * centre.  Neither makes it any easier.
	 */
	hardness->scale = Max(fabsf(hardness->scores[0]),
						  annk_metrics[router->probe->space->metric].by_product
							  ? hardness->spread
							  : squared_radius(router, best));
	if (!isnormal(hardness->scale))
		hardness->scale = FLT_MIN;
}

float
annk_hardness_scale(AnnkHardness *hardness, float score)
{
	if (hardness->count == 0)
		rank_lists(hardness);
	return Max(hardness->scale, score);
}

/* The score of the list that is next once a share of the rows is swept. */
static float
next_list_score(AnnkHardness *hardness, double share)
{
	double position = Min(share, 1) * hardness->router->ranked_lists;
	uint32 rank = (uint32) position;
	float above = ranked_score(hardness, rank + 1);
	float below = ranked_score(hardness, rank);

	/* Where the next list is in another cluster, finish this one first. */
	if (above - below > hardness->scale)
		return below;
	return below + (float) (position - rank) * (above - below);
}

/* A difference of scores as a share of the scale. */
static inline float
relative(float difference, float scale)
{
	return Max(Min(difference / scale, MOST_DIFFERENCE), -MOST_DIFFERENCE);
}

float
annk_hardness_walk_factor(AnnkHardness *hardness, int64 cells, float score)
{
	float scale = annk_hardness_scale(hardness, score);
	float next = next_list_score(
		hardness, (double) cells /
					  Max(annk_search_meta(hardness->router->store)->cells, 1));

	/* How far the next list is behind the best, and behind the wanted rows. */
	float lead = LEAST_LEAD + relative(next - hardness->scores[0], scale);
	float margin = MARGIN_WEIGHT * relative(next - score, scale);

	/*
	 * "behind" is 1 at a margin of 0, and tends to 0 and to twice the margin.
	 */
	float root = sqrtf(1 + margin * margin);
	float behind = margin > 0 ? root + margin : 1 / (root - margin);

	return (LEAST_SPREAD + relative(hardness->spread, scale)) * lead * behind;
}

static double
live_rows(const AnnkHardness *hardness)
{
	const AnnkMeta *meta = annk_search_meta(hardness->router->store);

	return Max(meta->nodes - meta->free_nodes, 1);
}

float
annk_hardness_sweep_effort(AnnkHardness *hardness, double codes)
{
	float scale = annk_hardness_scale(hardness, 0);
	float next = next_list_score(hardness, codes / live_rows(hardness));
	float lead = LEAST_LEAD + relative(next - hardness->scores[0], scale);

	return lead * lead *
		   sqrtf((float) codes *
				 (LEAST_SPREAD + relative(hardness->spread, scale)));
}

double
annk_hardness_sweep_codes(AnnkHardness *hardness, float effort)
{
	double too_few = 0;
	double enough = ANNK_CELL_CAPACITY;

	while (annk_hardness_sweep_effort(hardness, enough) <= effort)
	{
		if (enough > live_rows(hardness))
			return INFINITY;
		too_few = enough;
		enough *= 2;
	}
	for (int i = 0; i < BISECTIONS; i++)
	{
		double middle = (too_few + enough) / 2;

		if (annk_hardness_sweep_effort(hardness, middle) <= effort)
			too_few = middle;
		else
			enough = middle;
	}
	return enough;
}
