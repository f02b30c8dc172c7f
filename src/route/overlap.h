/*
 * overlap.h
 *	  Copies points into further shards, so that fewer edges are cut (the paper
 *	  cited in hrt.h, section 2.2).
 *
 * An edge is cut if no shard holds both its ends.
 */
#ifndef ANNK_ROUTE_OVERLAP_H
#define ANNK_ROUTE_OVERLAP_H

#include "route/neighbours.h"

/*
 * The most shards that hold one row, and that are considered for it.  More
 * would let weights move a row further.  A guess, but changing it would change
 * where a stored map puts rows.
 */
#define ANNK_MAX_ROW_SHARDS 8

/* The shards that hold a row: its primary, then those with a copy. */
typedef struct AnnkRowShards
{
	int16_t count;
	int16_t shards[ANNK_MAX_ROW_SHARDS];
} AnnkRowShards;

extern size_t annk_overlap_memory(int shards);

/*
 * Adds copies to "row_shards", which has an entry for each point of the graph.
 * No shard gets a copy once it has "capacity" points.
 */
extern AnnkStatus annk_overlap(const AnnkNeighbours *graph, int shards,
							   int capacity, const AnnkTeam *team,
							   AnnkArena arena, AnnkRowShards *row_shards);

#endif /* ANNK_ROUTE_OVERLAP_H */
