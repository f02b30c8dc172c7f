/*
 * intervals.c
 *	  Sets of unsigned 64-bit numbers, as runs of consecutive ones.
 */
#include "postgres.h"

#include "common/intervals.h"

void
annk_intervals_add(AnnkIntervals *set, uint64 least, uint64 greatest)
{
	if (set->capacity == 0)
		set->items = palloc((set->capacity = 4) * sizeof(AnnkInterval));
	else if (set->count + 2 > set->capacity)
		set->items =
			repalloc(set->items, (set->capacity *= 2) * sizeof(AnnkInterval));

	if (least > greatest)
	{
		set->items[set->count++] = (AnnkInterval){least, PG_UINT64_MAX};
		least = 0;
	}
	set->items[set->count++] = (AnnkInterval){least, greatest};
}

void
annk_intervals_add_all(AnnkIntervals *set, const AnnkIntervals *more)
{
	for (int i = 0; i < more->count; i++)
		annk_intervals_add(set, more->items[i].least, more->items[i].greatest);
}

static int
compare_intervals(const void *a, const void *b)
{
	uint64 left = ((const AnnkInterval *) a)->least;
	uint64 right = ((const AnnkInterval *) b)->least;

	return (left > right) - (left < right);
}

void
annk_intervals_normalise(AnnkIntervals *set)
{
	AnnkInterval *last = set->items;

	if (set->count < 2)
		return;
	qsort(set->items, set->count, sizeof(AnnkInterval), compare_intervals);
	for (int i = 1; i < set->count; i++)
	{
		AnnkInterval next = set->items[i];

		if (next.least <= last->greatest || next.least - 1 == last->greatest)
			last->greatest = Max(last->greatest, next.greatest);
		else
			*++last = next;
	}
	set->count = last - set->items + 1;
}

AnnkIntervals
annk_intervals_intersect(const AnnkIntervals *a, const AnnkIntervals *b)
{
	AnnkIntervals both = {0};

	for (int i = 0, j = 0; i < a->count && j < b->count;)
	{
		uint64 least = Max(a->items[i].least, b->items[j].least);
		uint64 greatest = Min(a->items[i].greatest, b->items[j].greatest);

		if (least <= greatest)
			annk_intervals_add(&both, least, greatest);
		if (a->items[i].greatest == greatest)
			i++;
		else
			j++;
	}
	return both;
}
