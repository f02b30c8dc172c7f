/*
 * segments.h
 *	  Keeping the segments of an index of sparse vectors few and up to date.
 *
 * Each of these takes the reorganising lock, for one step at a time.
 */
#ifndef ANNK_WRITE_SEGMENTS_H
#define ANNK_WRITE_SEGMENTS_H

#include "write/vacuum_repair.h"

/*
 * Moves the pending rows into a new segment, or as many as fit in one, unless
 * they are fewer than "least".  Unless told to wait, does nothing if the lock
 * is taken.  Returns whether it made any progress.
 */
extern bool annk_invert_pending(AnnkStore *store, uint32 least, bool wait);

/* An insert's share: does one merge that is due, if the lock is free. */
extern void annk_merge_some_segments(AnnkStore *store);

/* Inverts all the rows that are pending now. */
extern void annk_invert_all_pending(AnnkStore *store);

/* Does all the merges that are worth while, each within "memory". */
extern void annk_merge_all_segments(AnnkStore *store, Size memory);

/* Takes dead nodes that are not pending out of segments, and frees chunks. */
extern void annk_release_sparse_nodes(AnnkStore *store,
									  const AnnkDeadSet *dead);

#endif /* ANNK_WRITE_SEGMENTS_H */
