/*
 * length.h
 *	  Comparing the length of a vector with that of an index's live rows.
 */
#ifndef ANNK_COMMON_LENGTH_H
#define ANNK_COMMON_LENGTH_H

#include "utils/snapshot.h"

#include "store/store.h"

/* Does the snapshot see any row that has a vector in the index? */
extern bool annk_any_vector_is_visible(AnnkStore *store, Relation table,
									   Snapshot snapshot);

/*
 * Readies a newly opened store for a query of that length, under the
 * active snapshot.  If the index has another length, this does what a
 * sequential scan would: it raises an error if any vector is visible, and
 * otherwise leaves the store describing an index that holds only the NULLs.
 */
extern void annk_check_query_length(AnnkStore *store, int length);

#endif /* ANNK_COMMON_LENGTH_H */
