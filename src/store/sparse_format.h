/*
 * sparse_format.h
 *	  What an index of sparse vectors keeps on disk, beside what format.h has.
 *
 * Such an index is never trained.  Each node leads to a chain of chunks that
 * hold its row's vector, and each row is either in a pending list or in one
 * *segment*: the inverted file of up to 65,536 rows.
 */
#ifndef ANNK_STORE_SPARSE_FORMAT_H
#define ANNK_STORE_SPARSE_FORMAT_H

#include "postings/invert.h"

/* A node's record in ANNK_VECTORS.  A FREE node's has a count of 0. */
typedef struct AnnkSparseHead
{
	uint32 first_chunk;
	uint32 count;  /* of non-zeros, and so how long the chain is */
	uint32 serial; /* tells this use of the node from the last */
} AnnkSparseHead;

/* Fewer spend more on links, and more leave more unused.  A guess. */
#define ANNK_CHUNK_NONZEROS 15

/* All of a chain's chunks but the last are full. */
typedef struct AnnkChunk
{
	uint32 next; /* means nothing in the last */
	uint32 dimensions[ANNK_CHUNK_NONZEROS];
	float values[ANNK_CHUNK_NONZEROS];
} AnnkChunk;

static inline uint32
annk_chunks_for(uint32 nonzeros)
{
	return (nonzeros + ANNK_CHUNK_NONZEROS - 1) / ANNK_CHUNK_NONZEROS;
}

/* A record of ANNK_SEGMENTS, the *manifest*. */
typedef struct AnnkSegment
{
	uint64 serial; /* 0 if the record is unused; a later segment's is greater */
	uint32 first_page; /* in ANNK_SEGMENT_PAGES; the others follow it */
	AnnkFileShape shape;

	/* Of the slots that VACUUM has not emptied. */
	uint32 rows;
	uint32 nonzeros;
} AnnkSegment;

/* A page that no segment in the manifest covers is free. */
typedef struct AnnkSegmentPage
{
	uint64 serial;
	uint32 words[FLEXIBLE_ARRAY_MEMBER];
} AnnkSegmentPage;

/* Part of the metapage.  It is all zeros in any other index. */
typedef struct AnnkSparseMeta
{
	uint64 last_serial; /* of any segment so far */
	uint32 length;      /* of the vectors; 0 while it is open */
	uint32 segments;    /* the bound of the manifest */
	uint32 chunks;      /* in use or free */
	uint32 first_free_chunk;
	uint32 free_chunks; /* the length of that chain */
} AnnkSparseMeta;

#endif /* ANNK_STORE_SPARSE_FORMAT_H */
