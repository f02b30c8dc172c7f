/*
 * sparse_insert.h
 *	  Adding a row to an index of sparse vectors.
 */
#ifndef ANNK_WRITE_SPARSE_INSERT_H
#define ANNK_WRITE_SPARSE_INSERT_H

#include "store/store.h"

/*
 * Puts a RESERVED node that has its vector in a pending list, and does a share
 * of the upkeep.
 */
extern void annk_add_sparse_row(AnnkStore *store, uint32 node,
								const AnnkSparseVector *vector);

#endif /* ANNK_WRITE_SPARSE_INSERT_H */
