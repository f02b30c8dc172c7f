/*
 * layout.h
 *	  Where in an array's pages its records lie.
 */
#ifndef ANNK_STORE_LAYOUT_H
#define ANNK_STORE_LAYOUT_H

#include "store/state.h"

/* The part of a run of records that lies on one page. */
typedef struct AnnkSpan
{
	uint32 position; /* of the page in its array */
	uint32 offset;   /* in the page's contents */
	uint32 bytes;
} AnnkSpan;

/* The bytes that records fill on a full page. */
static inline uint32
annk_layout_page_bytes(AnnkLayout layout)
{
	return layout.per_page ? layout.per_page * layout.record_bytes
						   : ANNK_PAGE_BYTES;
}

/* The first span of "bytes" bytes, "start" bytes into the records. */
static inline AnnkSpan
annk_layout_span(AnnkLayout layout, uint64 start, uint64 bytes)
{
	uint32 page_bytes = annk_layout_page_bytes(layout);
	uint32 offset = start % page_bytes;

	return (AnnkSpan){Min(start / page_bytes, PG_UINT32_MAX), offset,
					  Min(bytes, page_bytes - offset)};
}

/* The start of one record. */
static inline AnnkSpan
annk_layout_record(AnnkLayout layout, uint32 number)
{
	/* A search does this thousands of times, so it does not divide. */
	uint32 position = (uint64) number * layout.reciprocal >> 32;
	uint32 slot;

	if (layout.per_page == 0)
		return annk_layout_span(layout, (uint64) number * layout.record_bytes,
								layout.record_bytes);
	position += number - position * layout.per_page >= layout.per_page;
	slot = number - position * layout.per_page;
	return (AnnkSpan){position, slot * layout.record_bytes,
					  layout.record_bytes};
}

/* How many pages hold "count" records. */
static inline uint64
annk_layout_pages(AnnkLayout layout, uint32 count)
{
	uint32 page_bytes = annk_layout_page_bytes(layout);

	return ((uint64) count * layout.record_bytes + page_bytes - 1) / page_bytes;
}

#endif /* ANNK_STORE_LAYOUT_H */
