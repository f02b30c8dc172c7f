/*
 * map_fit.c
 *	  Fitting a shard map to a partition.
 *
 * Trees only approximate the partition, and would by themselves favour some
 * shards.  So the sample is placed as any row will be, and the weights and the
 * limits on ratios are set to give each shard the right number of its points.
 */
#include "route/map_fit.h"

#include <math.h>
#include <string.h>

#include "base/assert.h"
#include "cluster/moments.h"
#include "route/optimist.h"

/*
 * Each round of fit_weights() tries to bring every shard down to TARGET_BALANCE
 * times the mean size.  It stops once all are within ACCEPTED_BALANCE, or after
 * MAX_ROUNDS.  Tighter values take more rounds, and move more points away from
 * their neighbours.  All three are guesses.
 */
#define TARGET_BALANCE 1.005
#define ACCEPTED_BALANCE 1.015
#define MAX_ROUNDS 200

/*
 * The most that a weight grows in a round.  To the power of MAX_ROUNDS, it
 * stays below the MAX_WEIGHT that a stored map may have.
 */
#define MAX_RAISE 1.125f

/*
 * HRT keeps one sampled point in this many.  Keeping more routes better, and
 * makes a larger map.  A guess.
 */
#define ROWS_PER_HRT_POINT 8

/* Points between checks of the stop signal: few, as each searches a forest. */
#define POINTS_PER_POLL 16

typedef struct Fit
{
	AnnkMap *map;
	const float *const *points;
	int count;
	const AnnkTeam *team;

	/* By point. */
	AnnkShardCandidates *candidates;
	AnnkRowShards *row_shards;
	int32_t *labels;
	int32_t *order;
	const float **chosen;
	AnnkKeyed *keyed; /* ANNK_MAX_ROW_SHARDS each */
	AnnkKeyed *spare; /* likewise */

	/* By shard. */
	int32_t starts[ANNK_MAX_SHARDS + 1]; /* in "order" */
	int32_t quotas[ANNK_MAX_SHARDS];     /* of copies */
} Fit;

/* The most points that a shard may have, copies included. */
static int
shard_capacity(const AnnkMap *map)
{
	return (int) ((double) map->overlap * map->sample_rows / map->shards);
}

/* The most copies in the sample, given that the overlap is at most 2. */
static int
max_copies(const AnnkMap *map)
{
	return map->overlap > 1 ? map->sample_rows : 0;
}

void
annk_map_set_max_counts(AnnkMap *map)
{
	int hashed = map->sample_rows / ROWS_PER_HRT_POINT + map->shards;

	map->members.centre_count =
		annk_krt_capacity(map->sample_rows, map->shards);
	map->copies.centre_count = annk_krt_capacity(max_copies(map), map->shards);
	map->hrt.count = map->router != ANNK_MAP_HRT ? 0
					 : hashed < map->sample_rows ? hashed
												 : map->sample_rows;
}

size_t
annk_map_fit_memory(const AnnkMap *map)
{
	size_t count = map->sample_rows;
	int width = map->space.width;
	size_t each = sizeof(AnnkShardCandidates) + sizeof(AnnkRowShards) +
				  2 * sizeof(int32_t) + sizeof(float *) +
				  2 * sizeof(AnnkKeyed[ANNK_MAX_ROW_SHARDS]);

	return count * each + 7 * annk_arena_cost(0) +
		   annk_krt_memory(map->sample_rows, map->shards, width) +
		   annk_overlap_memory(map->shards) +
		   (map->router == ANNK_MAP_OPTIMIST
				? annk_sketch_memory(count, width, ANNK_MAP_SKETCH_RANK)
				: 0);
}

static bool
stopping(const Fit *fit, int point)
{
	return point % POINTS_PER_POLL == 0 && annk_team_stopping(fit->team);
}

/*
 * Groups the points by primary shard under the present weights, and returns the
 * size of the largest shard.
 */
static int
assign_points(Fit *fit)
{
	int largest = 0;

	for (int i = 0; i < fit->count; i++)
		fit->labels[i] =
			fit->candidates[i]
				.shards[annk_map_cheapest(fit->map, &fit->candidates[i], -1)];
	annk_group_by_label(fit->labels, NULL, fit->count, fit->map->shards,
						fit->order, fit->starts);
	for (int shard = 0; shard < fit->map->shards; shard++)
		if (fit->starts[shard + 1] - fit->starts[shard] > largest)
			largest = fit->starts[shard + 1] - fit->starts[shard];
	return largest;
}

/*
 * Returns the factor by which a shard's weight must grow for all but "kept" of
 * its points to prefer their second cheapest shard.
 */
static float
raise_to_keep(Fit *fit, int shard, int kept)
{
	int size = fit->starts[shard + 1] - fit->starts[shard];
	AnnkKeyed *margins = fit->keyed;

	if (size <= kept)
		return 1;
	for (int i = 0; i < size; i++)
	{
		const AnnkShardCandidates *candidates =
			&fit->candidates[fit->order[fit->starts[shard] + i]];
		int primary = annk_map_cheapest(fit->map, candidates, -1);
		int second = annk_map_cheapest(fit->map, candidates, primary);

		margins[i] =
			(AnnkKeyed){annk_map_cost(fit->map, candidates, second) /
							annk_map_cost(fit->map, candidates, primary),
						i};
	}
	annk_sort_keyed(margins, size, fit->spare);
	return fminf((margins[size - kept - 1].key + margins[size - kept].key) / 2,
				 MAX_RAISE);
}

/*
 * Sets the weights that even out the shards.  In each round, every shard that
 * is too full raises its weight until enough points would leave.  Identical
 * points move together and may keep this from converging, so the best round's
 * weights are kept.
 */
static AnnkStatus
fit_weights(Fit *fit)
{
	AnnkMap *map = fit->map;
	double mean = (double) fit->count / map->shards;
	float best[ANNK_MAX_SHARDS];
	float raises[ANNK_MAX_SHARDS];
	int best_largest = INT32_MAX;

	for (int round = 0; round < MAX_ROUNDS; round++)
	{
		int largest = assign_points(fit);

		if (largest < best_largest)
		{
			best_largest = largest;
			memcpy(best, map->weights, map->shards * sizeof(float));
		}
		if (largest <= ceil(ACCEPTED_BALANCE * mean))
			break;
		if (annk_team_stopping(fit->team))
			return ANNK_STOPPED;

		for (int shard = 0; shard < map->shards; shard++)
			raises[shard] =
				raise_to_keep(fit, shard, (int) ceil(TARGET_BALANCE * mean));
		for (int shard = 0; shard < map->shards; shard++)
			map->weights[shard] *= raises[shard];
	}

	memcpy(map->weights, best, map->shards * sizeof(float));
	assign_points(fit);
	return ANNK_DONE;
}

/* Leaves each point in its primary shard alone. */
static void
forget_copies(Fit *fit)
{
	for (int i = 0; i < fit->count; i++)
		fit->row_shards[i] = (AnnkRowShards){1, {(int16_t) fit->labels[i]}};
}

/* Grows the first forest over the partition, and sets the weights. */
static AnnkStatus
fit_members(Fit *fit, const int32_t *labels, AnnkArena arena)
{
	AnnkMap *map = fit->map;
	AnnkStatus status =
		annk_krt_grow(&map->members, fit->points, labels, fit->count,
					  map->space.width, fit->team, arena, NULL);

	if (status != ANNK_DONE)
		return status;
	for (int i = 0; i < fit->count; i++)
	{
		if (stopping(fit, i))
			return ANNK_STOPPED;
		fit->candidates[i] = annk_map_candidates(map, fit->points[i]);
	}

	for (int shard = 0; shard < map->shards; shard++)
		map->weights[shard] = 1;
	return fit_weights(fit);
}

/*
 * Grows the second forest over the copies that annk_overlap() made.  The number
 * that each shard got becomes its quota.
 */
static AnnkStatus
grow_copies(Fit *fit, AnnkArena arena)
{
	AnnkMap *map = fit->map;
	int32_t *shards = fit->order;
	int count = 0;

	for (int i = 0; i < fit->count; i++)
		for (int at = 1; at < fit->row_shards[i].count; at++)
		{
			fit->quotas[fit->row_shards[i].shards[at]]++;
			if (count < max_copies(map))
			{
				fit->chosen[count] = fit->points[i];
				shards[count++] = fit->row_shards[i].shards[at];
			}
		}
	return annk_krt_grow(&map->copies, fit->chosen, shards, count,
						 map->space.width, fit->team, arena, NULL);
}

/*
 * Sets each shard's limit on ratios so that it gets its quota of copies, and
 * places the sample's copies by those limits.
 */
static AnnkStatus
set_max_ratios(Fit *fit)
{
	AnnkMap *map = fit->map;
	int count = 0;

	for (int i = 0; i < fit->count; i++)
	{
		const AnnkShardCandidates *candidates = &fit->candidates[i];
		float ratios[ANNK_MAX_ROW_SHARDS];

		if (stopping(fit, i))
			return ANNK_STOPPED;
		annk_map_copy_ratios(map, fit->points[i], candidates,
							 annk_map_cheapest(map, candidates, -1), ratios);
		for (int at = 0; at < candidates->count; at++)
			if (isfinite(ratios[at]))
				fit->keyed[count++] =
					(AnnkKeyed){ratios[at], i * ANNK_MAX_ROW_SHARDS + at};
	}
	annk_sort_keyed(fit->keyed, count, fit->spare);

	/*
	 * A shard's limit is the ratio of the first point that it has no room for.
	 */
	forget_copies(fit);
	for (const AnnkKeyed *copy = fit->keyed; copy < fit->keyed + count; copy++)
	{
		int point = copy->id / ANNK_MAX_ROW_SHARDS;
		int16_t shard =
			fit->candidates[point].shards[copy->id % ANNK_MAX_ROW_SHARDS];
		AnnkRowShards *row_shards = &fit->row_shards[point];

		if (stopping(fit, (int) (copy - fit->keyed)))
			return ANNK_STOPPED;
		if (fit->quotas[shard] < 0)
			continue;
		map->max_ratios[shard] = copy->key;
		if (fit->quotas[shard]-- > 0)
			row_shards->shards[row_shards->count++] = shard;
	}
	return ANNK_DONE;
}

static AnnkStatus
fit_copies(Fit *fit, const AnnkNeighbours *graph, AnnkArena arena)
{
	AnnkMap *map = fit->map;
	AnnkStatus status = ANNK_DONE;

	forget_copies(fit);
	memset(map->max_ratios, 0, map->shards * sizeof(float));
	if (map->overlap > 1)
		status = annk_overlap(graph, map->shards, shard_capacity(map),
							  fit->team, arena, fit->row_shards);
	if (status == ANNK_DONE)
		status = grow_copies(fit, arena);
	if (status == ANNK_DONE && map->copies.centre_count > 0)
		status = set_max_ratios(fit);
	return status;
}

/* Sets a shard's mean, and for OPTIMIST its sketch, with copies included. */
static AnnkStatus
summarise_shard(Fit *fit, int shard, AnnkArena arena)
{
	AnnkMap *map = fit->map;
	int width = map->space.width;
	size_t sketch_bytes = annk_sketch_bytes(width, ANNK_MAP_SKETCH_RANK);
	float *mean = map->means + (size_t) shard * width;
	int count = 0;

	for (int i = 0; i < fit->count; i++)
		for (int at = 0; at < fit->row_shards[i].count; at++)
			if (fit->row_shards[i].shards[at] == shard)
				fit->chosen[count++] = fit->points[i];
	annk_mean(fit->chosen, count, width, mean);
	if (map->router != ANNK_MAP_OPTIMIST)
		return annk_team_stopping(fit->team) ? ANNK_STOPPED : ANNK_DONE;

	if (count == 0)
		fit->chosen[count++] = mean;
	return annk_sketch_fit(fit->chosen, count, mean, width,
						   ANNK_MAP_SKETCH_RANK, fit->team, arena,
						   (char *) map->sketches + shard * sketch_bytes);
}

static AnnkStatus
fit_hrt(Fit *fit)
{
	AnnkHrt *hrt = &fit->map->hrt;
	int width = fit->map->space.width;

	for (int i = 0; i < hrt->count; i++)
	{
		if (stopping(fit, i))
			return ANNK_STOPPED;
		memcpy(hrt->points + (size_t) i * width, fit->points[i],
			   width * sizeof(float));
		hrt->groups[i] = fit->labels[i];
	}
	return annk_hrt_sort(hrt, width, fit->team, fit->spare);
}

AnnkStatus
annk_map_fit(AnnkMap *map, const float *const *points,
			 const AnnkNeighbours *graph, const int32_t *labels,
			 const AnnkTeam *team, AnnkArena arena)
{
	size_t count = map->sample_rows;
	size_t keyed_bytes = count * sizeof(AnnkKeyed[ANNK_MAX_ROW_SHARDS]);
	Fit fit = {
		.map = map, .points = points, .count = map->sample_rows, .team = team};
	AnnkStatus status;

	ANNK_ASSERT(map->shards >= 1 && map->shards <= ANNK_MAX_SHARDS);
	ANNK_ASSERT(map->sample_rows >= map->shards);
	ANNK_ASSERT(map->overlap <= 2);

	fit.candidates =
		annk_arena_take(&arena, count * sizeof(AnnkShardCandidates));
	fit.row_shards = annk_arena_take(&arena, count * sizeof(AnnkRowShards));
	fit.labels = annk_arena_take(&arena, count * sizeof(int32_t));
	fit.order = annk_arena_take(&arena, count * sizeof(int32_t));
	fit.chosen = annk_arena_take(&arena, count * sizeof(float *));
	fit.keyed = annk_arena_take(&arena, keyed_bytes);
	fit.spare = annk_arena_take(&arena, keyed_bytes);
	if (fit.spare == NULL)
		return ANNK_NO_MEMORY;

	status = fit_members(&fit, labels, arena);
	if (status == ANNK_DONE)
		status = fit_copies(&fit, graph, arena);
	for (int shard = 0; status == ANNK_DONE && shard < map->shards; shard++)
		status = summarise_shard(&fit, shard, arena);
	if (status == ANNK_DONE && map->router == ANNK_MAP_HRT)
		status = fit_hrt(&fit);
	return status;
}
