/*
 * nearby.c
 *	  Searches that a trained index makes for its own upkeep.
 */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "write/nearby.h"
#include "common/settings.h"
#include "search/walk.h"
#include "kernels/kernels.h"
#include "store/unpinned.h"

struct AnnkNearby
{
	AnnkStore *store;
	AnnkProbe probe;
	AnnkWalk walk;
	AnnkRouter by_centre;
	AnnkQueue ranking;
	float *centre;
	AnnkCell cell;
};

AnnkNearby *
annk_nearby_create(AnnkStore *store, const AnnkSpace *space)
{
	AnnkNearby *nearby = palloc(sizeof(AnnkNearby));

	nearby->store = store;
	annk_probe_allocate(&nearby->probe, space);
	annk_walk_init(&nearby->walk, store, &nearby->probe, 0);
	annk_router_init(&nearby->walk.router, store, &nearby->probe,
					 annk_router_resolve(&store->meta, ANNK_ROUTER_AUTO),
					 ANNK_DEFAULT_OPTIMISM, false);
	annk_router_init(&nearby->by_centre, store, &nearby->probe,
					 ANNK_ROUTER_MEAN, 0, true);
	annk_queue_init(&nearby->ranking, 256);
	nearby->centre = palloc(space->width * sizeof(float));
	return nearby;
}

static void
aim(AnnkNearby *nearby, const float *point)
{
	memcpy(nearby->probe.point, point,
		   nearby->probe.space->width * sizeof(float));
	annk_probe_from_point(&nearby->probe);
}

int
annk_nearby_nodes(AnnkNearby *nearby, const float *point, int width, int most,
				  uint32 *nodes, float *scores)
{
	AnnkQueue *found = &nearby->walk.candidates;
	int count = 0;

	aim(nearby, point);
	annk_walk_start(&nearby->walk, ANNK_NONE);
	annk_walk_to_width(&nearby->walk, 1, width);

	for (; count < most && found->count > 0; count++)
	{
		scores[count] = annk_queue_score(found);
		nodes[count] = annk_queue_pop(found);
	}
	return count;
}

/* Turns the router's inner products into cosines, and queues the lists. */
static void
rank_by_angle(AnnkNearby *nearby)
{
	AnnkRouter *router = &nearby->by_centre;

	annk_queue_clear(&nearby->ranking);
	for (uint32 list = 0; list < router->lists; list++)
		if (router->first_cells[list] != ANNK_NONE)
			annk_queue_push(&nearby->ranking,
							router->mean_scores[list] /
								sqrtf(router->squared_norms[list] + FLT_MIN),
							list);
}

int
annk_nearby_lists(AnnkNearby *nearby, const float *point, int count,
				  uint32 *lists)
{
	int found = 0;
	float score;

	aim(nearby, point);
	annk_router_start(&nearby->by_centre);

	if (annk_metrics[nearby->probe.space->metric].by_product)
	{
		rank_by_angle(nearby);
		while (found < count && nearby->ranking.count > 0)
			lists[found++] = annk_queue_pop(&nearby->ranking);
		return found;
	}

	while (found < count && (lists[found] = annk_router_next_list(
								 &nearby->by_centre, &score)) != ANNK_NONE)
		found++;
	return found;
}

uint32
annk_nearby_cell(AnnkNearby *nearby, const float *point, uint32 list)
{
	AnnkStore *store = nearby->store;
	Buffer buffer;
	const AnnkList *record = annk_lock_record(store, ANNK_LISTS, list, &buffer);
	AnnkChain chain = annk_chain_from(record->first_cell);
	uint32 best = ANNK_NONE;
	float best_score = 0;

	UnlockReleaseBuffer(buffer);
	while (annk_chain_next(store, &chain, &nearby->cell, false) &&
		   nearby->cell.list == list)
	{
		float score;

		annk_read_records(store, ANNK_CELL_CENTRES, chain.current, 1,
						  nearby->centre);
		score = annk_kernels->squared_l2(point, nearby->centre,
										 nearby->probe.space->width);
		if (best == ANNK_NONE || score < best_score)
		{
			best = chain.current;
			best_score = score;
		}
	}
	return best;
}

int
annk_nearby_picks(AnnkNearby *nearby, const float *point, uint32 list, int most,
				  uint32 *nodes)
{
	uint32 number = annk_nearby_cell(nearby, point, list);
	AnnkQueue *best = &nearby->ranking;
	AnnkCell *cell = &nearby->cell;
	float scores[ANNK_CELL_CAPACITY];
	float errors[ANNK_CELL_CAPACITY];
	int count = 0;

	if (number == ANNK_NONE)
		return 0;
	annk_read_cell(nearby->store, number, cell);
	if (!annk_cell_is_in_list(cell))
		return 0;

	aim(nearby, point);
	annk_estimate_nodes(nearby->store, &nearby->probe, cell->nodes, cell->count,
						scores, errors);
	annk_queue_clear(best);
	annk_queue_push_all(best, scores, cell->nodes, cell->count);
	while (count < most && best->count > 0)
		nodes[count++] = annk_queue_pop(best);
	return count;
}
