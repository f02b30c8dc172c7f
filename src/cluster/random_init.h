/*
 * random_init.h
 *	  Random samples of numbers and of points.
 */
#ifndef ANNK_CLUSTER_RANDOM_INIT_H
#define ANNK_CLUSTER_RANDOM_INIT_H

#include "cluster/lloyd.h"

extern size_t annk_init_random_memory(int k, int width);

/* Makes distinct random points the centres, lowering k if they run out. */
extern AnnkStatus annk_init_random(AnnkLloyd *lloyd, AnnkArena arena);

#endif /* ANNK_CLUSTER_RANDOM_INIT_H */
