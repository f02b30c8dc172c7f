/*
 * near_duplicates.h
 *	  Gathers a list's points into groups of near duplicates (see gap.h).
 *
 * The points of such a group would link only to one another, so that a walk
 * that entered it could not leave.  pipnn.c therefore links a group to the rest
 * through its *representative*.  That is its point with the lowest node, so
 * that different lists agree on it.  A point in no group represents itself.
 */
#ifndef ANNK_GRAPH_NEAR_DUPLICATES_H
#define ANNK_GRAPH_NEAR_DUPLICATES_H

#include "base/random.h"
#include "graph/workspace.h"

/* A union-find forest over the positions of a list. */
typedef struct AnnkNearGroups
{
	const AnnkGraphList *list;
	int32_t *parents;
} AnnkNearGroups;

/* What the functions below need of their arenas, for "count" points. */
extern size_t annk_near_groups_memory(int count);

/* Puts each point of a set in a group of its own. */
extern void annk_near_groups_reset(AnnkNearGroups *groups, const int32_t *set,
								   int count);

extern int32_t annk_representative_of(AnnkNearGroups *groups, int32_t position);

/* Finds groups that are a large share of the set, and so would fill leaves. */
extern AnnkStatus annk_near_groups_find_large(AnnkNearGroups *groups, int width,
											  const int32_t *set, int count,
											  AnnkRandom *random,
											  const AnnkTeam *team,
											  AnnkArena arena);

/* The part that a point plays in one leaf. */
typedef enum AnnkLeafRole
{
	ANNK_ALONE,
	ANNK_REPRESENTS,
	ANNK_REPRESENTED
} AnnkLeafRole;

/*
 * Finds the groups in a leaf, after annk_workspace_leaf_distances() with the
 * given k.  Fills "roles", and returns how many points are ANNK_REPRESENTED.
 */
extern int annk_near_groups_find_in_leaf(AnnkNearGroups *groups,
										 const AnnkWorkspace *workspace,
										 const int32_t *leaf, int count, int k,
										 uint8_t *roles);

/* Moves the representatives to the front of the set, and returns how many. */
extern int annk_representatives_first(const AnnkNearGroups *groups,
									  int32_t *set, int count);

/* Sorts a set so that each group is a run, in rising order of node. */
extern AnnkStatus annk_near_groups_sort(AnnkNearGroups *groups, int32_t *set,
										int count, AnnkArena arena);

#endif /* ANNK_GRAPH_NEAR_DUPLICATES_H */
