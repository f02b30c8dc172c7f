/*
 * map.c
 *	  Placing rows and routing queries by a shard map.
 */
#include "route/map.h"

#include <math.h>
#include <string.h>

#include "base/assert.h"
#include "kernels/kernels.h"
#include "route/optimist.h"

/*
 * Distances are raised to this, so that weights can still break the tie between
 * shards that both have a centre exactly at a point.  Any tiny value would do.
 */
#define MIN_DISTANCE 0x1p-40f

/*
 * OPTIMIST's δ.  Higher favours shards with a wide spread.  The paper's
 * default.
 */
#define OPTIMISM 0.8

void
annk_map_project(const AnnkSpace *space, const float *vector, float *point)
{
	AnnkPlacement placement = annk_space_project(space, vector, point);

	/* Scale down an outlier, so as to keep its direction at least. */
	if (placement == ANNK_OUTLIER)
		placement = annk_space_project_by(
			space, vector,
			ANNK_MAX_POINT_NORM / 16 /
				sqrt(annk_kernels->exact_dot(vector, vector, space->dims)),
			point);
	if (placement != ANNK_PLACED)
		memset(point, 0, space->width * sizeof(float));
}

/* The point's squared distance to each shard's tree in the forest. */
static void
tree_distances(const AnnkMap *map, const AnnkKrt *forest, const float *point,
			   float *distances)
{
	annk_krt_search(forest, map->space.width, ANNK_METRIC_L2, point, distances);
	for (int shard = 0; shard < map->shards; shard++)
		if (distances[shard] < MIN_DISTANCE)
			distances[shard] = MIN_DISTANCE;
}

AnnkShardCandidates
annk_map_candidates(const AnnkMap *map, const float *point)
{
	float distances[ANNK_MAX_SHARDS];
	AnnkShardCandidates candidates = {0};

	ANNK_ASSERT(map->shards >= 1 && map->shards <= ANNK_MAX_SHARDS);

	tree_distances(map, &map->members, point, distances);
	for (int shard = 0; shard < map->shards; shard++)
	{
		int at;

		if (candidates.count < ANNK_MAX_ROW_SHARDS)
			candidates.count++;
		else if (distances[shard] >=
				 candidates.distances[ANNK_MAX_ROW_SHARDS - 1])
			continue;
		for (at = candidates.count - 1;
			 at > 0 && candidates.distances[at - 1] > distances[shard]; at--)
		{
			candidates.shards[at] = candidates.shards[at - 1];
			candidates.distances[at] = candidates.distances[at - 1];
		}
		candidates.shards[at] = (int16_t) shard;
		candidates.distances[at] = distances[shard];
	}
	return candidates;
}

int
annk_map_cheapest(const AnnkMap *map, const AnnkShardCandidates *candidates,
				  int excluded)
{
	int best = -1;

	for (int at = 0; at < candidates->count; at++)
		if (at != excluded &&
			(best < 0 || annk_map_cost(map, candidates, at) <
							 annk_map_cost(map, candidates, best)))
			best = at;
	return best;
}

void
annk_map_copy_ratios(const AnnkMap *map, const float *point,
					 const AnnkShardCandidates *candidates, int primary,
					 float *ratios)
{
	float distances[ANNK_MAX_SHARDS];

	tree_distances(map, &map->copies, point, distances);
	for (int at = 0; at < candidates->count; at++)
		ratios[at] = at == primary
						 ? INFINITY
						 : fminf(annk_map_cost(map, candidates, at),
								 distances[candidates->shards[at]]) /
							   annk_map_cost(map, candidates, primary);
}

AnnkRowShards
annk_map_place(const AnnkMap *map, const float *point)
{
	AnnkShardCandidates candidates = annk_map_candidates(map, point);
	int primary = annk_map_cheapest(map, &candidates, -1);
	AnnkRowShards row_shards = {1, {candidates.shards[primary]}};
	float ratios[ANNK_MAX_ROW_SHARDS];

	if (map->copies.centre_count == 0)
		return row_shards;
	annk_map_copy_ratios(map, point, &candidates, primary, ratios);
	for (int at = 0; at < candidates.count; at++)
		if (ratios[at] < map->max_ratios[candidates.shards[at]])
			row_shards.shards[row_shards.count++] = candidates.shards[at];
	return row_shards;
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
 * Scores the shards for the KRT router.
 *
 * A query goes first to the shard that would be its primary, which also holds
 * copies of the rows around it.  The trees of copies are ignored: they would
 * draw it to the rim of another shard.  Under inner product, nearness says
 * little of where the answers are, so a shard scores by the best product in
 * either tree.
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

/* Scores the shards by their means, and for OPTIMIST by their spreads too. */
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
			scores[shard] -= annk_optimist_multiplier(OPTIMISM) *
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

	ANNK_ASSERT(map->shards >= 1 && map->shards <= ANNK_MAX_SHARDS);

	project_query(&map->space, query, point);
	for (int shard = 0; shard < map->shards; shard++)
		shards[shard] = shard;

	if (map->router == ANNK_MAP_KRT)
		score_by_trees(map, point, scores);
	else
		score_by_means(map, point, scores);
	sort_shards(map, scores, shards);

	/*
	 * HRT goes first.  The sort is stable, so the shards that it does not find
	 * stay in the order of their means.
	 */
	if (map->router == ANNK_MAP_HRT)
	{
		for (int shard = 0; shard < map->shards; shard++)
			scores[shard] = INFINITY;
		annk_hrt_search(&map->hrt, &map->space, point, scores);
		sort_shards(map, scores, shards);
	}
}
