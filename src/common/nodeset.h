/*
 * nodeset.h
 *	  A growing set of node numbers, for a search's innermost loop.
 */
#ifndef ANNK_COMMON_NODESET_H
#define ANNK_COMMON_NODESET_H

#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "store/format.h"

/* The members among 32 consecutive numbers.  An empty slot has none. */
typedef struct AnnkNodeSlot
{
	uint32 group; /* any of those numbers, divided by 32 */
	uint32 members;
} AnnkNodeSlot;

/*
 * The numbers below "dense" have a bit each.  Any others are hashed by open
 * addressing, at most a quarter full.  Near rows have near numbers, so many
 * share a slot, and the set's size follows the search rather than the table.
 */
typedef struct AnnkNodeSet
{
	uint64 *bitmap;
	uint32 dense;
	AnnkNodeSlot *slots;
	int bits;
	uint32 used_slots;
} AnnkNodeSet;

static inline void
annk_nodeset_clear(AnnkNodeSet *set)
{
	memset(set->bitmap, 0, set->dense / BITS_PER_BYTE);
	memset(set->slots, 0, sizeof(AnnkNodeSlot) << set->bits);
	set->used_slots = 0;
}

/* For about "expected" nodes, of which few or none are past "bound". */
static inline void
annk_nodeset_init(AnnkNodeSet *set, uint32 expected, uint32 bound)
{
	/* A bitmap is quicker, and is used up to twice the size of the slots. */
	bool is_dense = bound / 512 < expected;

	set->dense = is_dense ? TYPEALIGN(64, bound) : 0;
	set->bitmap = palloc(set->dense / BITS_PER_BYTE);
	set->bits = pg_ceil_log2_32(is_dense ? 8 : expected) + 2;
	set->slots = palloc(sizeof(AnnkNodeSlot) << set->bits);
	annk_nodeset_clear(set);
}

static inline void
annk_nodeset_free(AnnkNodeSet *set)
{
	pfree(set->bitmap);
	pfree(set->slots);
}

/* The slot that holds a group, or the empty one where it belongs. */
static inline AnnkNodeSlot *
annk_nodeset_slot(const AnnkNodeSet *set, uint32 group)
{
	Size mask = ((Size) 1 << set->bits) - 1;
	Size at = (group * UINT64CONST(0x9E3779B97F4A7C15)) >> (64 - set->bits);

	/* Stop at the group or at an empty slot, with one well predicted branch. */
	while (unlikely(Min(set->slots[at].group ^ group, set->slots[at].members) !=
					0))
		at = (at + 1) & mask;
	return &set->slots[at];
}

static inline bool
annk_nodeset_contains(const AnnkNodeSet *set, uint32 node)
{
	if (node < set->dense)
		return set->bitmap[node / 64] >> node % 64 & 1;
	return annk_nodeset_slot(set, node / 32)->members >> node % 32 & 1;
}

static inline void
annk_nodeset_grow(AnnkNodeSet *set)
{
	AnnkNodeSlot *old = set->slots;
	Size count = (Size) 1 << set->bits++;

	set->slots = MemoryContextAllocExtended(GetMemoryChunkContext(old),
											2 * count * sizeof(AnnkNodeSlot),
											MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	for (Size i = 0; i < count; i++)
		if (old[i].members != 0)
			*annk_nodeset_slot(set, old[i].group) = old[i];
	pfree(old);
}

static inline bool
annk_nodeset_mark(uint64 *bitmap, uint32 node)
{
	uint64 before = bitmap[node / 64];
	uint64 after = before | UINT64CONST(1) << node % 64;

	bitmap[node / 64] = after;
	return after != before;
}

/* Returns whether the node is new to the set. */
static inline bool
annk_nodeset_add(AnnkNodeSet *set, uint32 node)
{
	AnnkNodeSlot *slot;
	uint32 before;

	if (node < set->dense)
		return annk_nodeset_mark(set->bitmap, node);

	slot = annk_nodeset_slot(set, node / 32);
	before = slot->members;
	*slot = (AnnkNodeSlot){node / 32, before | 1U << node % 32};
	set->used_slots += before == 0;
	if (unlikely(set->used_slots >> (set->bits - 2)))
		annk_nodeset_grow(set);
	return !(before >> node % 32 & 1);
}

/* Adds the nodes, and returns how many new ones it put in "fresh". */
static inline int
annk_nodeset_add_all(AnnkNodeSet *set, const uint32 *nodes, uint32 count,
					 uint32 *fresh)
{
	uint64 *bitmap = set->bitmap;
	uint32 dense = set->dense;
	Size fresh_count = 0;

	for (uint32 i = 0; i < count; i++)
	{
		uint32 node = nodes[i];

		fresh[fresh_count] = node;
		fresh_count += node < dense ? annk_nodeset_mark(bitmap, node)
									: annk_nodeset_add(set, node);
	}
	return (int) fresh_count;
}

#endif /* ANNK_COMMON_NODESET_H */
