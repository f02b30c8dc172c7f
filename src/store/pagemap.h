/*
 * pagemap.h
 *	  Finding an array's pages: the page table, and each backend's copy of it.
 *
 * An entry of the page table never changes once it is set, so the copy is
 * never wrong, only incomplete.  A backend copies whole leaves of the table
 * while it has memory for them, and from then on remembers single pages.
 */
#ifndef ANNK_STORE_PAGEMAP_H
#define ANNK_STORE_PAGEMAP_H

#include "store/compat.h"
#include "store/state.h"

typedef struct AnnkPageLocation
{
	BlockNumber block;
	Buffer buffer; /* where this backend last found the page, if it has */
} AnnkPageLocation;

/* The index's rd_amcache. */
typedef struct AnnkPageMap
{
	MemoryContext context;
	uint32 leaf_count[ANNK_ARRAYS];
	AnnkPageLocation **leaves[ANNK_ARRAYS]; /* NULL where not copied */
	BlockNumber *leaf_blocks[ANNK_ARRAYS];  /* 0 where not known */
	int copied_leaves;
	int copied_row_leaves; /* those of them that are of links or vectors */
	struct AnnkSinglePage *singles;

	/* Lower bounds, as neither an array nor the file ever shrinks. */
	uint32 pages[ANNK_ARRAYS];
	BlockNumber blocks;
} AnnkPageMap;

/* The setting annk.page_table_memory, in kilobytes. */
extern int annk_page_table_memory;

/*
 * The label position of a table page, given any array page beneath it.  The
 * arrays for which format 1 had no room are told apart by the top bit.
 */
static inline uint32
annk_table_position(AnnkArray array, uint32 position, int depth)
{
	uint32 span =
		depth == 1 ? ANNK_TABLE_FANOUT * ANNK_TABLE_FANOUT : ANNK_TABLE_FANOUT;

	return position / span * ANNK_FORMAT_1_ROOT_ARRAYS +
		   array % ANNK_FORMAT_1_ROOT_ARRAYS +
		   ((uint32) array / ANNK_FORMAT_1_ROOT_ARRAYS << 31);
}

extern AnnkPageLocation *
annk_load_page_location(Relation index, AnnkArray array, uint32 position);

/* NULL unless the page is in a leaf that this backend has copied. */
static inline AnnkPageLocation *
annk_known_page_location(Relation index, AnnkArray array, uint32 position)
{
	AnnkPageMap *map = index->rd_amcache;
	uint32 leaf = position / ANNK_TABLE_FANOUT;
	AnnkPageLocation *location;

	if (map == NULL || leaf >= map->leaf_count[array] ||
		map->leaves[array][leaf] == NULL)
		return NULL;
	location = &map->leaves[array][leaf][position % ANNK_TABLE_FANOUT];
	return location->block != 0 ? location : NULL;
}

/* Reports damage if there is no such page.  Valid until the next call. */
static inline AnnkPageLocation *
annk_locate_page(Relation index, AnnkArray array, uint32 position)
{
	AnnkPageLocation *location =
		annk_known_page_location(index, array, position);

	return likely(location) ? location
							: annk_load_page_location(index, array, position);
}

/*
 * Does the remembered shared buffer hold the page, as far as can be told
 * without a lock?  Callers then bypass ReadBuffer(), and so may not raise the
 * buffer's usage count.  To keep a page in use from being evicted, this says no
 * once that count is low.
 */
static inline bool
annk_page_is_cached(Relation index, AnnkPageLocation location)
{
	BufferDesc *descriptor;
	uint64 state;

	if (location.buffer <= 0)
		return false;
	descriptor = GetBufferDescriptor(location.buffer - 1);
	if (!annk_tag_is(&descriptor->tag, index, location.block))
		return false;

	/* A buffer gets its tag first, and becomes valid once it has been read. */
	pg_read_barrier();
	state = annk_buffer_state(descriptor);
	return (state & BM_VALID) && BUF_STATE_GET_USAGECOUNT(state) >= 2;
}

/* How many pages the array has, or else "enough" if it has that many. */
extern uint32 annk_array_pages(Relation index, AnnkArray array, uint32 enough);

/* Adds zeroed pages to the array until it has "pages". */
extern void annk_array_grow(Relation index, AnnkArray array, uint64 pages);

/* Raises an error if the page table cannot describe an array so long. */
extern void annk_array_check_length(Relation index, AnnkArray array,
									uint64 pages);

/* For when the index's file is about to be written anew. */
extern void annk_pagemap_forget(Relation index);

#endif /* ANNK_STORE_PAGEMAP_H */
