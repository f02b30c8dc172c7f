/*
 * read_ahead.h
 *	  Reading many pages with one wait, before they are needed.
 *
 * All of this is only a hint.  It leaves no page pinned, takes no lock but on
 * the page table, and never changes what a reader finds.  It begins once a
 * store has had to wait for a page, and until then costs one test.
 */
#ifndef ANNK_STORE_READ_AHEAD_H
#define ANNK_STORE_READ_AHEAD_H

#include "store/state.h"

/* The most blocks that are read together: a megabyte.  A guess. */
#define ANNK_READ_AHEAD_BLOCKS 128

/* Blocks of a relation that are to be read together. */
typedef struct AnnkReadAhead
{
	Relation relation;
	BufferAccessStrategy strategy;
	int limit; /* annk_read_ahead_limit() */
	int count;
	BlockNumber blocks[ANNK_READ_AHEAD_BLOCKS];
} AnnkReadAhead;

extern void annk_read_ahead_begin(AnnkReadAhead *ahead, Relation relation,
								  BufferAccessStrategy strategy);

/* The block must exist.  A batch that is at its limit takes no more. */
extern void annk_read_ahead_add_block(AnnkReadAhead *ahead, BlockNumber block);

/* Adds the pages of a record, unless they are known to be in shared buffers. */
extern void annk_read_ahead_add_record(AnnkReadAhead *ahead, AnnkStore *store,
									   AnnkArray array, uint32 number);

/* Reads the blocks, and leaves the batch empty. */
extern void annk_read_ahead_finish(AnnkReadAhead *ahead);

/*
 * How many blocks can be read ahead and still be there when they are needed.
 */
extern int annk_read_ahead_limit(BufferAccessStrategy strategy);

/* Only for the function below. */
extern void annk_read_cold_records(AnnkStore *store, AnnkArray array,
								   const uint32 *numbers, int count);

/* For a caller that is about to read these records, which must exist. */
static inline void
annk_read_records_ahead(AnnkStore *store, AnnkArray array,
						const uint32 *numbers, int count)
{
	if (unlikely(store->is_cold))
		annk_read_cold_records(store, array, numbers, count);
}

/* For a caller that is about to read a list's cells and their centres. */
extern void annk_read_list_ahead(AnnkStore *store, uint32 first_cell);

/* Notes that a page has missed shared buffers, and took so long to read. */
extern void annk_note_miss(AnnkStore *store, double microseconds);

/*
 * For a page that has just missed shared buffers.  If the array is being read
 * in order, this reads the pages that come next.
 */
extern void annk_read_ahead_after_miss(AnnkStore *store, AnnkArray array,
									   uint32 position);

#endif /* ANNK_STORE_READ_AHEAD_H */
