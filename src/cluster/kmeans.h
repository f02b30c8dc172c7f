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
#include "cluster/assign.h"

typedef enum AnnkKmeansMethod
{
	ANNK_KMEANS_SHEESH,
	ANNK_KMEANS_K2
} AnnkKmeansMethod;

/* From "seed" on, zero is a good default. */
typedef struct AnnkKmeans
{
	AnnkKmeansMethod method;
	int count; /* of points; at least 1 */
	int width;
	int k; /* at least 1; may exceed "count" */
	uint64_t seed;

	/* Cluster by angle.  Each centre then has norm 1, or is zero. */
	bool spherical;

	int iterations;  /* more run only to fill empty clusters */
	bool unbalanced; /* move a centre only if its cluster is empty */

	AnnkCentreSearch search; /* SHEESH */
	bool unseeded;           /* SHEESH: start each graph search from scratch */
	int neighbours;          /* k²-means: kn, up to ANNK_MAX_NEAREST */
} AnnkKmeans;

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
