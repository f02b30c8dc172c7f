/*
 * vector.h
 *	  A sparse vector, as the algorithms see it.
 */
#ifndef ANNK_POSTINGS_VECTOR_H
#define ANNK_POSTINGS_VECTOR_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

/* The limits of pgvector's sparsevec. */
#define ANNK_MAX_NONZEROS 16000
#define ANNK_MAX_SPARSE_LENGTH 1000000000

typedef struct AnnkSparseVector
{
	int length;
	int count;            /* of non-zeros */
	uint32_t *dimensions; /* ascending, and below the length */
	float *values;        /* finite */
} AnnkSparseVector;

/* Are the dimensions and the values as the comments above say? */
static inline bool
annk_sparse_is_valid(const AnnkSparseVector *vector)
{
	int count = vector->count;
	int valid =
		count == 0 || vector->dimensions[count - 1] < (uint32_t) vector->length;

	/* With no early exit, the loops are vectorised. */
	for (int i = 1; i < count; i++)
		valid &= vector->dimensions[i - 1] < vector->dimensions[i];
	for (int i = 0; i < count; i++)
		valid &= fabsf(vector->values[i]) < INFINITY;
	return valid;
}

static inline float
annk_sparse_greatest(const AnnkSparseVector *vector)
{
	float greatest = 0;

	for (int i = 0; i < vector->count; i++)
		if (fabsf(vector->values[i]) > greatest)
			greatest = fabsf(vector->values[i]);
	return greatest;
}

#endif /* ANNK_POSTINGS_VECTOR_H */
