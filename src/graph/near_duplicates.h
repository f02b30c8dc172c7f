/*
 * near_duplicates.h
 *	  Finds large groups of nearly equal points.
 *
 * The points of such a group would link only to one another, so that a walk
 * that entered it could not leave.  A group is a set of points that are all
 * much nearer to one of them, its *representative*, than any other point is.
 * pipnn.c links the representative first, and shares its edges with the rest.
 */
#ifndef ANNK_GRAPH_NEAR_DUPLICATES_H
#define ANNK_GRAPH_NEAR_DUPLICATES_H

#include "base/arena.h"
#include "base/random.h"
#include "base/team.h"
#include "graph/list.h"

/*
 * The random pivots that one search tries, each of which may find a group.
 * More find smaller groups, and each costs a distance for every point.  A
 * guess.
 */
#define ANNK_MAX_NEAR_GROUPS 8

typedef struct AnnkNearGroup
{
	int32_t *positions; /* the representative first */
	int count;
} AnnkNearGroup;

typedef struct AnnkNearDuplicates
{
	AnnkNearGroup groups[ANNK_MAX_NEAR_GROUPS];
	int count;
	int ungrouped; /* points in no group, which come last in the set */
} AnnkNearDuplicates;

extern size_t annk_near_duplicates_memory(int count);

/*
 * Reorders "set", which holds positions in the list, so that each group found
 * is a run of it.  The bigger a group, the likelier it is to be found.
 */
extern AnnkStatus
annk_near_duplicates_find(const AnnkGraphList *list, int width, int32_t *set,
						  int count, AnnkRandom *random, const AnnkTeam *team,
						  AnnkArena arena, AnnkNearDuplicates *found);

#endif /* ANNK_GRAPH_NEAR_DUPLICATES_H */
