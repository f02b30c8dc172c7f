/*
 * hashprune.h
 *	  HashPrune: a bounded set of candidate neighbours for one point.
 *
 * Candidates are hashed by their direction from the point.  A reservoir keeps
 * the best of each hash, and of those the best that fit.  Slots are totally
 * ordered, so its bytes depend on what was offered and never on the order.
 *
 * A reservoir is a plain array of "capacity" slots, best first and empty slots
 * last.  It may be copied, or spilled with or without the empty ones.
 */
#ifndef ANNK_GRAPH_HASHPRUNE_H
#define ANNK_GRAPH_HASHPRUNE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* From the top bit down: 0 if it is pinned, a rounded score, a node, a hash. */
typedef uint64_t AnnkSlot;

#define ANNK_EMPTY_SLOT UINT64_MAX

/*
 * The hash has a bit for each of the first so many dimensions.  More tell more
 * directions apart, but leave fewer bits for the score.  The PiPNN paper
 * measured little difference from 8 to 16; it was not measured here.
 */
#define ANNK_SLOT_HASH_BITS 12

#define ANNK_SLOT_UNPINNED (UINT64_C(1) << 63)

/* A slot on its way to the reservoir of "node". */
typedef struct AnnkOffer
{
	uint32_t node;
	AnnkSlot slot;
} AnnkOffer;

static inline uint32_t
annk_slot_node(AnnkSlot slot)
{
	return (uint32_t) (slot >> ANNK_SLOT_HASH_BITS);
}

/* The score of an unpinned slot, rounded down by at most a thousandth. */
extern float annk_slot_score(AnnkSlot slot);

/* The slot for "node", which lies at "to", in the reservoir of "from". */
extern AnnkSlot annk_slot_towards(const float *from, const float *to,
								  uint32_t node, float score);

/*
 * Given an unpinned slot in the reservoir of "node", returns the one that leads
 * back to that.  It is ordered by "rank", and not by a score.
 */
extern AnnkSlot annk_slot_reversed(AnnkSlot slot, uint32_t node, int rank);

/*
 * Pinned slots outrank the others, and never share a hash with them.  An *exit*
 * is pinned: it leads out of a group of near duplicates, whose points would
 * otherwise displace it.
 */
static inline AnnkSlot
annk_slot_pinned(AnnkSlot slot)
{
	return slot & ~ANNK_SLOT_UNPINNED;
}

static inline bool
annk_slot_is_pinned(AnnkSlot slot)
{
	return (slot & ANNK_SLOT_UNPINNED) == 0;
}

/*
 * The most pinned slots in a reservoir.  More give a group more ways out, and
 * fewer edges within it.  A guess.
 */
static inline int
annk_most_pinned(int capacity)
{
	return capacity - capacity / 3;
}

/*
 * The slot for the next point of a ring, which outranks even exits.  Ring 0 is
 * that of a point's duplicates, and the others those of its nested groups of
 * near duplicates.  A reservoir holds one slot for each ring, and prefers one
 * that does not wrap round to a lower node.
 */
extern AnnkSlot annk_slot_next_in_ring(int ring, uint32_t node, bool wraps);

extern void annk_reservoir_clear(AnnkSlot *reservoir, size_t capacity);

/*
 * Inserts the slot, unless the reservoir holds a better one with the same hash,
 * or is full of better ones.
 */
extern void annk_reservoir_offer(AnnkSlot *reservoir, int capacity,
								 AnnkSlot slot);

/* Enough for three reservoirs at the greatest degree. */
#define ANNK_MOST_COLLECTED_SLOTS 512

/*
 * Turns "count" slots, in any order, into the reservoir of "capacity" that they
 * would give if each were offered, and returns how many it holds.  This is
 * how reservoirs are merged.  None may be empty, and the array must have room
 * for the capacity.
 */
extern int annk_reservoir_of_slots(AnnkSlot *slots, int count, int capacity);

/* Offers the exits in the reservoir of a near duplicate, of equal capacity. */
extern void annk_reservoir_copy_exits(AnnkSlot *reservoir,
									  const AnnkSlot *other, int capacity);

/* The slots in use, which come first. */
extern int annk_reservoir_count(const AnnkSlot *reservoir, int capacity);

#endif /* ANNK_GRAPH_HASHPRUNE_H */
