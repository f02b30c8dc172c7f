/*
 * map.h
 *	  A shard map: which shards hold a vector, and which to ask for a query.
 *
 * A partition of a sample's graph says nothing of other rows, so a map keeps
 * the partition's shape as a KRT forest, with a tree for each shard.  A point's
 * *cost* in a shard is its squared distance to the nearest centre of that tree,
 * times a weight that keeps the shards even.  The shard of least cost is the
 * point's *primary* shard.
 *
 * With overlap, other shards may hold a copy.  A second forest has the shape of
 * the sample's copies.  A point's *ratio* for a shard is the lesser of its cost
 * there and its squared distance to that shard's second tree, over its cost in
 * the primary shard.  The shard gets a copy if that is below its own limit, in
 * "max_ratios".
 */
#ifndef ANNK_ROUTE_MAP_H
#define ANNK_ROUTE_MAP_H

#include "route/hrt.h"
#include "route/krt.h"
#include "route/overlap.h"

/* A limit, which sizes arrays on the stack. */
#define ANNK_MAX_SHARDS 1024

/*
 * The rank of OPTIMIST's sketches, which is part of the format.  Each rank
 * costs a shard a byte a dimension; docs/methods.md measures what it gains for
 * lists.
 */
#define ANNK_MAP_SKETCH_RANK 8

/* The values are stored. */
typedef enum AnnkMapRouter
{
	ANNK_MAP_KRT = 1,
	ANNK_MAP_OPTIMIST = 2,
	ANNK_MAP_HRT = 3,
	ANNK_MAP_MEAN = 4
} AnnkMapRouter;

typedef struct AnnkMap
{
	AnnkSpace space;
	AnnkMapRouter router;
	int32_t shards;
	int32_t sample_rows;
	float overlap; /* what was asked for: rows stored for each row */

	AnnkKrt members;
	AnnkKrt copies;
	float *weights;    /* by shard */
	float *max_ratios; /* by shard */

	float *means;   /* by shard, copies included */
	void *sketches; /* likewise, for OPTIMIST */
	AnnkHrt hrt;    /* empty for other routers */
} AnnkMap;

/* The shards whose trees are nearest to a point, nearest first. */
typedef struct AnnkShardCandidates
{
	int16_t count;
	int16_t shards[ANNK_MAX_ROW_SHARDS];
	float distances[ANNK_MAX_ROW_SHARDS]; /* squared, and above zero */
} AnnkShardCandidates;

/*
 * Turns a vector into a point of "width" components.  Unlike
 * annk_space_project(), this gives a usable point for every finite vector.
 */
extern void annk_map_project(const AnnkSpace *space, const float *vector,
							 float *point);

/* Where a row belongs.  Every CPU gives the same answer. */
extern AnnkRowShards annk_map_place(const AnnkMap *map, const float *point);

/* Ranks all shards, best first.  "point" is scratch for "width" components. */
extern void annk_map_route(const AnnkMap *map, const float *query, float *point,
						   int32_t *shards);

/* The steps of annk_map_place(), which training takes one by one. */
extern AnnkShardCandidates annk_map_candidates(const AnnkMap *map,
											   const float *point);

/*
 * The position of the candidate of least cost, other than "excluded", which may
 * be -1.  Returns -1 if there is none.
 */
extern int annk_map_cheapest(const AnnkMap *map,
							 const AnnkShardCandidates *candidates,
							 int excluded);

/*
 * Writes the point's ratio for each candidate.  "primary" is the position of
 * its primary shard, whose ratio is infinite.
 */
extern void annk_map_copy_ratios(const AnnkMap *map, const float *point,
								 const AnnkShardCandidates *candidates,
								 int primary, float *ratios);

static inline float
annk_map_cost(const AnnkMap *map, const AnnkShardCandidates *candidates,
			  int position)
{
	return candidates->distances[position] *
		   map->weights[candidates->shards[position]];
}

#endif /* ANNK_ROUTE_MAP_H */
