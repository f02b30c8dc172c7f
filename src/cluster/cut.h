/*
 * cut.h
 *	  Cuts a list into cells: compact groups of a bounded size.
 */
#ifndef ANNK_CLUSTER_CUT_H
#define ANNK_CLUSTER_CUT_H

#include "base/arena.h"
#include "base/team.h"

typedef struct AnnkCut
{
	int count; /* of points; may be 0 */
	int width;
	int target;   /* the mean size to aim for; at least 1 */
	int capacity; /* no cell is larger; at least "target" */
	uint64_t seed;
} AnnkCut;

/* How many cells annk_cut() makes.  None is empty. */
extern int annk_cut_cells(const AnnkCut *cut);

extern size_t annk_cut_memory(const AnnkCut *cut);

/*
 * Fills "order" with a permutation of the points' numbers.  Cell c is
 * order[starts[c]] up to order[starts[c + 1]], so "starts" needs room for
 * annk_cut_cells() + 1.  Runs on the calling thread: the team only says when
 * to stop.
 */
extern AnnkStatus annk_cut(const AnnkCut *cut, const float *const *points,
						   const AnnkTeam *team, AnnkArena arena,
						   int32_t *order, int32_t *starts);

#endif /* ANNK_CLUSTER_CUT_H */
