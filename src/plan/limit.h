/*
 * limit.h
 *	  How many rows a query is going to take from a scan.
 */
#ifndef ANNK_PLAN_LIMIT_H
#define ANNK_PLAN_LIMIT_H

#include "nodes/pathnodes.h"

typedef struct AnnkLimit
{
	/* A count, ANNK_ROWS_ALL or ANNK_ROWS_UNKNOWN. */
	int64 rows;
	int64 least_rows; /* as in AnnkDemand */

	/* If "count" is set, the rows are the sum of these two at run time. */
	Expr *count;
	Expr *offset;

	/* No row is dropped between the scan and the LIMIT, so it may end there, */
	bool is_final;
	/* but only after the rows that tie with the last. */
	bool with_ties;
} AnnkLimit;

/* "key" is the order in which the scan returns rows; NULL for none. */
extern AnnkLimit annk_limit_of(PlannerInfo *root, const PathKey *key);

/* LIMIT plus OFFSET, or ANNK_ROWS_ALL if that is more than any table has. */
extern int64 annk_limit_sum(NullableDatum count, NullableDatum offset);

#endif /* ANNK_PLAN_LIMIT_H */
