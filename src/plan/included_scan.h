/*
 * included_scan.h
 *	  What a running custom scan does with its index's included columns.
 */
#ifndef ANNK_PLAN_INCLUDED_SCAN_H
#define ANNK_PLAN_INCLUDED_SCAN_H

#include "plan/tuple.h"
#include "scan/conditions.h"

typedef struct AnnkIncludedScan AnnkIncludedScan;

/* NULL if the index has no included columns.  "filter" may be NULL. */
extern AnnkIncludedScan *annk_included_scan_begin(AnnkTuples *tuples,
												  Relation index, Expr *filter);

/*
 * The conditions for one search, or NULL if there is no filter.  They are in
 * the context's per-tuple memory.  To test them overwrites the scan tuple.
 */
extern const AnnkConditions *
annk_included_scan_conditions(AnnkIncludedScan *scan, double selectivity,
							  ExprContext *context);

/* Does the query need nothing of a row that the index does not have? */
extern bool annk_included_scan_is_index_only(const AnnkIncludedScan *scan);

/* Like annk_tuples_accept(), but spares the table where it can. */
extern AnnkAcceptedRow *annk_included_scan_accept(AnnkIncludedScan *scan,
												  IndexScanDesc index_scan,
												  ItemPointerData tid,
												  uint32 node,
												  MemoryContext memory);

/* A node's included columns as a row of the table, until the next call. */
extern TupleTableSlot *annk_included_scan_row(AnnkIncludedScan *scan,
											  uint32 node);

extern void annk_included_scan_end(AnnkIncludedScan *scan);

#endif /* ANNK_PLAN_INCLUDED_SCAN_H */
