/*
 * sheesh.h
 *	  The assignment step of SHEESH.
 */
#ifndef ANNK_CLUSTER_SHEESH_H
#define ANNK_CLUSTER_SHEESH_H

#include "cluster/kmeans_params.h"
#include "cluster/lloyd.h"

typedef struct AnnkSheesh AnnkSheesh;

/* By the k that is asked for, even if there are fewer points. */
extern bool annk_sheesh_uses_graph(const AnnkKmeans *kmeans);

extern size_t annk_sheesh_memory(const AnnkKmeans *kmeans, int threads);

/* Keeps the whole arena.  Returns NULL if it is too small. */
extern AnnkSheesh *
annk_sheesh_create(AnnkLloyd *lloyd, const AnnkKmeans *kmeans, AnnkArena arena);

/* Sets every label.  The first call needs only the centres. */
extern AnnkStatus annk_sheesh_assign(AnnkSheesh *sheesh);

#endif /* ANNK_CLUSTER_SHEESH_H */
