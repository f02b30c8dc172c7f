/*
 * clumps.h
 *	  Finds crowds of near copies, which would link only to one another.
 *
 * A *clump* is a large set of points that are all much nearer to one of them,
 * its *delegate*, than any other point is.
 */
#ifndef ANNK_GRAPH_CLUMPS_H
#define ANNK_GRAPH_CLUMPS_H

#include "base/random.h"
#include "graph/pipnn.h"

#define ANNK_MAX_CLUMPS 8

typedef struct AnnkClump
{
	int32_t *positions; /* the delegate first */
	int count;
} AnnkClump;

typedef struct AnnkClumps
{
	AnnkClump clumps[ANNK_MAX_CLUMPS];
	int count;
	int loose; /* the points in no clump, which come last in the set */
} AnnkClumps;

extern size_t annk_clumps_memory(int count);

/*
 * Reorders "set", which holds positions in the list, so that each clump found
 * is a run of it.  The bigger a clump, the likelier it is to be found.
 */
extern AnnkStatus annk_clumps_find(const AnnkGraphList *list, int width,
								   int32_t *set, int count, AnnkRandom *random,
								   const AnnkTeam *team, AnnkArena arena,
								   AnnkClumps *found);

#endif /* ANNK_GRAPH_CLUMPS_H */
