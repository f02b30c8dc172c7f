/*
 * map.c
 *	  Placing rows and routing queries by a shard map.
 */
#include "route/map.h"

#include <math.h>
#include <string.h>

#include "kernels/kernels.h"
#include "route/optimist.h"

/* Lets weights tell apart shards that both have a centre at a point. */
#define LEAST_DISTANCE 0x1p-40f

/* OPTIMIST's δ. */
#define OPTIMISM 0.8

void
annk_map_project(const AnnkSpace *space, const float *vector, float *point)
{
	AnnkPlacement placement = annk_space_project(space, vector, point);

	/* A wild vector is drawn in, to keep its direction at least. */
	if (placement == ANNK_OUTLIER)
		placement = annk_space_project_by(
			space, vector,
			ANNK_MAX_POINT_NORM / 16 /
				sqrt(annk_kernels->exact_dot(vector, vector, space->dims)),
			point);
	if (placement != ANNK_PLACED)
		memset(point, 0, space->width * sizeof(float));
}

static void
measure(const AnnkMap *map, const AnnkKrt *forest, const float *point,
		float *distances)
{
	annk_krt_search(forest, map->space.width, ANNK_METRIC_L2, point, distances);
	for (int shard = 0; shard < map->shards; shard++)
		if (distances[shard] < LEAST_DISTANCE)
			distances[shard] = LEAST_DISTANCE;
}

AnnkBids
annk_map_bids(const AnnkMap *map, const float *point)
{
	float distances[ANNK_MAX_SHARDS];
	AnnkBids bids = {0};

	measure(map, &map->members, point, distances);
	for (int shard = 0; shard < map->shards; shard++)
	{
		int at;

		if (bids.count < ANNK_MAX_HOMES)
			bids.count++;
		else if (distances[shard] >= bids.distances[ANNK_MAX_HOMES - 1])
			continue;
		for (at = bids.count - 1;
			 at > 0 && bids.distances[at - 1] > distances[shard]; at--)
		{
			bids.shards[at] = bids.shards[at - 1];
			bids.distances[at] = bids.distances[at - 1];
		}
		bids.shards[at] = (int16_t) shard;
		bids.distances[at] = distances[shard];
	}
	return bids;
}

int
annk_map_best_bid(const AnnkMap *map, const AnnkBids *bids, int barred)
{
	int best = -1;

	for (int at = 0; at < bids->count; at++)
		if (at != barred && (best < 0 || annk_map_cost(map, bids, at) <
											 annk_map_cost(map, bids, best)))
			best = at;
	return best;
}

void
annk_map_stretches(const AnnkMap *map, const float *point, const AnnkBids *bids,
				   int home, float *stretches)
{
	float distances[ANNK_MAX_SHARDS];

	measure(map, &map->copies, point, distances);
	for (int at = 0; at < bids->count; at++)
		stretches[at] = at == home ? INFINITY
								   : fminf(annk_map_cost(map, bids, at),
										   distances[bids->shards[at]]) /
										 annk_map_cost(map, bids, home);
}

AnnkHomes
annk_map_place(const AnnkMap *map, const float *point)
{
	AnnkBids bids = annk_map_bids(map, point);
	int home = annk_map_best_bid(map, &bids, -1);
	AnnkHomes homes = {1, {bids.shards[home]}};
	float stretches[ANNK_MAX_HOMES];

	if (map->copies.centre_count == 0)
		return homes;
	annk_map_stretches(map, point, &bids, home, stretches);
	for (int at = 0; at < bids.count; at++)
		if (stretches[at] < map->reaches[bids.shards[at]])
			homes.shards[homes.count++] = bids.shards[at];
	return homes;
}

/* Under IP only a query's direction matters. */
static void
project_query(const AnnkSpace *space, const float *query, float *point)
{
	double norm = sqrt(annk_kernels->exact_dot(query, query, space->dims));

	if (!annk_metrics[space->metric].by_product || norm == 0 ||
		annk_space_project_by(space, query, 1 / norm, point) != ANNK_PLACED)
		annk_map_project(space, query, point);
}

/*
 * A query goes first where it would live, and has that shard's copies around
 * it.  A near copy would only draw it to the rim of another shard.  Under IP a
 * query has no such home, and goes by the best product that a shard offers.
 */
static void
score_by_trees(const AnnkMap *map, const float *point, float *scores)
{
	const AnnkSpace *space = &map->space;
	float copies[ANNK_MAX_SHARDS];

	annk_krt_search(&map->members, space->width, space->metric, point, scores);
	if (!annk_metrics[space->metric].by_product)
	{
		for (int shard = 0; shard < map->shards; shard++)
			scores[shard] *= map->weights[shard];
		return;
	}

	annk_krt_search(&map->copies, space->width, space->metric, point, copies);
	for (int shard = 0; shard < map->shards; shard++)
		scores[shard] = fminf(scores[shard], copies[shard]);
}

static void
score_by_means(const AnnkMap *map, const float *point, float *scores)
{
	size_t width = map->space.width;
	size_t sketch_bytes = annk_sketch_bytes(width, ANNK_MAP_SKETCH_RANK);

	for (int shard = 0; shard < map->shards; shard++)
	{
		scores[shard] =
			annk_space_score(&map->space, point, map->means + shard * width);
		if (map->router == ANNK_MAP_OPTIMIST)
			scores[shard] -= annk_optimist_reach(OPTIMISM) *
							 annk_sketch_deviation(
								 (char *) map->sketches + shard * sketch_bytes,
								 width, ANNK_MAP_SKETCH_RANK, point);
	}
}

/* Shards with equal scores keep their order. */
static void
sort_shards(const AnnkMap *map, const float *scores, int32_t *shards)
{
	AnnkKeyed ranks[ANNK_MAX_SHARDS];
	AnnkKeyed spare[ANNK_MAX_SHARDS];

	for (int i = 0; i < map->shards; i++)
		ranks[i] = (AnnkKeyed){scores[shards[i]], shards[i]};
	annk_sort_keyed(ranks, map->shards, spare);
	for (int i = 0; i < map->shards; i++)
		shards[i] = ranks[i].id;
}

void
annk_map_route(const AnnkMap *map, const float *query, float *point,
			   int32_t *shards)
{
	float scores[ANNK_MAX_SHARDS];

	project_query(&map->space, query, point);
	for (int shard = 0; shard < map->shards; shard++)
		shards[shard] = shard;

	if (map->router == ANNK_MAP_KRT)
		score_by_trees(map, point, scores);
	else
		score_by_means(map, point, scores);
	sort_shards(map, scores, shards);

	/* The means rank only the shards that no window shows. */
	if (map->router == ANNK_MAP_HRT)
	{
		for (int shard = 0; shard < map->shards; shard++)
			scores[shard] = INFINITY;
		annk_hrt_search(&map->hrt, &map->space, point, scores);
		sort_shards(map, scores, shards);
	}
}
