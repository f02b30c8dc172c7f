/*
 * nodeset.h
 *	  A growing set of node numbers, for a search's innermost loop.
 */
#ifndef ANNK_COMMON_NODESET_H
#define ANNK_COMMON_NODESET_H

#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "store/format.h"

/*
 * The numbers below "dense" have a bit each.  Any others are hashed by open
 * addressing, at most a quarter full; an empty slot is ANNK_NONE.
 */
typedef struct AnnkNodeSet
{
	uint64 *bitmap;
	uint32 dense;
	uint32 *slots;
	int bits;
	uint32 hashed;
} AnnkNodeSet;

static inline void
annk_nodeset_clear(AnnkNodeSet *set)
{
	memset(set->bitmap, 0, set->dense / BITS_PER_BYTE);
	memset(set->slots, 0xFF, sizeof(uint32) << set->bits);
	set->hashed = 0;
}

/* For about "expected" nodes, of which few or none are past "bound". */
static inline void
annk_nodeset_init(AnnkNodeSet *set, uint32 expected, uint32 bound)
{
	/* Clearing 2048 bits takes about as long as hashing one node.  A guess. */
	bool is_dense = bound / 2048 < expected;

	set->dense = is_dense ? TYPEALIGN(64, bound) : 0;
	set->bitmap = palloc(set->dense / BITS_PER_BYTE);
	set->bits = pg_ceil_log2_32(is_dense ? 8 : expected) + 2;
	set->slots = palloc(sizeof(uint32) << set->bits);
	annk_nodeset_clear(set);
}

static inline void
annk_nodeset_free(AnnkNodeSet *set)
{
	pfree(set->bitmap);
	pfree(set->slots);
}

/* The slot that holds a hashed node, or the empty one where it belongs. */
static inline uint32 *
annk_nodeset_slot(const AnnkNodeSet *set, uint32 node)
{
	Size mask = ((Size) 1 << set->bits) - 1;
	Size at = (node * UINT64CONST(0x9E3779B97F4A7C15)) >> (64 - set->bits);

	/* Stop at the node or at an empty slot, with one well predicted branch. */
	while (unlikely(Min(set->slots[at] ^ node, ~set->slots[at]) != 0))
		at = (at + 1) & mask;
	return &set->slots[at];
}

static inline bool
annk_nodeset_contains(const AnnkNodeSet *set, uint32 node)
{
	if (node < set->dense)
		return set->bitmap[node / 64] >> node % 64 & 1;
	return *annk_nodeset_slot(set, node) == node;
}

static inline void
annk_nodeset_grow(AnnkNodeSet *set)
{
	uint32 *old = set->slots;
	Size count = (Size) 1 << set->bits++;

	set->slots = MemoryContextAllocHuge(GetMemoryChunkContext(old),
										2 * count * sizeof(uint32));
	memset(set->slots, 0xFF, 2 * count * sizeof(uint32));
	for (Size i = 0; i < count; i++)
		if (old[i] != ANNK_NONE)
			*annk_nodeset_slot(set, old[i]) = old[i];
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
	uint32 *slot;
	bool added;

	if (node < set->dense)
		return annk_nodeset_mark(set->bitmap, node);

	slot = annk_nodeset_slot(set, node);
	added = *slot != node;
	*slot = node;
	set->hashed += added;
	if (unlikely(set->hashed >> (set->bits - 2)))
		annk_nodeset_grow(set);
	return added;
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
