/*
 * reset.h
 *	  Returning an index that has no vectors left to its untrained state.
 */
#ifndef ANNK_STORE_RESET_H
#define ANNK_STORE_RESET_H

#include "store/store.h"

typedef bool (*AnnkRowTest)(ItemPointer tid, void *arg);

/*
 * Does the test hold for any row that has a vector, which is any but a NULL?
 * Stops at the first.  With "remove_others", the rows before that one are
 * removed as by VACUUM; the caller then holds the reset lock exclusively.
 */
extern bool annk_any_vector(AnnkStore *store, AnnkRowTest test, void *arg,
							bool remove_others);

/*
 * Forgets all nodes and lists, and the training, and sets the length of vectors
 * to "length", or leaves it open if that is 0.  Every node must be DEAD or
 * FREE. NULLs and NaNs stay.  The caller holds the reset lock exclusively.
 *
 * This takes many edits.  If it is cut short, the index is valid and has fewer
 * cells, and the next call goes on from there.
 */
extern void annk_store_reset(AnnkStore *store, int length);

#endif /* ANNK_STORE_RESET_H */
