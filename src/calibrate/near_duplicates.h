/*
 * near_duplicates.h
 *	  Finding the near duplicates of a row.
 *
 * A row's near duplicates are the rows that are all much nearer to it than any
 * other is: the same text embedded again, or its edited versions.  A search for
 * the row finds them at once, which says nothing of how a search for a new row
 * would fare.  So whoever measures recall on stored rows hides them.
 */
#ifndef ANNK_CALIBRATE_NEAR_DUPLICATES_H
#define ANNK_CALIBRATE_NEAR_DUPLICATES_H

#include "store/store.h"

/*
 * A larger group counts as a region of the data.  It has cells of its own, and
 * to hide it would send the router to cells that are empty, as no real query
 * does.
 */
#define ANNK_MAX_NEAR_DUPLICATES 200

typedef struct AnnkNearFinder AnnkNearFinder;

/* For a trained index.  Lives in the current memory context. */
extern AnnkNearFinder *annk_near_finder_create(AnnkStore *store,
											   const AnnkSpace *space);

/*
 * Returns the node, whose point is given, and its near duplicates: ascending,
 * and palloc'd.  This goes by codes and the nearest cells, so it may miss some.
 */
extern uint32 *annk_find_near_duplicates(AnnkNearFinder *finder, uint32 node,
										 const float *point, int *count);

#endif /* ANNK_CALIBRATE_NEAR_DUPLICATES_H */
