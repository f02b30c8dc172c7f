/*
 * kmeans_params.h
 *	  The settings of a run of k-means, which both of its methods read.
 */
#ifndef ANNK_CLUSTER_KMEANS_PARAMS_H
#define ANNK_CLUSTER_KMEANS_PARAMS_H

#include <stdint.h>

#include "cluster/centres.h"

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

	int iterations;  /* extra ones may run, to fill empty clusters */
	bool unbalanced; /* move a centre only if its cluster is empty */

	AnnkCentreSearch search; /* SHEESH */
	bool unseeded;           /* SHEESH: start each graph search from scratch */
	int neighbours;          /* k²-means: kn, up to ANNK_MAX_NEAREST */
} AnnkKmeans;

#endif /* ANNK_CLUSTER_KMEANS_PARAMS_H */
