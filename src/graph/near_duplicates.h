/*
 * near_duplicates.h
 *	  Finds crowds of near copies, which would link only to one another.
 *
 * A *clump* is a large set of points that are all much nearer to one of them,
 * its *delegate*, than any other point is.
 */
#ifndef ANNK_GRAPH_NEAR_DUPLICATES_H
#define ANNK_GRAPH_NEAR_DUPLICATES_H

#include "base/arena.h"
#include "base/random.h"
#include "base/team.h"
#include "graph/list.h"

#define ANNK_MAX_NEAR_GROUPS 8

typedef struct AnnkNearGroup
{
	int32_t *positions; /* the delegate first */
	int count;
} AnnkNearGroup;

typedef struct AnnkNearDuplicates
{
	AnnkNearGroup groups[ANNK_MAX_NEAR_GROUPS];
	int count;
	int ungrouped; /* the points in no clump, which come last in the set */
} AnnkNearDuplicates;

extern size_t annk_near_duplicates_memory(int count);

/*
 * Reorders "set", which holds positions in the list, so that each clump found
 * is a run of it.  The bigger a clump, the likelier it is to be found.
 */
extern AnnkStatus
annk_near_duplicates_find(const AnnkGraphList *list, int width, int32_t *set,
						  int count, AnnkRandom *random, const AnnkTeam *team,
						  AnnkArena arena, AnnkNearDuplicates *found);

#endif /* ANNK_GRAPH_NEAR_DUPLICATES_H */
