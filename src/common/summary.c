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
	return annk_sketch_memory(count, space->width, sketch_rank);
}

AnnkStatus
annk_summarise(const AnnkSpace *space, int sketch_rank,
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
	return annk_sketch_fit(points, count, summary->centre, space->width,
						   sketch_rank, team, arena, summary->sketch);
}
