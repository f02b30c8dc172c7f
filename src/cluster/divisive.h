/*
 * divisive.h
 *	  Makes clusters by splitting the heaviest there is, again and again.
 *
 * Both functions change only labels, and leave the points grouped by them.
 */
#ifndef ANNK_CLUSTER_DIVISIVE_H
#define ANNK_CLUSTER_DIVISIVE_H

#include "cluster/lloyd.h"

extern size_t annk_divisive_memory(int count, int width, int k);

/*
 * Greedy divisive initialisation: from one cluster to k, always splitting the
 * one of most energy.  Lowers k if only identical points are left together.
 */
extern AnnkStatus annk_divisive_init(AnnkLloyd *lloyd, AnnkArena arena);

/*
 * Dissolves starved clusters, making orphans of their points, and gives their
 * numbers to halves of the largest.  Sets *moved to how many.
 */
extern AnnkStatus annk_divisive_rebalance(AnnkLloyd *lloyd, bool empty_only,
										  AnnkArena arena, int *moved);

#endif /* ANNK_CLUSTER_DIVISIVE_H */
