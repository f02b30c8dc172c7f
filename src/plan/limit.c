/*
 * limit.c
 *	  How many rows a query is going to take from a scan.
 */
#include "postgres.h"

#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"

#include "scan/scan.h"
#include "plan/limit.h"

#define MOST_ROWS (INT64CONST(1) << 48)

int64
annk_limit_sum(NullableDatum count, NullableDatum offset)
{
	int64 taken = count.isnull ? MOST_ROWS : DatumGetInt64(count.value);
	int64 skipped = offset.isnull ? 0 : DatumGetInt64(offset.value);

	if (taken >= MOST_ROWS || skipped >= MOST_ROWS)
		return ANNK_ROWS_ALL;

	/* The Limit node complains of negative values. */
	return Max(taken, 1) + Max(skipped, 0);
}

/*
 * The planner tries min(distance) as ORDER BY distance LIMIT 1, in a subquery
 * that only its column's name gives away.  An aggregate must be exact.
 */
static bool
stands_for_aggregate(PlannerInfo *root)
{
	List *targets = root->parse->targetList;
	const char *name;

	if (root->parent_root == NULL || !root->parent_root->parse->hasAggs ||
		list_length(targets) != 1)
		return false;
	name = linitial_node(TargetEntry, targets)->resname;
	return name != NULL && strcmp(name, "agg_target") == 0;
}

/* Must the scan be read to its end before the query has its first row? */
static bool
reads_everything(PlannerInfo *root, const PathKey *key)
{
	Query *query = root->parse;

	return query->hasAggs || query->groupClause != NIL ||
		   query->groupingSets != NIL || root->hasHavingQual ||
		   list_length(query->windowClause) > 1 ||
		   (root->query_pathkeys != NIL &&
			linitial(root->query_pathkeys) != key) ||
		   (root->sort_pathkeys != NIL &&
			linitial(root->sort_pathkeys) != key) ||
		   stands_for_aggregate(root);
}

static bool
passes_every_row(PlannerInfo *root)
{
	Query *query = root->parse;

	return bms_membership(root->all_baserels) == BMS_SINGLETON &&
		   query->distinctClause == NIL && query->rowMarks == NIL &&
		   !query->hasWindowFuncs && !query->hasTargetSRFs;
}

static bool
is_constant(Node *expr)
{
	return expr == NULL || IsA(expr, Const);
}

static NullableDatum
constant_value(Node *expr)
{
	Const *constant = (Const *) expr;

	if (expr == NULL)
		return (NullableDatum){.isnull = true};
	return (NullableDatum){constant->constvalue, constant->constisnull};
}

/* Would the scan get the same value as the Limit node, and at no cost? */
static bool
may_evaluate_twice(Node *expr)
{
	return !contain_volatile_functions(expr) && !contain_subplans(expr);
}

static bool
has_limit(const Query *query)
{
	Node *count = query->limitCount;

	return count != NULL &&
		   !(is_constant(count) && constant_value(count).isnull);
}

/* A scan that is read to its end must still not leave a LIMIT short. */
static AnnkLimit
whole_scan(PlannerInfo *root)
{
	Query *query = root->parse;
	bool grouped = query->groupClause != NIL || query->groupingSets != NIL;
	AnnkLimit limit = {.rows = ANNK_ROWS_ALL};

	if (!has_limit(query) || (query->hasAggs && !grouped))
		return limit;

	limit.least_rows = PG_INT64_MAX;
	if (passes_every_row(root) && !grouped && is_constant(query->limitCount) &&
		is_constant(query->limitOffset) && !stands_for_aggregate(root))
		limit.least_rows = annk_limit_sum(constant_value(query->limitCount),
										  constant_value(query->limitOffset));
	return limit;
}

AnnkLimit
annk_limit_of(PlannerInfo *root, const PathKey *key)
{
	Query *query = root->parse;
	Node *count = query->limitCount;
	Node *offset = query->limitOffset;
	AnnkLimit limit = {.rows = ANNK_ROWS_ALL};

	if (reads_everything(root, key))
		return whole_scan(root);

	if (!has_limit(query))
	{
		/* A cursor or an outer query may stop early all the same. */
		if (root->tuple_fraction >= 1 && root->tuple_fraction < MOST_ROWS)
			limit.rows = (int64) root->tuple_fraction;
		else if (root->tuple_fraction > 0 && root->tuple_fraction < 1)
			limit.rows = ANNK_ROWS_UNKNOWN;
		return limit;
	}

	limit.rows = ANNK_ROWS_UNKNOWN;
	if (is_constant(count) && is_constant(offset))
		limit.rows =
			annk_limit_sum(constant_value(count), constant_value(offset));
	else if (may_evaluate_twice(count) && may_evaluate_twice(offset))
	{
		limit.count = (Expr *) count;
		limit.offset = (Expr *) offset;
	}
	else
		return limit;

	limit.is_final = passes_every_row(root);
	limit.with_ties = list_length(root->query_pathkeys) > 1 ||
					  query->hasWindowFuncs ||
					  query->limitOption == LIMIT_OPTION_WITH_TIES;

	/* With no order at all, every row ties. */
	return limit.with_ties && key == NULL ? whole_scan(root) : limit;
}
