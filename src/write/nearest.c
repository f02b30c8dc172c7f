/*
 * nearest.c
 *	  Searches that a trained index makes for its own upkeep.
 */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "write/nearest.h"
#include "common/settings.h"
#include "search/walk.h"
#include "kernels/kernels.h"
#include "store/unpinned.h"

struct AnnkNearestSearch
{
	AnnkStore *store;
	AnnkProbe probe;
	AnnkWalk walk;

	/* For ranking lists: the same probe, or one with Euclidean scores. */
	AnnkProbe *list_probe;
	AnnkSpace euclidean_space;
	AnnkRouter by_centre;

	AnnkQueue ranking;
	float *centre;
	AnnkCell cell;
};

AnnkNearestSearch *
annk_nearest_create(AnnkStore *store, const AnnkSpace *space)
{
	AnnkNearestSearch *search = palloc(sizeof(AnnkNearestSearch));

	search->store = store;
	annk_probe_allocate(&search->probe, space);
	annk_walk_init(&search->walk, store, &search->probe, 0);
	annk_router_init(&search->walk.router, store, &search->probe,
					 annk_router_resolve(&store->meta, ANNK_ROUTER_AUTO),
					 ANNK_DEFAULT_OPTIMISM, false);

	/*
	 * Codes cannot tell the angles between the lists around a local origin. But
	 * those are of much the same length, so their distances rank them alike.
	 */
	search->list_probe = &search->probe;
	if (annk_metrics[space->metric].by_product &&
		annk_local_origin_count(space) > 0)
	{
		search->euclidean_space = *space;
		search->euclidean_space.metric = ANNK_METRIC_L2;
		search->list_probe = palloc(sizeof(AnnkProbe));
		annk_probe_allocate(search->list_probe, &search->euclidean_space);
	}
	annk_router_init(&search->by_centre, store, search->list_probe,
					 ANNK_ROUTER_MEAN, 0, true);
	annk_queue_init(&search->ranking, 256);
	search->centre = palloc(space->width * sizeof(float));
	return search;
}

int
annk_nearest_nodes(AnnkNearestSearch *search, const float *point, int width,
				   int most, uint32 *nodes, float *scores)
{
	AnnkQueue *found = &search->walk.candidates;
	int count = 0;

	annk_probe_set_point(&search->probe, point);
	annk_walk_start(&search->walk, NULL, 0);
	annk_walk_to_width(&search->walk, 1, width);

	for (; count < most && found->count > 0; count++)
	{
		scores[count] = annk_queue_score(found);
		nodes[count] = annk_queue_pop(found);
	}
	return count;
}

void
annk_nearest_scores(AnnkNearestSearch *search, const uint32 *nodes, int count,
					float *scores)
{
	float errors[ANNK_MAX_DEGREE];

	annk_estimate_nodes(search->store, &search->probe, nodes, count, scores,
						errors);
}

/* Turns the router's inner products into cosines, and queues the lists. */
static void
rank_by_angle(AnnkNearestSearch *search)
{
	AnnkRouter *router = &search->by_centre;

	annk_queue_clear(&search->ranking);
	for (Size i = 0; i < router->all_lists.count; i++)
	{
		uint32 list = (uint32) router->all_lists.entries[i];

		annk_queue_push(&search->ranking,
						router->mean_scores[list] /
							sqrtf(router->squared_norms[list] + FLT_MIN),
						list);
	}
}

int
annk_nearest_lists(AnnkNearestSearch *search, const float *point, int count,
				   uint32 *lists)
{
	int found = 0;
	float score;

	annk_probe_set_point(search->list_probe, point);
	annk_router_start(&search->by_centre);

	if (annk_metrics[search->list_probe->space->metric].by_product)
	{
		rank_by_angle(search);
		while (found < count && search->ranking.count > 0)
			lists[found++] = annk_queue_pop(&search->ranking);
		return found;
	}

	while (found < count && (lists[found] = annk_router_next_list(
								 &search->by_centre, &score)) != ANNK_NONE)
		found++;
	return found;
}

uint32
annk_nearest_cell(AnnkNearestSearch *search, const float *point, uint32 list)
{
	AnnkStore *store = search->store;
	Buffer buffer;
	const AnnkList *record = annk_lock_record(store, ANNK_LISTS, list, &buffer);
	AnnkChain chain = annk_chain_from(record->first_cell);
	uint32 best = ANNK_NONE;
	float best_score = 0;

	UnlockReleaseBuffer(buffer);
	while (annk_chain_next(store, &chain, &search->cell, false) &&
		   search->cell.list == list)
	{
		float score;

		annk_read_records(store, ANNK_CELL_CENTRES, chain.current, 1,
						  search->centre);
		score = annk_kernels->squared_l2(point, search->centre,
										 search->probe.space->width);
		if (best == ANNK_NONE || score < best_score)
		{
			best = chain.current;
			best_score = score;
		}
	}
	return best;
}

int
annk_nearest_in_list(AnnkNearestSearch *search, const float *point, uint32 list,
					 int most, uint32 *nodes)
{
	uint32 number = annk_nearest_cell(search, point, list);
	AnnkQueue *best = &search->ranking;
	AnnkCell *cell = &search->cell;
	float scores[ANNK_CELL_CAPACITY];
	float errors[ANNK_CELL_CAPACITY];
	int count = 0;

	if (number == ANNK_NONE)
		return 0;
	annk_read_cell(search->store, number, cell);
	if (!annk_cell_is_in_list(cell))
		return 0;

	annk_probe_set_point(&search->probe, point);
	annk_estimate_nodes(search->store, &search->probe, cell->nodes, cell->count,
						scores, errors);
	annk_queue_clear(best);
	annk_queue_push_all(best, scores, cell->nodes, cell->count);
	while (count < most && best->count > 0)
		nodes[count++] = annk_queue_pop(best);
	return count;
}
