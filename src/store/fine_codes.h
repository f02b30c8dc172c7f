/*
 * fine_codes.h
 *	  The records that a trained, compact index has in place of vectors.
 *
 * A node's fine code is written while the node is RESERVED, or by training, and
 * may later be replaced, in one edit.  That of an outlier means nothing.
 */
#ifndef ANNK_STORE_FINE_CODES_H
#define ANNK_STORE_FINE_CODES_H

#include "store/store.h"

extern void annk_write_fine_code(AnnkStore *store, const AnnkSpace *space,
								 uint32 node, uint32 origin,
								 const float *point);

/*
 * Copies out a code as some one edit left it.  Also raises store->meta.origins,
 * if the code shows that to be stale.
 */
extern const AnnkFineCode *annk_read_fine_code(AnnkStore *store, uint32 node,
											   AnnkFineCodeBuffer *buffer);

/* Decodes a node's point, and returns how far that may be from the true one. */
extern float annk_read_fine_point(AnnkStore *store, const AnnkSpace *space,
								  uint32 node, float *point);

/* The same as a vector, which under cosine has a length near 1. */
extern void annk_read_fine_vector(AnnkStore *store, const AnnkSpace *space,
								  uint32 node, float *vector);

/*
 * How far the point that upkeep reads for any of these nodes may be from the
 * true one.  That is zero in an index that has vectors.
 */
extern float annk_greatest_point_error(AnnkStore *store, const uint32 *nodes,
									   int count);

#endif /* ANNK_STORE_FINE_CODES_H */
