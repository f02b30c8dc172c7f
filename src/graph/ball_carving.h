/*
 * ball_carving.h
 *	  Randomised ball carving: covers a list with small, overlapping leaves.
 */
#ifndef ANNK_GRAPH_BALL_CARVING_H
#define ANNK_GRAPH_BALL_CARVING_H

#include "base/random.h"
#include "graph/workspace.h"

/* Gets up to params->leaf_size different positions, and may use the stage. */
typedef void (*AnnkLeafVisitor)(void *arg, const int32_t *positions, int count);

extern size_t annk_ball_carving_memory(const AnnkGraphParams *params,
									   int count);

/*
 * Puts each of "positions", which it reorders, in about params->fanout leaves.
 * They have all entered the stage together.
 */
extern AnnkStatus annk_ball_carving(AnnkWorkspace *workspace,
									int32_t *positions, int count,
									AnnkRandom *random, const AnnkTeam *team,
									AnnkArena arena, AnnkLeafVisitor visit,
									void *arg);

#endif /* ANNK_GRAPH_BALL_CARVING_H */
