/*
 * sort.c
 *	  Radix and counting sorts.
 */
#include "cluster/sort.h"

#include <string.h>

/* A pass sorts by one byte of the key. */
#define RADIX 256

/*
 * Up to this many items are sorted by insertion, which is quadratic but has no
 * counters to clear.  The figure is a guess.  In a build of 20,000 rows of
 * SIFT, insertion saves 30% of the instructions of sorting, and 0.2% of them
 * all.
 */
#define INSERTION_LIMIT 64

/* A byte of the integer that orders as the key does. */
static inline int
digit_of(float key, int shift)
{
	uint32_t bits;

	memcpy(&bits, &key, sizeof(bits));
	bits ^= -(bits >> 31) | UINT32_C(0x80000000);
	return (bits >> shift) % RADIX;
}

/* One pass of the radix sort, by the byte at "shift". */
static void
distribute(const AnnkKeyed *from, int count, int shift, AnnkKeyed *to)
{
	int next[RADIX + 1] = {0};

	for (int i = 0; i < count; i++)
		next[digit_of(from[i].key, shift) + 1]++;
	for (int digit = 1; digit < RADIX; digit++)
		next[digit] += next[digit - 1];
	for (int i = 0; i < count; i++)
		to[next[digit_of(from[i].key, shift)]++] = from[i];
}

static void
insertion_sort(AnnkKeyed *items, int count)
{
	for (int i = 1; i < count; i++)
	{
		AnnkKeyed item = items[i];
		int at = i;

		for (; at > 0 && items[at - 1].key > item.key; at--)
			items[at] = items[at - 1];
		items[at] = item;
	}
}

void
annk_sort_keyed(AnnkKeyed *items, int count, AnnkKeyed *spare)
{
	if (count <= INSERTION_LIMIT)
	{
		insertion_sort(items, count);
		return;
	}
	for (int shift = 0; shift < 32; shift += 16)
	{
		distribute(items, count, shift, spare);
		distribute(spare, count, shift + 8, items);
	}
}

void
annk_group_by_label(const int32_t *labels, const int32_t *within, int count,
					int groups, int32_t *members, int32_t *starts)
{
	memset(starts, 0, (groups + 1) * sizeof(int32_t));
	for (int i = 0; i < count; i++)
		starts[labels[i]]++;
	for (int group = 1; group <= groups; group++)
		starts[group] += starts[group - 1];

	/* Filling each group from its end leaves "starts" at its beginning. */
	for (int i = count - 1; i >= 0; i--)
	{
		int32_t id = within ? within[i] : i;

		members[--starts[labels[id]]] = id;
	}
}
