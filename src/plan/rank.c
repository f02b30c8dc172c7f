/*
 * rank.c
 *	  Recognising a top-k that is written with a window function.
 */
#include "postgres.h"

#include "access/nbtree.h"
#include "catalog/pg_opfamily.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "parser/parse_coerce.h"
#include "parser/parsetree.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "plan/rank.h"
#include "plan/subquery.h"
#include "store/compat.h"

static Oid
window_function_of(const Expr *expr)
{
	return IsA(expr, WindowFunc) ? ((WindowFunc *) expr)->winfnoid : InvalidOid;
}

/* Is this 1 more than a number of earlier rows?  dense_rank() is not. */
static bool
counts_rows(const Expr *expr)
{
	return window_function_of(expr) == F_ROW_NUMBER ||
		   window_function_of(expr) == F_RANK_;
}

bool
annk_is_rank(const Expr *expr)
{
	return counts_rows(expr) || window_function_of(expr) == F_DENSE_RANK_;
}

static List *
functions_over(const Query *query, const WindowClause *window)
{
	return find_window_functions((Node *) query->targetList,
								 list_length(query->windowClause))
		->windowFuncs[window->winref];
}

bool
annk_only_ranks_by(PlannerInfo *root, const PathKey *key)
{
	List *order = NIL;
	ListCell *cell;

	if (root->window_pathkeys == NIL || linitial(root->window_pathkeys) != key)
		return false;

	foreach(cell, root->parse->windowClause)
	{
		WindowClause *window = lfirst(cell);
		ListCell *function;

		foreach(function, functions_over(root->parse, window))
		{
			if (!annk_is_rank(lfirst(function)) ||
				window->partitionClause != NIL || window->orderClause == NIL ||
				(order != NIL && !equal(order, window->orderClause)))
				return false;
			order = window->orderClause;
		}
	}
	return true;
}

/*
 * If "condition" keeps a rank at or below some value, returns that value.  Its
 * Vars, if it has any, are columns of "query".
 */
static Expr *
highest_rank_in(Expr *condition, const Query *query)
{
	OpExpr *comparison = (OpExpr *) condition;
	int strategy;

	if (!is_opclause(condition))
		return NULL;
	strategy =
		get_op_opfamily_strategy(comparison->opno, INTEGER_BTREE_FAM_OID);

	for (int side = 0; strategy != 0 && side < 2;
		 side++, strategy = BTCommuteStrategyNumber(strategy))
	{
		Expr *rank = list_nth(comparison->args, side);
		Node *value = list_nth(comparison->args, 1 - side);

		if (IsA(rank, Var) && ((Var *) rank)->varattno > 0)
			rank = get_tle_by_resno(query->targetList, ((Var *) rank)->varattno)
					   ->expr;
		if (strategy <= BTEqualStrategyNumber && counts_rows(rank) &&
			annk_subquery_may_evaluate(value))
			return expression_planner((Expr *) coerce_to_specific_type(
				NULL, value, INT8OID, "LIMIT"));
	}
	return NULL;
}

Expr *
annk_highest_rank(PlannerInfo *root)
{
	RelOptInfo *subquery = annk_subquery_rel(root);
	List *conditions = NIL;
	ListCell *cell;

	if (subquery == NULL)
		return NULL;

	/* From 15 on, the planner moves such conditions into the window. */
	foreach(cell, subquery->baserestrictinfo)
		conditions =
			lappend(conditions, lfirst_node(RestrictInfo, cell)->clause);
	foreach(cell, root->parse->windowClause)
		conditions = list_concat(
			conditions,
			annk_run_conditions(lfirst(cell),
								functions_over(root->parse, lfirst(cell))));

	foreach(cell, conditions)
	{
		Expr *highest = highest_rank_in(lfirst(cell), root->parse);

		if (highest != NULL)
			return highest;
	}
	return NULL;
}
