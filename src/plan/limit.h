/*
 * limit.h
 *	  How many rows a query takes from a scan, and whether they may be
 *	  approximate.
 */
#ifndef ANNK_PLAN_LIMIT_H
#define ANNK_PLAN_LIMIT_H

#include "nodes/pathnodes.h"

#include "scan/scan.h"

/* The rows to plan for where a LIMIT is not known.  A guess. */
#define ANNK_USUAL_LIMIT 10

/* Holds no pointer, as it is copied into the plan. */
typedef struct AnnkLimit
{
	/*
	 * The scan is proved to feed a top-k by distance, or a cursor.  Otherwise
	 * it must be exact, and only "rows" and "is_absent" below are set.
	 */
	bool approximate;

	/* LIMIT plus OFFSET, ANNK_ROWS_ALL or ANNK_ROWS_UNKNOWN. */
	int64 rows;
	int64 page_rows; /* the LIMIT alone */

	/* No LIMIT depends on the scan, so annk.exact_radius = off applies. */
	bool is_absent;

	/* No row is dropped between the scan and the LIMIT, so it may end there. */
	bool is_final;

	/* It must then also return the rows that tie with the last. */
	bool with_ties;

	/* The scan must begin with the same rows whatever the OFFSET. */
	bool is_paged;

	/* There is no LIMIT, and the rows go to a cursor as they come. */
	bool is_cursor;

	/* The LIMIT belongs to an enclosing query. */
	bool is_outer;

	/* An enclosing query sorts the rows that tie, before the LIMIT. */
	bool has_outer_tie_break;
} AnnkLimit;

/* A LIMIT and OFFSET that are known only at run time, as bigint expressions. */
typedef struct AnnkLimitExprs
{
	Expr *count; /* if NULL, AnnkLimit has the numbers */
	Expr *offset;
} AnnkLimitExprs;

/* The table of which "rel" is a partition or a child; otherwise "rel". */
extern RelOptInfo *annk_whole_table(PlannerInfo *root, RelOptInfo *rel);

/* "key" is the order in which the scan of "rel" returns rows; NULL for none. */
extern AnnkLimit annk_limit_of(PlannerInfo *root, RelOptInfo *rel,
							   const PathKey *key, AnnkLimitExprs *exprs);

/* Sets limit->rows and limit->page_rows.  A NULL count is LIMIT ALL. */
extern void annk_limit_set_rows(AnnkLimit *limit, NullableDatum count,
								NullableDatum offset);

/* May a row below the LIMIT be nearer than one that came before it? */
static inline bool
annk_limit_has_stragglers(const AnnkLimit *limit)
{
	return limit->approximate && !limit->is_cursor &&
		   limit->rows != ANNK_ROWS_ALL &&
		   (!limit->is_final || limit->is_paged);
}

#endif /* ANNK_PLAN_LIMIT_H */
