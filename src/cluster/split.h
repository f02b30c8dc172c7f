/*
 * split.h
 *	  Projective Split: cuts a set of points in two with a hyperplane.
 */
#ifndef ANNK_CLUSTER_SPLIT_H
#define ANNK_CLUSTER_SPLIT_H

#include "base/arena.h"
#include "base/random.h"
#include "base/team.h"
#include "cluster/sort.h"

typedef struct AnnkSplit
{
	int count; /* of points; at least 2 */
	int width;
	int min_size;   /* of each part: from 1 to count / 2 */
	bool spherical; /* split by angle */
	uint64_t seed;
} AnnkSplit;

extern size_t annk_split_memory(int count, int width);

/*
 * Fills "order" with a permutation of the points' numbers.  The first
 * *left_size are one part, and the rest the other.  Identical points are
 * halved.  Runs on the calling thread: the team only says when to stop.
 */
extern AnnkStatus annk_split(const AnnkSplit *split, const float *const *points,
							 const AnnkTeam *team, AnnkArena arena,
							 int32_t *order, int *left_size);

/* For splitting many subsets, or "parts", of one set of points. */
typedef struct AnnkSplitter
{
	const float *const *points;
	int width;
	bool spherical;
	const AnnkTeam *team;
	AnnkRandom random;
	uint64_t operations; /* on whole points, so far */

	AnnkKeyed *projections;
	AnnkKeyed *spare;
	float *normal; /* of the hyperplane */
	float *mean;
	float *prefix_mean;
	float *best_prefix_mean;
	float *unit; /* the point in hand, if spherical */
} AnnkSplitter;

/* Takes annk_split_memory(), or returns false.  Ignores split->min_size. */
extern bool annk_splitter_init(AnnkSplitter *splitter, const AnnkSplit *split,
							   const float *const *points, const AnnkTeam *team,
							   AnnkArena *arena);

/*
 * Finds the best hyperplane through a part, sorts its members along the normal,
 * and returns how many lie before the plane.  It aims to leave "min_size" on
 * each side, but never separates identical points.  Returns 0 if it finds no
 * plane, or is told to stop.
 */
extern int annk_splitter_split(AnnkSplitter *splitter, int32_t *members,
							   int count, int min_size);

/* Estimates the sum of the members' squared distances from their mean. */
extern float annk_splitter_energy(AnnkSplitter *splitter,
								  const int32_t *members, int count);

#endif /* ANNK_CLUSTER_SPLIT_H */
