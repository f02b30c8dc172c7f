/*
 * kmeans.h
 *	  Trains k centres on a sample of points, by SHEESH or by k²-means.
 *
 * The points are read in place.  The result depends on the seed and on the
 * kernels in use, but not on the number of threads.
 */
#ifndef ANNK_CLUSTER_KMEANS_H
#define ANNK_CLUSTER_KMEANS_H

#include "base/arena.h"
#include "base/team.h"
#include "cluster/kmeans_params.h"

typedef struct AnnkClustering
{
	float *centres;  /* from the caller: room for k * width */
	int32_t *labels; /* from the caller: room for "count", or NULL */

	/*
	 * The centres written, each the nearest found for some point.  Fewer than
	 * k where the sample has too few distinct points.
	 */
	int k;

	int iterations;
	uint64_t operations; /* distances, products and sums of whole points */
} AnnkClustering;

extern size_t annk_kmeans_memory(const AnnkKmeans *kmeans, int threads);
extern AnnkStatus annk_kmeans_train(const AnnkKmeans *kmeans,
									const float *const *points,
									const AnnkTeam *team, AnnkArena arena,
									AnnkClustering *result);

#endif /* ANNK_CLUSTER_KMEANS_H */
