/*
 * key_clauses.c
 *	  Recognising the conditions that tell which tenants a scan wants.
 *
 * No function of a key condition is called on a row before its turn.  The scan
 * only evaluates the other operand, once, and hashes it.  So a condition of any
 * security level will do.
 */
#include "postgres.h"

#include "access/genam.h"
#include "catalog/pg_operator_d.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/paths.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"

#include "common/keys.h"
#include "plan/clauses.h"
#include "plan/key_clauses.h"
#include "store/compat.h"
#include "store/store.h"

/*
 * A subquery that gives the keys is read to its end before the search begins.
 * One with more rows than this is left to its filter.  A guess.
 */
#define MOST_SUBQUERY_KEYS 1000

typedef struct KeyMatch
{
	PlannerInfo *root;
	IndexOptInfo *index;
	Relation relation;
	const AnnkMeta *meta;
	int column;
} KeyMatch;

static bool
is_column(const KeyMatch *match, void *expr)
{
	return match_index_to_operand(expr, match->column, match->index);
}

/* The subquery of a clause from annk_subplans_as_arrays(), or NULL. */
static SubPlan *
as_array_subquery(Node *operand)
{
	SubPlan *subplan;

	if (IsA(operand, AlternativeSubPlan))
		operand = linitial(((AlternativeSubPlan *) operand)->subplans);
	subplan = (SubPlan *) operand;
	return IsA(subplan, SubPlan) && subplan->subLinkType == ARRAY_SUBLINK &&
				   subplan->args == NIL
			   ? subplan
			   : NULL;
}

static double
count_elements(const KeyMatch *match, Node *array)
{
	SubPlan *subquery = as_array_subquery(array);

	if (subquery != NULL)
		return planner_subplan_get_plan(match->root, subquery)->plan_rows;
	return annk_estimate_array_length(match->root, array);
}

static bool
is_known_in_advance(const KeyMatch *match, Node *operand)
{
	if (as_array_subquery(operand) != NULL)
		return count_elements(match, operand) <= MOST_SUBQUERY_KEYS;
	return annk_is_fixed_during_scan(match->index, operand);
}

static bool
is_equality(const KeyMatch *match, Oid opno, Oid collation, List *args)
{
	Oid function;

	return OidIsValid(opno) && list_length(args) == 2 &&
		   is_column(match, linitial(args)) &&
		   is_known_in_advance(match, lsecond(args)) &&
		   annk_key_serves_operator(match->relation, match->meta, match->column,
									opno, collation, &function);
}

static Expr *
match_operator(const KeyMatch *match, OpExpr *expr)
{
	OpExpr *commuted;

	if (is_equality(match, expr->opno, expr->inputcollid, expr->args))
		return (Expr *) expr;
	if (list_length(expr->args) != 2 || !is_column(match, lsecond(expr->args)))
		return NULL;

	commuted = (OpExpr *) make_opclause(
		get_commutator(expr->opno), BOOLOID, false, lsecond(expr->args),
		linitial(expr->args), InvalidOid, expr->inputcollid);
	return is_equality(match, commuted->opno, commuted->inputcollid,
					   commuted->args)
			   ? (Expr *) commuted
			   : NULL;
}

/* The planner has made "flag" of "flag = true", and "NOT flag" of the other. */
static Expr *
match_flag(const KeyMatch *match, Expr *expr)
{
	Expr *flag = is_notclause(expr) ? get_notclausearg(expr) : expr;

	if (!is_column(match, flag))
		return NULL;
	return match_operator(
		match,
		(OpExpr *) make_opclause(BooleanEqualOperator, BOOLOID, false, flag,
								 (Expr *) makeBoolConst(flag == expr, false),
								 InvalidOid, InvalidOid));
}

/* Returns the expression as a key condition, or NULL; counts its values. */
static Expr *
match_condition(const KeyMatch *match, Expr *expr, double *values)
{
	List *arms = NIL;
	ListCell *cell;

	if (IsA(expr, ScalarArrayOpExpr))
	{
		ScalarArrayOpExpr *any = (ScalarArrayOpExpr *) expr;

		*values += count_elements(match, lsecond(any->args));
		return any->useOr && is_equality(match, any->opno, any->inputcollid,
										 any->args)
				   ? expr
				   : NULL;
	}
	if (!is_orclause(expr))
	{
		NullTest *test = (NullTest *) expr;

		*values += 1;
		if (IsA(expr, NullTest) && test->nulltesttype == IS_NULL &&
			!test->argisrow && is_column(match, test->arg))
			return expr;
		if (IsA(expr, OpExpr) && !is_column(match, expr))
			return match_operator(match, (OpExpr *) expr);
		return match_flag(match, expr);
	}

	foreach(cell, ((BoolExpr *) expr)->args)
	{
		Expr *arm = match_condition(match, lfirst(cell), values);

		if (arm == NULL)
			return NULL;
		arms = lappend(arms, arm);
	}
	return make_orclause(arms);
}

/* Adds the column's narrowest condition; of equals, a policy's. */
static void
match_column(const KeyMatch *match, List *filters, AnnkKeyClauses *keys)
{
	RestrictInfo *best_filter = NULL;
	Expr *best = NULL;
	double fewest = 0;
	ListCell *cell;

	foreach(cell, filters)
	{
		RestrictInfo *filter = lfirst(cell);
		double values = 0;
		Expr *condition = match_condition(match, filter->clause, &values);

		if (condition == NULL)
			continue;
		if (best == NULL || values < fewest ||
			(values == fewest &&
			 filter->security_level < best_filter->security_level))
		{
			best_filter = filter;
			best = condition;
			fewest = values;
		}
	}
	if (best == NULL)
		return;
	keys->columns |= 1u << match->column;
	keys->conditions = lappend(keys->conditions, best);
	keys->filters = lappend(keys->filters, best_filter);
	keys->values *= Max(fewest, 1);
}

AnnkKeyClauses
annk_match_keys(PlannerInfo *root, IndexOptInfo *index, List *filters)
{
	AnnkKeyClauses keys = {.values = 1};
	AnnkStore store;
	KeyMatch match = {root, index, .meta = &store.meta};

	if (annk_planned_vector_column(index) == 0)
		return keys;

	match.relation = index_open(index->indexoid, NoLock);
	annk_store_open(&store, match.relation);
	for (; match.column < annk_planned_vector_column(index); match.column++)
		match_column(&match, filters, &keys);
	index_close(match.relation, NoLock);
	return keys;
}
