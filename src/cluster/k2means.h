/*
 * k2means.h
 *	  The assignment step of k²-means.
 */
#ifndef ANNK_CLUSTER_K2MEANS_H
#define ANNK_CLUSTER_K2MEANS_H

#include "cluster/kmeans_params.h"
#include "cluster/lloyd.h"

typedef struct AnnkK2means AnnkK2means;

extern size_t annk_k2means_memory(const AnnkKmeans *kmeans);

/* Keeps the whole arena.  Returns NULL if it is too small. */
extern AnnkK2means *annk_k2means_create(AnnkLloyd *lloyd,
										const AnnkKmeans *kmeans,
										AnnkArena arena);

/*
 * Moves each point to the nearest centre around its own.  The points must be
 * grouped by label.
 */
extern AnnkStatus annk_k2means_assign(AnnkK2means *k2);

#endif /* ANNK_CLUSTER_K2MEANS_H */
