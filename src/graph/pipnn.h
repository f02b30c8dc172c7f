/*
 * pipnn.h
 *	  Finds candidate edges among the points of one list.
 */
#ifndef ANNK_GRAPH_PIPNN_H
#define ANNK_GRAPH_PIPNN_H

#include "base/arena.h"
#include "base/team.h"
#include "graph/hashprune.h"
#include "graph/list.h"
#include "graph/params.h"

/* A little over a byte for each component of each point, and a few leaves. */
extern size_t annk_pipnn_memory(const AnnkGraphParams *params, int count);

/*
 * Writes point i's reservoir at reservoirs[i * params->list_slots].  Runs on
 * the calling thread alone.  The result depends on the order of the points.
 */
extern AnnkStatus annk_pipnn_link(const AnnkGraphParams *params,
								  const AnnkGraphList *list, uint64_t seed,
								  const AnnkTeam *team, AnnkArena arena,
								  AnnkSlot *reservoirs);

#endif /* ANNK_GRAPH_PIPNN_H */
