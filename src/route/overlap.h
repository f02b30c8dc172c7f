/*
 * overlap.h
 *	  Copies points into further shards, so as to mend cut edges (the paper
 *	  cited in hrt.h, section 2.2).
 */
#ifndef ANNK_ROUTE_OVERLAP_H
#define ANNK_ROUTE_OVERLAP_H

#include "route/neighbours.h"

#define ANNK_MAX_ROW_SHARDS 8

/* The shards that hold a point: its own, then those with a copy. */
typedef struct AnnkRowShards
{
	int16_t count;
	int16_t shards[ANNK_MAX_ROW_SHARDS];
} AnnkRowShards;

extern size_t annk_overlap_memory(int shards);

/* Adds to the points' homes, but to no shard that has "capacity" points. */
extern AnnkStatus annk_overlap(const AnnkNeighbours *graph, int shards,
							   int capacity, const AnnkTeam *team,
							   AnnkArena arena, AnnkRowShards *row_shards);

#endif /* ANNK_ROUTE_OVERLAP_H */
