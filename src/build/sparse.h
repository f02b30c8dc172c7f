/*
 * sparse.h
 *	  Writing the chunks and segments of a new index, as its table is read.
 */
#ifndef ANNK_BUILD_SPARSE_H
#define ANNK_BUILD_SPARSE_H

#include "store/loader.h"

typedef struct AnnkSparseBuild AnnkSparseBuild;

extern AnnkSparseBuild *
annk_sparse_build_begin(AnnkStore *store, AnnkLoader *loader, Size memory);

/* Returns the node's record, which is the caller's to write. */
extern AnnkSparseHead annk_sparse_build_add(AnnkSparseBuild *build, uint32 node,
											const AnnkSparseVector *vector);

/* Forgets the rows so far.  What they took up is left free. */
extern void annk_sparse_build_discard(AnnkSparseBuild *build);

/* Writes the last segment and the manifest. */
extern void annk_sparse_build_finish(AnnkSparseBuild *build);

#endif /* ANNK_BUILD_SPARSE_H */
