/*
 * link_edges.h
 *	  Joining a batch of nodes to the graph, by PiPNN's last steps.
 */
#ifndef ANNK_WRITE_LINK_EDGES_H
#define ANNK_WRITE_LINK_EDGES_H

#include "write/nearest.h"
#include "write/writer.h"

/*
 * Chooses edges anew for at most ANNK_PENDING_CAPACITY different nodes, and
 * adds edges back to them.  This needs no lock, and may be cut short or
 * repeated.
 */
extern void annk_connect_nodes(AnnkWriter *writer, AnnkNearestSearch *search,
							   const uint32 *nodes, const float *const *points,
							   int count);

#endif /* ANNK_WRITE_LINK_EDGES_H */
