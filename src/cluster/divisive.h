/*
 * divisive.h
 *	  Makes clusters by repeatedly splitting one in two.
 *
 * Both functions change the labels but not the centres, and leave the points
 * grouped by label.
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
 * Evens out the sizes of clusters without changing k.  It dissolves the
 * smallest, leaving their points unassigned, and reuses their numbers by
 * splitting the largest.  With "empty_only", only empty clusters are reused.
 * Sets *moved to how many were.  The points must be grouped by label.
 */
extern AnnkStatus annk_divisive_rebalance(AnnkLloyd *lloyd, bool empty_only,
										  AnnkArena arena, int *moved);

#endif /* ANNK_CLUSTER_DIVISIVE_H */
