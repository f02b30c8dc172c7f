/*
 * centre_graph_build.h
 *	  Chooses the edges of the graph of centres.
 */
#ifndef ANNK_CLUSTER_CENTRE_GRAPH_BUILD_H
#define ANNK_CLUSTER_CENTRE_GRAPH_BUILD_H

#include "cluster/centre_graph.h"

extern size_t annk_centre_graph_build_memory(int k, int threads);

/* Each adds the distances that it computes to *operations. */
extern AnnkStatus annk_centre_graph_build(AnnkCentreGraph *graph,
										  const AnnkTeam *team, AnnkArena arena,
										  uint64_t *operations);

/* For centres that have moved: the old edges lead the way to the new. */
extern AnnkStatus annk_centre_graph_rebuild(AnnkCentreGraph *graph,
											const AnnkTeam *team,
											AnnkArena arena,
											uint64_t *operations);

#endif /* ANNK_CLUSTER_CENTRE_GRAPH_BUILD_H */
