/*
 * state.h
 *	  One operation's view of an index, which all of the store works with.
 */
#ifndef ANNK_STORE_STATE_H
#define ANNK_STORE_STATE_H

#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "store/format.h"

typedef struct AnnkLayout
{
	uint32 record_bytes;
	uint32 per_page;   /* 0 for a packed array */
	uint32 reciprocal; /* of per_page, in units of 2^-32 and rounded down */
} AnnkLayout;

/* How an array's pages have lately missed shared buffers; see read_ahead.c. */
typedef struct AnnkMisses
{
	uint32 end;    /* of the pages that have been read, ahead or not */
	uint16 run;    /* how many of those came in ascending order */
	uint16 ahead;  /* the last so many were read ahead */
	uint16 halved; /* how often the longest read has been halved */
} AnnkMisses;

/* It holds no lock, pin or memory. */
typedef struct AnnkStore
{
	Relation index;
	BufferAccessStrategy strategy; /* NULL, unless the caller sets one */
	uint64 page_visits;
	bool is_cold; /* do its reads go to the disk? */
	AnnkMisses misses[ANNK_ARRAYS];
	AnnkLayout layout[ANNK_ARRAYS];
	AnnkMeta meta;                 /* as of the last open, refresh or edit */
	struct AnnkSubindex *subindex; /* usually NULL; see subindex.h */

	/*
	 * Set when a reader finds that the index has been reset since it was
	 * opened.  From then on "meta" and the layouts never change, and whatever
	 * leads beyond their bounds is ignored.  The reader may get the bytes of
	 * new records through the old layouts, but that is harmless: the pages are
	 * all still there, and the only rows that it can see are NULLs and NaNs,
	 * whose cells a reset leaves alone.  Writers lock resets out.
	 */
	bool frozen;
} AnnkStore;

#endif /* ANNK_STORE_STATE_H */
