/*
 * queue.h
 *	  A growing priority queue of numbers, least score first.
 *
 * A search pushes ten or twenty entries for each that it pops, so only the best
 * few are kept as a heap.  The rest lie unsorted behind it, and are looked at
 * when the heap runs out.  An entry is one integer, which orders by score and
 * then by number.
 */
#ifndef ANNK_COMMON_QUEUE_H
#define ANNK_COMMON_QUEUE_H

#include "utils/memutils.h"

typedef struct AnnkQueue
{
	uint64 *entries;
	Size count;
	Size capacity;
	Size heap_count;
	uint64 heap_limit; /* the heap has all below this, and none above */
} AnnkQueue;

#define ANNK_QUEUE_SIGN 0x80000000U

extern void annk_queue_init(AnnkQueue *queue, Size capacity);
extern void annk_queue_push_all(AnnkQueue *queue, const float *scores,
								const uint32 *numbers, int count);
/* Only for the functions below, which call it when the heap is empty. */
extern void annk_queue_refill(AnnkQueue *queue);

/* Replaces what "to" holds.  It is initialised, or else zeroed. */
extern void annk_queue_copy(AnnkQueue *to, const AnnkQueue *from);

/* Adds all the entries of another queue. */
extern void annk_queue_add_queue(AnnkQueue *to, const AnnkQueue *from);

/* Needs a queue that is not empty. */
extern uint32 annk_queue_pop(AnnkQueue *queue);

static inline void
annk_queue_clear(AnnkQueue *queue)
{
	queue->count = queue->heap_count = 0;
	queue->heap_limit = 0;
}

static inline void
annk_queue_push(AnnkQueue *queue, float score, uint32 number)
{
	annk_queue_push_all(queue, &score, &number, 1);
}

/* These three need a queue that is not empty. */
static inline uint64
annk_queue_first(AnnkQueue *queue)
{
	if (unlikely(queue->heap_count == 0))
		annk_queue_refill(queue);
	return queue->entries[0];
}

static inline float
annk_queue_score(AnnkQueue *queue)
{
	uint32 bits = annk_queue_first(queue) >> 32;
	float score;

	bits ^= ((bits >> 31) - 1) | ANNK_QUEUE_SIGN;
	memcpy(&score, &bits, sizeof(score));
	return score;
}

static inline uint32
annk_queue_number(AnnkQueue *queue)
{
	return (uint32) annk_queue_first(queue);
}

#endif /* ANNK_COMMON_QUEUE_H */
