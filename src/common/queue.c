/*
 * queue.c
 *	  A growing priority queue of numbers, least score first.
 */
#include "postgres.h"

#include "common/queue.h"

/*
 * A refill takes the entries up to the second least of so many samples, which
 * is about a sixteenth of them.  More samples make smaller heaps and more
 * passes.  A guess.
 */
#define PIVOT_SAMPLES 32

/*
 * A refill takes about this many at least, to be worth its pass.  At 2, the
 * queues of a build and its searches ran a third more instructions, on 20,000
 * rows of SIFT.
 */
#define LEAST_REFILL 16

void
annk_queue_init(AnnkQueue *queue, Size capacity)
{
	*queue = (AnnkQueue){.entries = palloc(capacity * sizeof(uint64)),
						 .capacity = capacity};
}

void
annk_queue_copy(AnnkQueue *to, const AnnkQueue *from)
{
	uint64 *entries = to->entries;
	Size capacity = to->capacity;

	if (capacity <= from->count)
	{
		if (entries != NULL)
			pfree(entries);
		capacity = from->count + 1;
		entries = palloc_extended(capacity * sizeof(uint64), MCXT_ALLOC_HUGE);
	}
	*to = *from;
	to->entries = memcpy(entries, from->entries, from->count * sizeof(uint64));
	to->capacity = capacity;
}

void
annk_queue_add_queue(AnnkQueue *to, const AnnkQueue *from)
{
	Size count = to->count + from->count;

	if (count > to->capacity)
	{
		to->capacity = 2 * count;
		to->entries = repalloc_huge(to->entries, to->capacity * sizeof(uint64));
	}
	memcpy(to->entries + to->count, from->entries,
		   from->count * sizeof(uint64));
	annk_queue_clear(to);
	to->count = count;
}

static inline void
sift_up(uint64 *entries, Size hole, uint64 entry)
{
	while (hole > 0 && entries[(hole - 1) / 2] > entry)
	{
		entries[hole] = entries[(hole - 1) / 2];
		hole = (hole - 1) / 2;
	}
	entries[hole] = entry;
}

static inline void
move_to_heap(uint64 *entries, Size from, Size heap_count)
{
	uint64 entry = entries[from];

	entries[from] = entries[heap_count];
	sift_up(entries, heap_count, entry);
}

void
annk_queue_push_all(AnnkQueue *queue, const float *restrict scores,
					const uint32 *restrict numbers, int count)
{
	uint64 limit = queue->heap_limit;
	Size end = queue->count;
	uint64 *entries;

	if (unlikely(end + count > queue->capacity))
	{
		queue->capacity = 2 * (end + count);
		queue->entries =
			repalloc_huge(queue->entries, queue->capacity * sizeof(uint64));
	}
	entries = queue->entries;
	queue->count += count;

	/* The compiler vectorises this loop. */
	for (int i = 0; i < count; i++)
	{
		uint32 bits;

		memcpy(&bits, &scores[i], sizeof(bits));
		bits ^= -(bits >> 31) | ANNK_QUEUE_SIGN;
		entries[end + i] = (uint64) bits << 32 | numbers[i];
	}

	if (limit > 0)
		for (Size i = end; i < end + count; i++)
			if (unlikely(entries[i] < limit))
				move_to_heap(entries, i, queue->heap_count++);
}

static uint64
choose_pivot(const AnnkQueue *queue)
{
	Size stride = Max(queue->count / PIVOT_SAMPLES, LEAST_REFILL / 2);
	uint64 least = queue->entries[0];
	uint64 second = PG_UINT64_MAX;

	for (Size i = stride; i < queue->count; i += stride)
	{
		second = Min(second, Max(least, queue->entries[i]));
		least = Min(least, queue->entries[i]);
	}
	return second == PG_UINT64_MAX ? least : second;
}

/* Makes a new heap of the best entries, of which there is at least one. */
void
annk_queue_refill(AnnkQueue *queue)
{
	uint64 *entries = queue->entries;
	uint64 pivot = choose_pivot(queue);
	Size count = queue->count;
	Size heap_count = 0;

	for (Size i = 0; i < count; i++)
		if (unlikely(entries[i] <= pivot))
			move_to_heap(entries, i, heap_count++);
	queue->heap_count = heap_count;
	queue->heap_limit = pivot;
}

uint32
annk_queue_pop(AnnkQueue *queue)
{
	uint32 number = annk_queue_number(queue);
	uint64 *entries = queue->entries;
	Size count = --queue->heap_count;
	Size hole = 0;

	/* The heap's last entry belongs near the bottom: take the hole there. */
	for (Size child = 1; child < count; child = 2 * hole + 1)
	{
		child += child + 1 < count && entries[child + 1] < entries[child];
		entries[hole] = entries[child];
		hole = child;
	}
	sift_up(entries, hole, entries[count]);
	entries[count] = entries[--queue->count];
	return number;
}
