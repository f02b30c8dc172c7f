/*
 * search.h
 *	  One query's search, from the choice of method to its rows in order.
 */
#ifndef ANNK_SCAN_SEARCH_H
#define ANNK_SCAN_SEARCH_H

#include "scan/state.h"

/*
 * Lives in the current memory context, in which the other functions must be
 * called too.  With a NULL query, rows come in any order and their distances
 * are NULL.  The "hidden" nodes are treated as if they were not in the index.
 * Rows that the MVCC snapshot does not see may be left out, or may not.
 */
extern AnnkSearch *annk_search_begin(Relation index, Relation table,
									 Snapshot snapshot,
									 const AnnkSettings *settings,
									 NullableDatum query,
									 const AnnkDemand *demand,
									 const uint32 *hidden, int hidden_count);

/* NULL after the last row.  The result is valid until the next call. */
extern const AnnkResult *annk_search_next(AnnkSearch *search);

extern AnnkScanStats annk_search_stats(const AnnkSearch *search);

/* Releases temporary files, and what it holds of the table. */
extern void annk_search_end(AnnkSearch *search);

#endif /* ANNK_SCAN_SEARCH_H */
