/*
 * pagemap.h
 *	  Finding an array's pages: the page table, and each backend's copy of it.
 *
 * An entry of the page table never changes once it is set, so the copy is
 * never wrong, only incomplete.
 */
#ifndef ANNK_STORE_PAGEMAP_H
#define ANNK_STORE_PAGEMAP_H

#include "store/compat.h"
#include "store/store.h"

typedef struct AnnkPlace
{
	BlockNumber block;
	Buffer buffer; /* where this backend last found the page, if it has */
} AnnkPlace;

/* The index's rd_amcache. */
typedef struct AnnkPageMap
{
	MemoryContext context;
	int loaded;
	uint32 leaf_count[ANNK_ARRAYS];
	AnnkPlace **leaves[ANNK_ARRAYS];
} AnnkPageMap;

/* The label position of a table page, given any array page beneath it. */
static inline uint32
annk_table_position(AnnkArray array, uint32 position, int depth)
{
	uint32 span =
		depth == 1 ? ANNK_TABLE_FANOUT * ANNK_TABLE_FANOUT : ANNK_TABLE_FANOUT;

	return position / span * ANNK_ROOT_ARRAYS + array;
}

extern AnnkPlace *annk_place_load(Relation index, AnnkArray array,
								  uint32 position);

/* NULL if this backend has not looked the page up yet. */
static inline AnnkPlace *
annk_place_if_known(Relation index, AnnkArray array, uint32 position)
{
	AnnkPageMap *map = index->rd_amcache;
	uint32 leaf = position / ANNK_TABLE_FANOUT;
	AnnkPlace *place;

	if (map == NULL || leaf >= map->leaf_count[array] ||
		map->leaves[array][leaf] == NULL)
		return NULL;
	place = &map->leaves[array][leaf][position % ANNK_TABLE_FANOUT];
	return place->block != 0 ? place : NULL;
}

/* Reports damage if there is no such page.  Valid until the next call. */
static inline AnnkPlace *
annk_place(Relation index, AnnkArray array, uint32 position)
{
	AnnkPlace *place = annk_place_if_known(index, array, position);

	return likely(place) ? place : annk_place_load(index, array, position);
}

/*
 * Does the remembered shared buffer hold the page, as far as can be told
 * without a lock?  The short cuts that this permits do not raise the buffer's
 * usage count, so one that is nearing eviction must go the long way.
 */
static inline bool
annk_place_is_warm(Relation index, AnnkPlace place)
{
	BufferDesc *descriptor;
	uint32 state;

	if (place.buffer <= 0)
		return false;
	descriptor = GetBufferDescriptor(place.buffer - 1);
	if (!annk_tag_is(&descriptor->tag, index, place.block))
		return false;

	/* A buffer gets its tag first, and becomes valid once it has been read. */
	pg_read_barrier();
	state = pg_atomic_read_u32(&descriptor->state);
	return (state & BM_VALID) && BUF_STATE_GET_USAGECOUNT(state) >= 2;
}

/* Reads, locks and checks a page of an array. */
extern Buffer annk_array_page_lock(AnnkStore *store, AnnkArray array,
								   uint32 position, int mode);

/* Adds zeroed pages to the array until it has "pages". */
extern void annk_array_grow(Relation index, AnnkArray array, uint64 pages);

/* Raises an error if the page table cannot describe an array so long. */
extern void annk_array_check_length(Relation index, uint64 pages);

/* For when the index's file is about to be written anew. */
extern void annk_pagemap_forget(Relation index);

#endif /* ANNK_STORE_PAGEMAP_H */
