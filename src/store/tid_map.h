/*
 * tid_map.h
 *	  The map from a row's TID to its node.
 *
 * Each block of the table has an *extent* of slots, one for each offset.  A
 * row's slot is set before the row is published, and is never cleared: it just
 * goes stale, until another row takes the TID.  So the map knows every row that
 * has a node, but only the node's link can confirm what it says.
 */
#ifndef ANNK_STORE_TID_MAP_H
#define ANNK_STORE_TID_MAP_H

#include "store/store.h"

#define ANNK_PAGE_TID_SLOTS ((uint32) (ANNK_PAGE_BYTES / sizeof(uint32)))

static inline bool
annk_meta_has_tid_map(const AnnkMeta *meta)
{
	return (meta->features & ANNK_FEATURE_TID_MAP) != 0;
}

/* Where an extent goes if "slots" are taken.  None crosses a page's end. */
static inline uint64
annk_next_tid_extent(uint64 slots, uint32 count)
{
	uint32 room = ANNK_PAGE_TID_SLOTS - slots % ANNK_PAGE_TID_SLOTS;

	return count <= room ? slots : slots + room;
}

/* Does the extent lie on one page, among the first "slots"? */
static inline bool
annk_tid_extent_is_within(AnnkTidExtent extent, uint32 slots)
{
	return (uint64) extent.first + extent.count <= slots &&
		   annk_next_tid_extent(extent.first, extent.count) == extent.first;
}

/* Enters a RESERVED node, if the index has a map. */
extern void annk_tid_map_set(AnnkStore *store, const ItemPointerData *tid,
							 uint32 node);

/* The extent of a block, which is empty if the map has not met the block. */
extern AnnkTidExtent annk_tid_map_extent(AnnkStore *store, BlockNumber block);

/* The node that the TID had last, or ANNK_NONE.  It may be out of bounds. */
extern uint32 annk_tid_map_get(AnnkStore *store, const ItemPointerData *tid);

/*
 * Looks up many TIDs, and returns how many nodes below the bound it stored.
 * Unless "exact" is set it takes no locks, and may be wrong about a block whose
 * extent is moving just then.
 */
extern Size annk_tid_map_get_all(AnnkStore *store, const ItemPointerData *tids,
								 Size count, bool exact, uint32 *nodes);

#endif /* ANNK_STORE_TID_MAP_H */
