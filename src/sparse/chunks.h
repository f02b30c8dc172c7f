/*
 * chunks.h
 *	  A node's sparse vector, which lies in a chain of chunks.
 *
 * The caller of any of these holds no buffer lock.
 */
#ifndef ANNK_SPARSE_CHUNKS_H
#define ANNK_SPARSE_CHUNKS_H

#include "store/store.h"

/* Holds one vector at a time, and grows to fit it.  Starts as zeros. */
typedef struct AnnkSparseBuffer
{
	AnnkSparseVector vector;
	int capacity;
} AnnkSparseBuffer;

extern AnnkSparseHead annk_read_head(AnnkStore *store, uint32 node);

/*
 * Reads the vector of a node that has been seen to be a row.  May return false,
 * or another row's vector, if VACUUM has removed the row since.
 */
extern bool annk_read_sparse_vector(AnnkStore *store, uint32 node,
									AnnkSparseBuffer *buffer);

/* Raises an error unless an index can have so many chunks. */
extern void annk_require_chunks(const AnnkStore *store, uint64 chunks);

/* Fills a chunk with its share of a vector, and leaves "next" alone. */
extern void annk_fill_chunk(AnnkChunk *chunk, const AnnkSparseVector *vector,
							uint32 place);

/* Gives a RESERVED node that has no chunks its vector. */
extern void annk_write_sparse_vector(AnnkStore *store, uint32 node,
									 const AnnkSparseVector *vector);

/* Frees the chunks of a DEAD node that is in no pending list or segment. */
extern void annk_free_chunks(AnnkStore *store, uint32 node);

/* The chunk after this one, which must be below the bound. */
extern uint32 annk_next_chunk(AnnkStore *store, uint32 number);

#endif /* ANNK_SPARSE_CHUNKS_H */
