/*
 * node.h
 *	  The custom scan's path, and what its plan node tells the executor.
 *
 * The scan tuple (custom_scan_tlist) is the table's columns that the query
 * mentions, and last the distance.  The planner thus replaces the distance in
 * the target list with a reference to the value that the index computed.
 */
#ifndef ANNK_PLAN_NODE_H
#define ANNK_PLAN_NODE_H

#include "nodes/extensible.h"

#include "plan/limit.h"
#include "plan/clauses.h"

#define ANNK_NODE_NAME "annk Index Scan"

/* Where the set of TIDs that pass the filter can come from. */
typedef enum AnnkTidSource
{
	ANNK_TIDS_NONE,
	ANNK_TIDS_BITMAP, /* the plan's only child */
	ANNK_TIDS_TABLE
} AnnkTidSource;

/* Holds no pointer, and travels in custom_private as one bytea. */
typedef struct AnnkSearchPlan
{
	int32 vl_len_;
	Oid index;

	AnnkLimit limit;

	/* As in AnnkOrder, if the scan serves an ORDER BY. */
	bool ordered;
	bool nulls_first;
	bool nans_first;
	AnnkLine order_line;

	/*
	 * What ANNK_EXPR_THRESHOLD and ANNK_EXPR_INNER_THRESHOLD are compared with.
	 */
	AnnkLine bound_line;
	bool bound_is_filter; /* the bound is among the filters too */
	AnnkLine inner_line;

	uint32 key_columns; /* as in AnnkKeyClauses */

	bool has_join_filter; /* the last filter is from join_filter.c */

	/* The prefilter, and the share of rows that the filters should keep. */
	AnnkTidSource tid_source;
	double prefilter_microseconds;
	double prefilter_rows;
	double most_listed_tids; /* see annk_tidset_create() */
	double selectivity;
	double index_filter_selectivity;

	/* For the planner: the rows that the scan will be asked for, */
	double rows_wanted;
	/* the time to find them, */
	double microseconds;
	/* the time to measure a row without the index, */
	double distance_microseconds;
	/* and to find and join one more row of a long stream. */
	double streamed_row_microseconds;
} AnnkSearchPlan;

/* The members of custom_exprs.  All but the first two may be NULL. */
typedef enum AnnkPlanExpr
{
	ANNK_EXPR_QUERY,           /* the query vector */
	ANNK_EXPR_OPERAND,         /* the indexed column or expression */
	ANNK_EXPR_BOUND,           /* distance < r */
	ANNK_EXPR_THRESHOLD,       /* its r */
	ANNK_EXPR_INNER_THRESHOLD, /* the r of a filter distance > r */
	ANNK_EXPR_COUNT,           /* a LIMIT that is not a constant */
	ANNK_EXPR_OFFSET,
	ANNK_EXPR_INDEX_FILTER, /* the filters that the search itself tests */
	ANNK_EXPR_KEYS,         /* a List of key conditions; see key_clauses.h */
	ANNK_EXPRS
} AnnkPlanExpr;

/*
 * What a CustomPath of ours has in custom_private.  The planner and other
 * extensions copy paths, so it cannot be a larger struct around the path.
 */
typedef struct AnnkPath
{
	AnnkSearchPlan search;
	Expr *exprs[ANNK_EXPRS];
	Expr *distance;
	Expr *bound_clause; /* ANNK_EXPR_BOUND as the query wrote it */
	Expr *join_filter;  /* from join_filter.c, or NULL */
	List *outputs;      /* what the rest of the query needs of the table */
} AnnkPath;

extern const CustomPathMethods annk_path_methods;
extern const CustomScanMethods annk_plan_methods;

/* In execute.c. */
extern Node *annk_create_scan_state(CustomScan *plan);

extern List *annk_path_private(const AnnkPath *path);
extern AnnkPath annk_path_of(const CustomPath *custom);

static inline bool
annk_is_search_path(const Path *path)
{
	return IsA(path, CustomPath) &&
		   ((const CustomPath *) path)->methods == &annk_path_methods;
}

extern AnnkSearchPlan annk_search_plan(const CustomScan *plan);

static inline Expr *
annk_plan_expr(const CustomScan *plan, AnnkPlanExpr which)
{
	return list_nth(plan->custom_exprs, which);
}

#endif /* ANNK_PLAN_NODE_H */
