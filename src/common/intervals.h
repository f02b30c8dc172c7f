/*
 * intervals.h
 *	  Sets of unsigned 64-bit numbers, as runs of consecutive ones.
 */
#ifndef ANNK_COMMON_INTERVALS_H
#define ANNK_COMMON_INTERVALS_H

typedef struct AnnkInterval
{
	uint64 least;
	uint64 greatest;
} AnnkInterval;

/* All zeros are the empty set.  It grows in the current memory context. */
typedef struct AnnkIntervals
{
	int count;
	int capacity;
	AnnkInterval *items;
} AnnkIntervals;

/* If "least" is the greater, the interval wraps around. */
extern void annk_intervals_add(AnnkIntervals *set, uint64 least,
							   uint64 greatest);
extern void annk_intervals_add_all(AnnkIntervals *set,
								   const AnnkIntervals *more);

/* Sorts the intervals and joins those that touch, as the next two need. */
extern void annk_intervals_normalise(AnnkIntervals *set);

extern AnnkIntervals annk_intervals_intersect(const AnnkIntervals *a,
											  const AnnkIntervals *b);

/* The first interval that ends at or after the value, or NULL. */
static inline const AnnkInterval *
annk_intervals_seek(const AnnkIntervals *set, uint64 value)
{
	const AnnkInterval *first = set->items;
	int count = set->count;

	if (count == 0 || first[count - 1].greatest < value)
		return NULL;
	for (; count > 1; count -= count / 2)
		first += first[count / 2 - 1].greatest < value ? count / 2 : 0;
	return first;
}

#endif /* ANNK_COMMON_INTERVALS_H */
