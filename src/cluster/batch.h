/*
 * batch.h
 *	  How much work to do between two looks at the stop signal.
 */
#ifndef ANNK_CLUSTER_BATCH_H
#define ANNK_CLUSTER_BATCH_H

#include <stddef.h>

#define ANNK_MAX_BATCH 384

/* A run of items that one task, or one turn of a loop, deals with. */
typedef struct AnnkBatch
{
	int first;
	int count;
} AnnkBatch;

/*
 * The items in a chunk, if each costs this many multiplications: some 20 ms of
 * the portable kernels, in whole tiles of a matrix product.
 */
static inline int
annk_batch_size(size_t cost)
{
	const size_t budget = 1 << 26;
	const int tile = 12;
	size_t size = (budget / cost / tile + 1) * tile;

	return size < ANNK_MAX_BATCH ? (int) size : ANNK_MAX_BATCH;
}

static inline size_t
annk_batch_count(int items, int size)
{
	return ((size_t) items + size - 1) / size;
}

static inline AnnkBatch
annk_batch(int items, int size, size_t number)
{
	int first = (int) number * size;

	return (AnnkBatch){first, items - first < size ? items - first : size};
}

#endif /* ANNK_CLUSTER_BATCH_H */
