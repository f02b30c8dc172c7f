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

/* From the top bit down: a rounded score, a node and a hash. */
typedef uint64_t AnnkSlot;

#define ANNK_EMPTY_SLOT UINT64_MAX

/*
 * Twelve bits of direction, and one that marks a pinned slot.  More tell more
 * directions apart, but leave fewer bits for the score.  The PiPNN paper
 * measured little difference from 8 to 16; it was not measured here.
 */
#define ANNK_SLOT_HASH_BITS 13

/* The hash has a bit for each of the first so many dimensions. */
#define ANNK_HASHED_AXES (ANNK_SLOT_HASH_BITS - 1)

static inline uint32_t
annk_slot_node(AnnkSlot slot)
{
	return (uint32_t) (slot >> ANNK_SLOT_HASH_BITS);
}

/* The slot for "node", which lies at "to", in the reservoir of "from". */
extern AnnkSlot annk_slot_towards(const float *from, const float *to,
								  uint32_t node, float score);

/*
 * Pinned slots outrank those of annk_slot_towards(), and are of two kinds.
 *
 * A reservoir holds at most one for the next duplicate of its point (see
 * duplicates.h), and prefers one that does not wrap round to a lower node.
 *
 * It holds at most ANNK_MAX_EXITS *exits*, which lead out of a group of near
 * duplicates.  More would leave fewer slots for edges within the group.  The
 * number is a guess.
 */
#define ANNK_MAX_EXITS 16
extern AnnkSlot annk_slot_next_duplicate(uint32_t node, bool wraps);
extern AnnkSlot annk_slot_exit(uint32_t node);

extern void annk_reservoir_clear(AnnkSlot *reservoir, size_t capacity);

/*
 * Inserts the slot, unless the reservoir holds a better one with the same hash,
 * or is full of better ones.
 */
extern void annk_reservoir_offer(AnnkSlot *reservoir, int capacity,
								 AnnkSlot slot);

/* Offers the slots of another reservoir of the same point, of any capacity. */
extern void annk_reservoir_merge(AnnkSlot *reservoir, int capacity,
								 const AnnkSlot *other, int other_capacity);

/* The slots in use, which come first. */
extern int annk_reservoir_count(const AnnkSlot *reservoir, int capacity);

#endif /* ANNK_GRAPH_HASHPRUNE_H */
