/*
 * float_search.h
 *	  Exact nearest centres, by a matrix product of floats with all of them.
 */
#ifndef ANNK_CLUSTER_FLOAT_SEARCH_H
#define ANNK_CLUSTER_FLOAT_SEARCH_H

#include "base/arena.h"
#include "cluster/centres.h"
#include "kernels/kernels.h"

typedef struct AnnkFloatSearch
{
	AnnkPanel panel;
	const float **rows; /* the centres that were loaded */
	float *bias;
	int batch_size; /* of points, for annk_batch() */
} AnnkFloatSearch;

extern size_t annk_float_search_memory(int k, int width);

/* Makes room for up to k centres, or returns false. */
extern bool annk_float_search_init(AnnkFloatSearch *search, int k, int width,
								   AnnkArena *arena);

/*
 * Copies in "count" centres: those numbered in "ids", or if it is NULL the
 * first so many.  Call it again whenever they change.
 */
extern void annk_float_search_load(AnnkFloatSearch *search,
								   const AnnkCentres *centres,
								   const int32_t *ids, int count);

/* As annk_assign(), but the results are positions among the loaded centres. */
extern void annk_float_search_nearest(const AnnkFloatSearch *search,
									  const float *const *points, int count,
									  int m, int32_t *ids, float *scores);

#endif /* ANNK_CLUSTER_FLOAT_SEARCH_H */
