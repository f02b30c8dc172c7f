/*
 * clauses.h
 *	  Recognising the expressions that an index can answer.
 */
#ifndef ANNK_PLAN_CLAUSES_H
#define ANNK_PLAN_CLAUSES_H

#include <math.h>

#include "catalog/pg_type.h"
#include "nodes/pathnodes.h"

/* A value that is slope * distance + intercept, such as 1 - distance. */
typedef struct AnnkLine
{
	double slope; /* finite, and not 0 */
	double intercept;
	double largest_term; /* bounds the terms that were added, as a distance */
} AnnkLine;

/*
 * Distances further apart than this have different values on the line, however
 * the query's arithmetic rounds.  It allows for some 90 roundings of a float8.
 */
static inline double
annk_line_rounding(const AnnkLine *line, double distance)
{
	return 1e-14 * (line->largest_term + fabs(distance));
}

/* The distance at which the line has a value of type float8 or float4. */
static inline double
annk_line_distance(const AnnkLine *line, Datum value, Oid type)
{
	double number =
		type == FLOAT4OID ? DatumGetFloat4(value) : DatumGetFloat8(value);

	return (number - line->intercept) / line->slope;
}

typedef struct AnnkDistance
{
	Expr *expr;    /* the operator, with the next two on either side */
	Expr *operand; /* the indexed column or expression */
	Expr *query;   /* the same for every row of a scan */
	AnnkLine line;
} AnnkDistance;

/* An ORDER BY that puts nearer rows first. */
typedef struct AnnkOrder
{
	AnnkDistance distance;
	PathKey *key;
	bool nulls_first;
	bool nans_first;
} AnnkOrder;

/* A condition that fails for every distance on one side of some radius. */
typedef struct AnnkBound
{
	AnnkDistance distance;
	RestrictInfo *clause;
	Expr *threshold; /* float8 or float4: what the line is compared with */
} AnnkBound;

/* As annk_vector_column(), for the planner. */
static inline int
annk_planned_vector_column(const IndexOptInfo *index)
{
	return index->nkeycolumns - 1;
}

/*
 * Is the expression the same for every row of a scan?  A column of another
 * table is: a nested loop supplies it.
 */
extern bool annk_is_fixed_during_scan(IndexOptInfo *index, Node *expr);

/* Can the index give the first key of the order that the query wants? */
extern bool annk_match_order(PlannerInfo *root, IndexOptInfo *index,
							 AnnkOrder *order);

/* Is the clause "distance < r" or the like?  It may be a join clause. */
extern bool annk_match_bound(IndexOptInfo *index, RestrictInfo *clause,
							 AnnkBound *bound);

/*
 * The bound's clause with its distance spelled as "distance" is, which may have
 * the operands the other way round.
 */
extern Expr *annk_bound_on_distance(const AnnkBound *bound, Expr *distance);

/* Does the clause imply "distance >= r", as that of a keyset page does? */
extern bool annk_match_inner_bound(IndexOptInfo *index, RestrictInfo *clause,
								   AnnkBound *bound);

#endif /* ANNK_PLAN_CLAUSES_H */
