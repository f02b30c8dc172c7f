/*
 * bisect.h
 *	  Recursive bisection: divides the points of a list into cells, which are
 *	  compact groups of a bounded size.
 */
#ifndef ANNK_CLUSTER_BISECT_H
#define ANNK_CLUSTER_BISECT_H

#include "base/arena.h"
#include "base/team.h"

typedef struct AnnkBisection
{
	int count; /* of points; may be 0 */
	int width;
	int target;   /* the mean size to aim for; at least 1 */
	int capacity; /* no cell is larger; at least "target" */
	uint64_t seed;
} AnnkBisection;

/* How many cells annk_bisect() makes.  None is empty. */
extern int annk_bisect_cell_count(const AnnkBisection *plan);

extern size_t annk_bisect_memory(const AnnkBisection *plan);

/*
 * Fills "order" with a permutation of the points' numbers.  Cell c is
 * order[starts[c]] up to order[starts[c + 1]], so "starts" needs room for
 * annk_bisect_cell_count() + 1.  Runs on the calling thread: the team only says
 * when to stop.
 */
extern AnnkStatus annk_bisect(const AnnkBisection *plan,
							  const float *const *points, const AnnkTeam *team,
							  AnnkArena arena, int32_t *order, int32_t *starts);

#endif /* ANNK_CLUSTER_BISECT_H */
