/*
 * random_init.h
 *	  Random initialisation of k-means, which SHEESH starts from.
 */
#ifndef ANNK_CLUSTER_RANDOM_INIT_H
#define ANNK_CLUSTER_RANDOM_INIT_H

#include "cluster/lloyd.h"

extern size_t annk_init_random_memory(int k, int width);

/*
 * Sets the centres to distinct random points, and lowers lloyd->k if there are
 * too few.  Overwrites lloyd->members and lloyd->starts, and sets no label.
 */
extern AnnkStatus annk_init_random(AnnkLloyd *lloyd, AnnkArena arena);

#endif /* ANNK_CLUSTER_RANDOM_INIT_H */
