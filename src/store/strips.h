/*
 * strips.h
 *	  Where the included columns of a node lie, and writing them.
 *
 * Each included column gives a row one or two *words* of 32 bits.  A *strip*
 * holds the same word of 64 consecutive nodes, and a page holds only strips of
 * the same word, so that a test of one column reads nothing of the others.
 * Values that are passed by reference lie whole in ANNK_INCLUDED_VALUES too.
 */
#ifndef ANNK_STORE_STRIPS_H
#define ANNK_STORE_STRIPS_H

#include "store/store.h"

#define ANNK_PAGE_STRIPS ((uint32) (ANNK_PAGE_BYTES / sizeof(AnnkStrip)))

/* The nodes whose strips share a page. */
#define ANNK_STRIP_PAGE_NODES (ANNK_PAGE_STRIPS * ANNK_STRIP_NODES)

/* A row's included columns, on their way into the index. */
typedef struct AnnkIncludedRow
{
	uint64 present; /* a bit for each word whose column is not NULL */

	/* AnnkMeta.included_words, and then a record of ANNK_INCLUDED_VALUES. */
	uint32 words[FLEXIBLE_ARRAY_MEMBER];
} AnnkIncludedRow;

static inline Size
annk_included_row_bytes(const AnnkMeta *meta)
{
	return MAXALIGN(offsetof(AnnkIncludedRow, words) +
					meta->included_words * sizeof(uint32) +
					meta->included_bytes);
}

/* The strip that has this word of the node. */
static inline uint32
annk_strip_number(const AnnkMeta *meta, int word, uint32 node)
{
	return (node / ANNK_STRIP_PAGE_NODES * meta->included_words + word) *
			   ANNK_PAGE_STRIPS +
		   node % ANNK_STRIP_PAGE_NODES / ANNK_STRIP_NODES;
}

/* The records that ANNK_STRIPS must have for so many nodes: whole pages. */
static inline uint64
annk_strips_for(const AnnkMeta *meta, uint32 nodes)
{
	return ((uint64) nodes + ANNK_STRIP_PAGE_NODES - 1) /
		   ANNK_STRIP_PAGE_NODES * meta->included_words * ANNK_PAGE_STRIPS;
}

static inline void
annk_strip_set(AnnkStrip *strip, uint32 node, const AnnkIncludedRow *row,
			   int word)
{
	int place = node % ANNK_STRIP_NODES;

	strip->words[place] = row->words[word];
	strip->present &= ~(UINT64CONST(1) << place);
	strip->present |= (row->present >> word & 1) << place;
}

/* Adds the pages that the included columns of so many nodes need, if any. */
extern void annk_reserve_included(AnnkStore *store, uint32 nodes);

/* Gives a RESERVED node its included columns. */
extern void annk_write_included(AnnkStore *store, uint32 node,
								const AnnkIncludedRow *row);

/* Reads one word of many nodes, and keeps the latest page share-locked. */
typedef struct AnnkStripReader
{
	AnnkStore *store;
	int word;
	Buffer buffer;
	uint32 first_node; /* of that page */
	const AnnkStrip *strips;
} AnnkStripReader;

static inline void
annk_strip_reader_release(AnnkStripReader *reader)
{
	if (BufferIsValid(reader->buffer))
		UnlockReleaseBuffer(reader->buffer);
	reader->buffer = InvalidBuffer;
}

/* The node's strip, which is valid until the next call or the release. */
static inline const AnnkStrip *
annk_strip_of(AnnkStripReader *reader, uint32 node)
{
	if (!BufferIsValid(reader->buffer) ||
		node - reader->first_node >= ANNK_STRIP_PAGE_NODES)
	{
		annk_strip_reader_release(reader);
		reader->first_node = node - node % ANNK_STRIP_PAGE_NODES;
		reader->strips = annk_lock_record(
			reader->store, ANNK_STRIPS,
			annk_strip_number(&reader->store->meta, reader->word,
							  reader->first_node),
			&reader->buffer);
	}
	return &reader->strips[(node - reader->first_node) / ANNK_STRIP_NODES];
}

#endif /* ANNK_STORE_STRIPS_H */
