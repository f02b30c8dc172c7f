/*
 * pipnn.h
 *	  Finds candidate edges among the members and guests of one list.
 */
#ifndef ANNK_GRAPH_PIPNN_H
#define ANNK_GRAPH_PIPNN_H

#include "base/arena.h"
#include "base/team.h"
#include "graph/hashprune.h"
#include "graph/list.h"
#include "graph/params.h"

/* A few leaves of floats, and a little over a byte a component. */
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
