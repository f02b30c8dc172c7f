/*
 * summary.c
 *	  What the routers know of a list or a cell, computed from its points.
 */
#include "postgres.h"

#include "cluster/moments.h"
#include "common/summary.h"
#include "route/optimist.h"

void
annk_mean_point(const float *const *points, size_t count, int width,
				float *mean)
{
	annk_mean(points, (int) count, width, mean);
}

size_t
annk_summary_memory(const AnnkSpace *space, int sketch_rank, size_t count)
{
	if (!annk_metrics[space->metric].by_product)
		return 0;
	return annk_arena_cost(count * sizeof(float *)) +
		   annk_arena_cost(space->width * sizeof(float)) +
		   annk_sketch_memory(count, space->width, sketch_rank);
}

static AnnkStatus
sketch_long_points(const AnnkStore *store, int width,
				   const float *const *points, size_t count,
				   const AnnkTeam *team, AnnkArena arena,
				   const AnnkSummary *summary)
{
	AnnkLongPoints *moments = annk_list_long_points(store, summary->list);
	const float **sample = annk_arena_take(&arena, count * sizeof(float *));
	float *centre = annk_arena_take(&arena, width * sizeof(float));

	if (centre == NULL)
		return ANNK_NO_MEMORY;
	moments->stretch =
		annk_favour_long_points(points, count, width, summary->centre, sample);
	for (int i = 0; i < width; i++)
		centre[i] = moments->stretch * summary->centre[i];
	moments->spread = annk_spread(sample, (int) count, width, centre);
	return annk_sketch_fit(sample, count, centre, width,
						   store->meta.sketch_rank, team, arena,
						   summary->sketch);
}

AnnkStatus
annk_summarise(const AnnkStore *store, const AnnkSpace *space,
			   const float *const *points, size_t count, const AnnkTeam *team,
			   AnnkArena arena, const AnnkSummary *summary)
{
	AnnkList *list = summary->list;

	annk_mean_point(points, count, space->width, summary->centre);
	list->summarised = (uint32) count;
	list->spread =
		annk_spread(points, (int) count, space->width, summary->centre);
	annk_code_encode(space, summary->centre, (AnnkCode *) (list + 1));

	if (!annk_metrics[space->metric].by_product)
		return ANNK_DONE;
	if (annk_lists_have_long_points(&store->meta))
		return sketch_long_points(store, space->width, points, count, team,
								  arena, summary);
	return annk_sketch_fit(points, count, summary->centre, space->width,
						   store->meta.sketch_rank, team, arena,
						   summary->sketch);
}
