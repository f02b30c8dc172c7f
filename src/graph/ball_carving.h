/*
 * ball_carving.h
 *	  Randomised ball carving: covers a list with small, overlapping leaves.
 */
#ifndef ANNK_GRAPH_BALL_CARVING_H
#define ANNK_GRAPH_BALL_CARVING_H

#include "base/random.h"
#include "graph/workspace.h"

/*
 * Called for each leaf, with up to params->leaf_size distinct positions.  It
 * may use the workspace's searches, but must not load it again.
 */
typedef void (*AnnkLeafVisitor)(void *arg, const int32_t *positions, int count);

extern size_t annk_ball_carving_memory(const AnnkGraphParams *params,
									   int count);

/*
 * Puts each of "positions" in about params->fanout leaves, and visits each
 * leaf.  The positions must have been loaded by one call of
 * annk_workspace_load(), and are reordered.
 */
extern AnnkStatus annk_ball_carving(AnnkWorkspace *workspace,
									int32_t *positions, int count,
									AnnkRandom *random, const AnnkTeam *team,
									AnnkArena arena, AnnkLeafVisitor visit,
									void *arg);

#endif /* ANNK_GRAPH_BALL_CARVING_H */
