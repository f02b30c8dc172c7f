/*
 * reverse_edges.h
 *	  Giving every node edges that lead to it.
 *
 * In many dimensions a few *hubs* are among the nearest of most points.  If
 * each node keeps its nearest, an outlying one gets few edges or none, and a
 * walk passes it by.  So a node gives up its farther edges for the reverses of
 * others' best.  Those compete by their rank at the other end, and not by their
 * length.
 */
#ifndef ANNK_GRAPH_REVERSE_EDGES_H
#define ANNK_GRAPH_REVERSE_EDGES_H

#include "graph/hashprune.h"
#include "graph/params.h"

/*
 * Offers a node to the ends of its best few edges, and returns how many offers
 * it wrote: at most params->reversed_edges.  "candidates" is the reservoir of
 * params->merged_slots from which the edges were chosen.
 */
extern int annk_offer_reverse_edges(const AnnkGraphParams *params,
									uint32_t node, const AnnkSlot *candidates,
									const uint32_t *edges, int count,
									AnnkOffer *offers);

/*
 * Rewrites a node's edges, of which the first "essential" stay, with those of
 * such offers in a reservoir of params->merged_slots.  Returns the new count,
 * which is at most params->degree.
 */
extern int annk_add_reverse_edges(const AnnkGraphParams *params,
								  const AnnkSlot *offered, uint32_t *edges,
								  int count, int essential);

#endif /* ANNK_GRAPH_REVERSE_EDGES_H */
