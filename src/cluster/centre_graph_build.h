/*
 * centre_graph_build.h
 *	  Chooses the edges of the graph of centres.
 */
#ifndef ANNK_CLUSTER_CENTRE_GRAPH_BUILD_H
#define ANNK_CLUSTER_CENTRE_GRAPH_BUILD_H

#include "cluster/centre_graph.h"

extern size_t annk_centre_graph_build_memory(int k, int threads);

/*
 * Chooses all the edges of a newly initialised graph.  This and the next
 * function add the number of distances that they compute to *operations.
 */
extern AnnkStatus annk_centre_graph_build(AnnkCentreGraph *graph,
										  const AnnkTeam *team, AnnkArena arena,
										  uint64_t *operations);

/*
 * Chooses the edges again after the centres have moved, by searching the old
 * graph.  This takes one pass, where a new graph takes two.
 */
extern AnnkStatus annk_centre_graph_rebuild(AnnkCentreGraph *graph,
											const AnnkTeam *team,
											AnnkArena arena,
											uint64_t *operations);

#endif /* ANNK_CLUSTER_CENTRE_GRAPH_BUILD_H */
