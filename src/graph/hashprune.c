/*
 * hashprune.c
 *	  HashPrune reservoirs.
 */
#include "graph/hashprune.h"

#include <string.h>

/* Two slots collide if they agree in these bits. */
#define HASH_MASK (ANNK_SLOT_UNPINNED | ((1u << ANNK_SLOT_HASH_BITS) - 1))
#define SCORE_SHIFT (32 + ANNK_SLOT_HASH_BITS)
#define SCORE_BITS (63 - SCORE_SHIFT)

/* A ring's slot has this order or 0.  Those of scores are all greater. */
#define WRAPPING_ORDER 1

static AnnkSlot
make_slot(uint32_t order, uint32_t node, uint32_t hash)
{
	return (AnnkSlot) order << SCORE_SHIFT |
		   (AnnkSlot) node << ANNK_SLOT_HASH_BITS | hash;
}

/* The leading bits of a float, as an integer that sorts the same way. */
static uint32_t
score_order(float score)
{
	uint32_t bits;

	memcpy(&bits, &score, sizeof(bits));
	bits = bits >> 31 ? ~bits : bits | UINT32_C(1) << 31;
	return bits >> (32 - SCORE_BITS);
}

/*
 * Points are randomly rotated, so their first axes serve as the random
 * hyperplanes of the hash.
 */
AnnkSlot
annk_slot_towards(const float *from, const float *to, uint32_t node,
				  float score)
{
	static const uint32_t bit[ANNK_SLOT_HASH_BITS] = {
		1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048};
	uint32_t hash = 0;

	/* Written with a table and a mask, which compilers vectorise. */
#pragma GCC unroll 1
	for (int i = 0; i < ANNK_SLOT_HASH_BITS; i++)
		hash |= bit[i] & -(uint32_t) (to[i] > from[i]);
	return ANNK_SLOT_UNPINNED | make_slot(score_order(score), node, hash);
}

AnnkSlot
annk_slot_next_in_ring(int ring, uint32_t node, bool wraps)
{
	return make_slot(wraps ? WRAPPING_ORDER : 0, node, ring);
}

void
annk_reservoir_clear(AnnkSlot *reservoir, size_t capacity)
{
	for (size_t i = 0; i < capacity; i++)
		reservoir[i] = ANNK_EMPTY_SLOT;
}

void
annk_reservoir_offer(AnnkSlot *reservoir, int capacity, AnnkSlot slot)
{
	int victim = 0;

	if (annk_slot_is_pinned(slot) &&
		annk_slot_is_pinned(reservoir[annk_most_pinned(capacity) - 1]))
		capacity = annk_most_pinned(capacity);
	if (slot >= reservoir[capacity - 1])
		return;

	/* Evict the slot with the same hash, else an empty one, else the worst. */
	while (victim < capacity - 1 && reservoir[victim] != ANNK_EMPTY_SLOT &&
		   ((reservoir[victim] ^ slot) & HASH_MASK) != 0)
		victim++;
	if (reservoir[victim] <= slot)
		return;

	for (; victim > 0 && reservoir[victim - 1] > slot; victim--)
		reservoir[victim] = reservoir[victim - 1];
	reservoir[victim] = slot;
}

void
annk_reservoir_merge(AnnkSlot *reservoir, int capacity, const AnnkSlot *other,
					 int other_capacity)
{
	for (int i = 0; i < other_capacity && other[i] != ANNK_EMPTY_SLOT; i++)
		annk_reservoir_offer(reservoir, capacity, other[i]);
}

void
annk_reservoir_copy_exits(AnnkSlot *reservoir, const AnnkSlot *other,
						  int capacity)
{
	for (int i = 0; i < capacity && annk_slot_is_pinned(other[i]); i++)
		if (other[i] >> SCORE_SHIFT > WRAPPING_ORDER)
			annk_reservoir_offer(reservoir, capacity, other[i]);
}

int
annk_reservoir_count(const AnnkSlot *reservoir, int capacity)
{
	int count = 0;

	while (count < capacity && reservoir[count] != ANNK_EMPTY_SLOT)
		count++;
	return count;
}
