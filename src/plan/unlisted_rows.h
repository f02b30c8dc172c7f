/*
 * unlisted_rows.h
 *	  Reading the rows whose distance is NULL or NaN apart from the search.
 *
 * The index returns them last, and not at all within a radius.  But NULL and
 * NaN come first in a descending sort, and NaN passes "1 - distance > x".
 */
#ifndef ANNK_PLAN_UNLISTED_ROWS_H
#define ANNK_PLAN_UNLISTED_ROWS_H

#include "common/keys.h"
#include "store/store.h"

typedef struct AnnkUnlistedRows
{
	ItemPointerData *tids; /* sorted */
	Size count;
} AnnkUnlistedRows;

/* Allocates in the current memory context. */
extern AnnkUnlistedRows annk_unlisted_rows_read(Relation index,
												AnnkUnlistedKind kind,
												const AnnkKeySet *keys);

extern bool annk_unlisted_rows_contain(const AnnkUnlistedRows *rows,
									   ItemPointer tid);

#endif /* ANNK_PLAN_UNLISTED_ROWS_H */
