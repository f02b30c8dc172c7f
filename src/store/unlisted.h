/*
 * unlisted.h
 *	  Adding to the chains of unlisted rows: outliers, NaNs and NULLs.
 */
#ifndef ANNK_STORE_UNLISTED_H
#define ANNK_STORE_UNLISTED_H

#include "store/store.h"

/* Adds a row that has no node.  The key counts only if the index has keys. */
extern void annk_add_unlisted_row(AnnkStore *store, AnnkUnlistedKind kind,
								  ItemPointer tid, uint64 key);

/* Makes an OUTLIER of a node whose vector is whole, unless it has died. */
extern void annk_add_outlier(AnnkStore *store, uint32 node);

/* Tells inserts that the chain has room again, from the given cell on. */
extern void annk_reopen_unlisted_chain(AnnkStore *store, AnnkUnlistedKind kind,
									   uint32 number);

#endif /* ANNK_STORE_UNLISTED_H */
