/*
 * k2means.c
 *	  Assignment among a centre's nearest centres (Agustsson, Timofte and Van
 *	  Gool, "k²-means for fast and accurate large scale clustering", 2017).
 *
 * Elkan's bounds spare most of even those distances.  A point has an upper
 * bound on the distance to its own centre, and a lower bound for each centre in
 * that one's neighbourhood; both loosen by as much as the centres drift.
 */
#include "cluster/k2means.h"

#include <math.h>
#include <stdatomic.h>
#include <string.h>

#include "cluster/batch.h"
#include "cluster/float_search.h"
#include "cluster/moments.h"

#define NONE (-1)

/* Elkan's bounds for one point. */
typedef struct Bounds
{
	int32_t upper_for; /* the centre that "upper" is to, or NONE */
	float upper;
	int32_t lower_for; /* "lower" is to its neighbours, or NONE */
	float lower[];
} Bounds;

struct AnnkK2means
{
	AnnkLloyd *lloyd;
	int kn; /* centres in a neighbourhood */
	AnnkFloatSearch float_search;
	int32_t *neighbours; /* kn a centre */
	int32_t *last_neighbours;
	float *centre_distances; /* to "neighbours" */
	float *last_centres;
	float *drifts; /* how far each centre moved in the last update */
	char *bounds;
	_Atomic uint64_t operations;
};

/*
 * Maps the present neighbours of centre "to" to their slots among the last
 * iteration's neighbours of "from", so that lower bounds can be carried over.
 */
typedef struct Renumbering
{
	int32_t from;
	int32_t to;
	int slots[ANNK_MAX_NEAREST]; /* or NONE */
} Renumbering;

static int
neighbourhood_size(const AnnkKmeans *kmeans, int k)
{
	int most = k < ANNK_MAX_NEAREST ? k : ANNK_MAX_NEAREST;

	return kmeans->neighbours > 0 && kmeans->neighbours < most
			   ? kmeans->neighbours
			   : most;
}

static size_t
bounds_bytes(int kn)
{
	return sizeof(Bounds) + kn * sizeof(float);
}

static Bounds *
bounds_of(const AnnkK2means *k2, int32_t id)
{
	return (Bounds *) (k2->bounds + id * bounds_bytes(k2->kn));
}

size_t
annk_k2means_memory(const AnnkKmeans *kmeans)
{
	size_t k = kmeans->k;
	int kn = neighbourhood_size(kmeans, k);

	return annk_arena_cost(sizeof(AnnkK2means)) +
		   annk_float_search_memory(k, kmeans->width) +
		   2 * annk_arena_cost(k * kn * sizeof(int32_t)) +
		   annk_arena_cost(k * kn * sizeof(float)) +
		   annk_arena_cost(k * kmeans->width * sizeof(float)) +
		   annk_arena_cost(k * sizeof(float)) +
		   annk_arena_cost(kmeans->count * bounds_bytes(kn));
}

AnnkK2means *
annk_k2means_create(AnnkLloyd *lloyd, const AnnkKmeans *kmeans, AnnkArena arena)
{
	size_t k = lloyd->k;
	int kn = neighbourhood_size(kmeans, k);
	size_t centre_bytes = k * lloyd->width * sizeof(float);
	AnnkK2means *k2 = annk_arena_take(&arena, sizeof(AnnkK2means));

	if (k2 == NULL)
		return NULL;
	k2->lloyd = lloyd;
	k2->kn = kn;
	annk_float_search_init(&k2->float_search, k, lloyd->width, &arena);
	k2->neighbours = annk_arena_take(&arena, k * kn * sizeof(int32_t));
	k2->last_neighbours = annk_arena_take(&arena, k * kn * sizeof(int32_t));
	k2->centre_distances = annk_arena_take(&arena, k * kn * sizeof(float));
	k2->last_centres = annk_arena_take(&arena, centre_bytes);
	k2->drifts = annk_arena_take(&arena, k * sizeof(float));
	k2->bounds = annk_arena_take(&arena, lloyd->count * bounds_bytes(kn));
	if (k2->bounds == NULL)
		return NULL;

	memset(k2->last_centres, 0, centre_bytes);
	for (int i = 0; i < lloyd->count; i++)
		*bounds_of(k2, i) = (Bounds){.upper_for = NONE, .lower_for = NONE};
	return k2;
}

/* Finds some centres' neighbourhoods, and how far those centres have moved. */
static void
neighbourhood_task(void *arg, size_t item, int thread)
{
	AnnkK2means *k2 = arg;
	const AnnkLloyd *lloyd = k2->lloyd;
	AnnkBatch batch = annk_batch(lloyd->k, k2->float_search.batch_size, item);
	size_t kn = k2->kn;
	size_t width = lloyd->width;

	(void) thread;
	annk_float_search_nearest(&k2->float_search,
							  k2->float_search.rows + batch.first, batch.count,
							  kn, k2->neighbours + batch.first * kn, NULL);
	for (int id = batch.first; id < batch.first + batch.count; id++)
	{
		const float *centre = k2->float_search.rows[id];
		float *last = k2->last_centres + id * width;

		for (size_t at = id * kn; at < (id + 1) * kn; at++)
			k2->centre_distances[at] = sqrtf(annk_kernels->squared_l2(
				centre, k2->float_search.rows[k2->neighbours[at]], width));
		k2->drifts[id] = sqrtf(annk_kernels->squared_l2(centre, last, width));
		memcpy(last, centre, width * sizeof(float));
	}
	k2->operations += batch.count * (lloyd->k + kn + 1);
}

static void
renumber(const AnnkK2means *k2, int32_t from, int32_t to, Renumbering *map)
{
	size_t kn = k2->kn;

	map->from = from;
	map->to = to;
	for (size_t slot = 0; slot < kn; slot++)
	{
		map->slots[slot] = NONE;
		for (size_t old = 0; from != NONE && old < kn; old++)
			if (k2->last_neighbours[from * kn + old] ==
				k2->neighbours[to * kn + slot])
				map->slots[slot] = old;
	}
}

/*
 * Makes a point's bounds valid again after the centres have moved.  "own" is
 * its centre.  "map" is a cache, which points of one cluster mostly share.
 */
static void
update_bounds(const AnnkK2means *k2, int32_t own, Renumbering *map,
			  Bounds *bounds)
{
	const int32_t *neighbours = k2->neighbours + (size_t) own * k2->kn;
	float old[ANNK_MAX_NEAREST];

	if (map->from != bounds->lower_for || map->to != own)
		renumber(k2, bounds->lower_for, own, map);
	memcpy(old, bounds->lower, k2->kn * sizeof(float));
	for (int slot = 0; slot < k2->kn; slot++)
		bounds->lower[slot] =
			map->slots[slot] == NONE
				? 0
				: old[map->slots[slot]] - k2->drifts[neighbours[slot]];
	bounds->lower_for = own;
	bounds->upper =
		bounds->upper_for == own ? bounds->upper + k2->drifts[own] : INFINITY;
}

/* If spherical, "scale" is the inverse of the point's norm. */
static float
distance_to(const AnnkLloyd *lloyd, const float *point, float scale, int32_t id)
{
	const float *centre = annk_lloyd_centre(lloyd, id);

	if (!lloyd->spherical)
		return sqrtf(annk_kernels->squared_l2(point, centre, lloyd->width));
	return sqrtf(fmaxf(
		0, 2 - 2 * scale * annk_kernels->dot(point, centre, lloyd->width)));
}

/*
 * Moves a point to the nearest centre among its own centre's neighbours, and
 * returns the number of distances that this took.
 */
static int
reassign(const AnnkK2means *k2, int32_t id, Bounds *bounds)
{
	const AnnkLloyd *lloyd = k2->lloyd;
	const float *point = lloyd->points[id];
	int32_t own = lloyd->labels[id];
	const int32_t *neighbours = k2->neighbours + (size_t) own * k2->kn;
	const float *centre_distances =
		k2->centre_distances + (size_t) own * k2->kn;
	float own_distance = bounds->upper;
	float scale = 1;
	int distances = 0;

	bounds->upper_for = own;
	for (int slot = 0; slot < k2->kn; slot++)
	{
		float *lower = &bounds->lower[slot];

		if (neighbours[slot] == own)
			continue;
		if (distances == 0 && *lower < own_distance &&
			centre_distances[slot] < 2 * own_distance)
		{
			if (lloyd->spherical)
				scale = annk_inverse_norm(point, lloyd->width);
			bounds->upper = own_distance =
				distance_to(lloyd, point, scale, own);
			distances++;
		}
		if (*lower >= bounds->upper ||
			centre_distances[slot] >= own_distance + bounds->upper)
			continue;

		*lower = distance_to(lloyd, point, scale, neighbours[slot]);
		distances++;
		if (*lower < bounds->upper)
		{
			bounds->upper = *lower;
			bounds->upper_for = neighbours[slot];
		}
	}
	lloyd->labels[id] = bounds->upper_for;
	return distances;
}

/*
 * Reassigns a batch of points.  Those whose cluster was dissolved come last,
 * and are compared with every centre.
 */
static void
reassign_task(void *arg, size_t item, int thread)
{
	AnnkK2means *k2 = arg;
	const AnnkLloyd *lloyd = k2->lloyd;
	AnnkBatch batch =
		annk_batch(lloyd->count, k2->float_search.batch_size, item);
	const int32_t *members = lloyd->members + batch.first;
	Renumbering map = {.from = NONE, .to = NONE};
	const float *unassigned[ANNK_MAX_BATCH];
	int32_t nearest[ANNK_MAX_BATCH];
	uint64_t operations = 0;
	int assigned = 0;

	(void) thread;
	for (;
		 assigned < batch.count && lloyd->labels[members[assigned]] < lloyd->k;
		 assigned++)
	{
		Bounds *bounds = bounds_of(k2, members[assigned]);

		update_bounds(k2, lloyd->labels[members[assigned]], &map, bounds);
		operations += reassign(k2, members[assigned], bounds);
	}

	for (int i = assigned; i < batch.count; i++)
		unassigned[i] = lloyd->points[members[i]];
	annk_float_search_nearest(&k2->float_search, unassigned + assigned,
							  batch.count - assigned, 1, nearest + assigned,
							  NULL);
	for (int i = assigned; i < batch.count; i++)
	{
		lloyd->labels[members[i]] = nearest[i];
		*bounds_of(k2, members[i]) =
			(Bounds){.upper_for = NONE, .lower_for = NONE};
		operations += lloyd->k;
	}
	k2->operations += operations;
}

AnnkStatus
annk_k2means_assign(AnnkK2means *k2)
{
	AnnkLloyd *lloyd = k2->lloyd;
	AnnkCentres centres = annk_lloyd_centres(lloyd, ANNK_SEARCH_EXACT);
	int32_t *reused = k2->last_neighbours;
	AnnkStatus status;

	k2->last_neighbours = k2->neighbours;
	k2->neighbours = reused;
	k2->operations = 0;
	annk_float_search_load(&k2->float_search, &centres, NULL, lloyd->k);

	status = annk_team_run(
		lloyd->team, annk_batch_count(lloyd->k, k2->float_search.batch_size),
		neighbourhood_task, k2);
	if (status == ANNK_DONE)
		status = annk_team_run(
			lloyd->team,
			annk_batch_count(lloyd->count, k2->float_search.batch_size),
			reassign_task, k2);
	lloyd->operations += k2->operations;
	return status;
}
