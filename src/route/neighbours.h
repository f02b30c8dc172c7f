/*
 * neighbours.h
 *	  An approximate graph of each point's nearest neighbours, to be partitioned
 *	  into shards.
 */
#ifndef ANNK_ROUTE_NEIGHBOURS_H
#define ANNK_ROUTE_NEIGHBOURS_H

#include "base/arena.h"
#include "base/team.h"

/*
 * The neighbours that each point chooses.  It also gets an edge from any point
 * that chooses it.  More make a larger graph to partition.  Ten suits queries
 * for the ten nearest; no other number was measured.
 */
#define ANNK_NEIGHBOURS 10

/*
 * Undirected, with no loop or repeated edge.  Point i's neighbours are
 * edges[starts[i]] up to edges[starts[i + 1]].
 */
typedef struct AnnkNeighbours
{
	int32_t count;
	int32_t *starts; /* count + 1 */
	int32_t *edges;  /* room for 2 * ANNK_NEIGHBOURS * count */
} AnnkNeighbours;

extern size_t annk_neighbours_memory(int count, int width);

/* By Euclidean distance.  The caller sets graph->count, and the arrays. */
extern AnnkStatus annk_neighbours_find(AnnkNeighbours *graph,
									   const float *const *points, int width,
									   const AnnkTeam *team, AnnkArena arena);

#endif /* ANNK_ROUTE_NEIGHBOURS_H */
