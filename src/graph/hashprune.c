/*
 * hashprune.c
 *	  HashPrune reservoirs.
 */
#include "graph/hashprune.h"

#include <string.h>

#include "base/assert.h"

/* Two slots collide if they agree in these bits. */
#define HASH_MASK (ANNK_SLOT_UNPINNED | ((1u << ANNK_SLOT_HASH_BITS) - 1))
#define SCORE_SHIFT (32 + ANNK_SLOT_HASH_BITS)
#define SCORE_BITS (63 - SCORE_SHIFT)

/* A ring's slot has this order or 0.  Those of scores are all greater. */
#define WRAPPING_ORDER 1

/* Slots are sorted so many at a time, in registers that every CPU has. */
#define KEY_GROUP 16
typedef int32_t Keys __attribute__((vector_size(4 * sizeof(int32_t))));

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

float
annk_slot_score(AnnkSlot slot)
{
	uint32_t bits = (uint32_t) (slot >> SCORE_SHIFT) << (32 - SCORE_BITS);
	float score;

	bits = bits >> 31 ? bits << 1 >> 1 : ~bits;
	memcpy(&score, &bits, sizeof(score));
	return score;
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
annk_slot_reversed(AnnkSlot slot, uint32_t node, int rank)
{
	return ANNK_SLOT_UNPINNED |
		   make_slot(rank, node, ~slot % (1u << ANNK_SLOT_HASH_BITS));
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

/* A slot's hash and whether it is pinned, as one small number. */
static inline unsigned
collision_class(AnnkSlot slot)
{
	return (slot << 1 | slot >> 63) % (2u << ANNK_SLOT_HASH_BITS);
}

/* Copies the best slot of each class, and returns how many those are. */
static int
copy_best_of_each_hash(const AnnkSlot *slots, int count, AnnkSlot *best)
{
	uint16_t places[2u << ANNK_SLOT_HASH_BITS]; /* only those used are set */
	int kept = 0;

	for (int i = 0; i < count; i++)
		places[collision_class(slots[i])] = (uint16_t) i;
	memcpy(best, slots, count * sizeof(AnnkSlot));
	for (int i = 0; i < count; i++)
	{
		AnnkSlot *held = &best[places[collision_class(slots[i])]];

		*held = slots[i] < *held ? slots[i] : *held;
	}
	for (int i = 0; i < count; i++)
	{
		best[kept] = best[i];
		kept += places[collision_class(slots[i])] == i;
	}
	return kept;
}

/*
 * Places each slot by the count of those with a better score, which has no
 * branch and vectorises.  An insertion sort then orders the few that tie.
 */
static void
sort_slots(const AnnkSlot *slots, int count, AnnkSlot *sorted)
{
	int32_t keys[ANNK_MOST_COLLECTED_SLOTS + KEY_GROUP];
	int padded = (count + KEY_GROUP - 1) / KEY_GROUP * KEY_GROUP;

	for (int i = 0; i < count; i++)
		keys[i] =
			(int32_t) (slots[i] >> SCORE_SHIFT) * ANNK_MOST_COLLECTED_SLOTS + i;
	for (int i = count; i < padded; i++)
		keys[i] = INT32_MAX;
	for (int first = 0; first < count; first += KEY_GROUP)
	{
		Keys own[KEY_GROUP / 4];
		Keys places[KEY_GROUP / 4] = {0};

		memcpy(own, keys + first, sizeof(own));
		for (int j = 0; j < count; j++)
			for (int i = 0; i < KEY_GROUP / 4; i++)
				places[i] -= own[i] > keys[j];
		for (int i = 0; i < KEY_GROUP && first + i < count; i++)
			sorted[places[i / 4][i % 4]] = slots[first + i];
	}

	for (int i = 1; i < count; i++)
	{
		AnnkSlot slot = sorted[i];
		int at = i;

		for (; at > 0 && sorted[at - 1] > slot; at--)
			sorted[at] = sorted[at - 1];
		sorted[at] = slot;
	}
}

int
annk_reservoir_of_slots(AnnkSlot *slots, int count, int capacity)
{
	AnnkSlot best[ANNK_MOST_COLLECTED_SLOTS];
	int most_pinned = annk_most_pinned(capacity);
	int unpinned = most_pinned;

	ANNK_ASSERT(count <= ANNK_MOST_COLLECTED_SLOTS);

	count = copy_best_of_each_hash(slots, count, best);
	sort_slots(best, count, slots);

	while (unpinned < count && annk_slot_is_pinned(slots[unpinned]))
		unpinned++;
	if (unpinned > most_pinned)
	{
		memmove(slots + most_pinned, slots + unpinned,
				(count - unpinned) * sizeof(AnnkSlot));
		count -= unpinned - most_pinned;
	}
	if (count >= capacity)
		return capacity;
	annk_reservoir_clear(slots + count, capacity - count);
	return count;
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
