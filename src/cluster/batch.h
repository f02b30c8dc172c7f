/*
 * batch.h
 *	  Divides a loop into batches, between which the stop signal is checked.
 */
#ifndef ANNK_CLUSTER_BATCH_H
#define ANNK_CLUSTER_BATCH_H

#include <stddef.h>

/*
 * The most items in a batch, which sizes arrays on the stack.  Larger batches
 * spread the cost of a task, but share work less evenly among threads.  A
 * guess.
 */
#define ANNK_MAX_BATCH 384

/* A run of items that one task, or one turn of a loop, deals with. */
typedef struct AnnkBatch
{
	int first;
	int count;
} AnnkBatch;

/*
 * Chooses a batch size for items that each cost this many multiplications.  The
 * budget bounds the time until a cancel is noticed, at an estimated 20 ms with
 * the portable kernels.  The size is rounded up to whole tiles of a matrix
 * product, which are 6 rows high on x86-64.
 */
static inline int
annk_batch_size(size_t cost)
{
	const size_t budget = 1 << 26;
	const int tile = 12;
	size_t size = (budget / cost / tile + 1) * tile;

	return size < ANNK_MAX_BATCH ? (int) size : ANNK_MAX_BATCH;
}

/* How many batches of this size it takes to cover the items. */
static inline size_t
annk_batch_count(int items, int size)
{
	return ((size_t) items + size - 1) / size;
}

/* The batch with this number.  Only the last may be short. */
static inline AnnkBatch
annk_batch(int items, int size, size_t number)
{
	int first = (int) number * size;

	return (AnnkBatch){first, items - first < size ? items - first : size};
}

#endif /* ANNK_CLUSTER_BATCH_H */
