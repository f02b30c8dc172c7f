/*
 * queries.h
 *	  The "queries" argument of SQL functions: one vector, or an array of them.
 */
#ifndef ANNK_API_QUERIES_H
#define ANNK_API_QUERIES_H

#include "utils/array.h"

typedef struct AnnkQueries
{
	int count;
	int dims;
	const float *floats; /* one query after another */
} AnnkQueries;

/*
 * Raises an error unless the array holds one or more vectors, all finite. Their
 * length is for the caller to check.
 */
extern AnnkQueries annk_queries_of(ArrayType *array);

#endif /* ANNK_API_QUERIES_H */
