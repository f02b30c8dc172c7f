/*
 * subplans.c
 *	  Filters that contain subqueries, as row security policies often do.
 *
 * PostgreSQL turns IN and EXISTS into joins only at the top of a WHERE clause.
 * In a policy or under an OR they stay SubPlans, which no index serves.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/restrictinfo.h"
#include "utils/lsyscache.h"

#include "plan/subplans.h"

/* The length that scalararraysel() assumes of an array that it cannot see. */
#define ASSUMED_ARRAY_LENGTH 10

/*
 * A look-up by a cached B-tree takes as long as this many operators.  A guess.
 */
#define PROBE_OPERATORS 100

static bool
has_volatile_subplan(Node *node, void *context)
{
	PlannerInfo *root = context;

	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, has_volatile_subplan, root, 0);
	if (IsA(node, SubPlan))
	{
		PlannerInfo *subroot =
			list_nth(root->glob->subroots, ((SubPlan *) node)->plan_id - 1);

		if (annk_contains_volatile(root, (Node *) subroot->parse))
			return true;
	}
	return expression_tree_walker(node, has_volatile_subplan, root);
}

bool
annk_contains_volatile(PlannerInfo *root, Node *expr)
{
	return contain_volatile_functions(expr) || has_volatile_subplan(expr, root);
}

/* An AlternativeSubPlan of one, so that setrefs.c still marks it as used. */
static Node *
only_alternative(SubPlan *subplan)
{
	AlternativeSubPlan *alternative = makeNode(AlternativeSubPlan);

	alternative->subplans = list_make1(subplan);
	return (Node *) alternative;
}

typedef struct SubplanChoice
{
	PlannerInfo *root;
	double tuples; /* in the table */
	double wanted; /* rows that must pass the filter */
} SubplanChoice;

/*
 * The cost of running a correlated subquery once.  The planner charges each run
 * for reading an index page and a heap page from disk; a search runs it so
 * often that those are in cache.
 */
static Cost
probe_cost(const SubPlan *correlated)
{
	return PROBE_OPERATORS * cpu_operator_cost +
		   Max(0, correlated->per_call_cost - 2 * random_page_cost -
					  PROBE_OPERATORS * cpu_operator_cost);
}

/*
 * PostgreSQL would choose by the rows that the scan returns, but a filter runs
 * on many more.  If the subquery has m rows, and each admits a row of the
 * table, a search tests about wanted * tuples / m.
 */
static Node *
choose_alternatives(Node *node, void *context)
{
	const SubplanChoice *choice = context;
	SubPlan *correlated;
	SubPlan *hashed;
	double calls;

	if (node == NULL || !IsA(node, AlternativeSubPlan))
		return expression_tree_mutator(node, choose_alternatives, context);

	correlated = linitial(((AlternativeSubPlan *) node)->subplans);
	hashed = llast(((AlternativeSubPlan *) node)->subplans);
	calls =
		choice->tuples *
		Min(1, choice->wanted /
				   planner_subplan_get_plan(choice->root, hashed)->plan_rows);
	if (correlated == hashed ||
		calls * probe_cost(correlated) >= hashed->startup_cost)
		return only_alternative(copyObject(hashed));

	correlated = copyObject(correlated);
	correlated->per_call_cost = probe_cost(correlated);
	return only_alternative(correlated);
}

Node *
annk_choose_subplans(PlannerInfo *root, const RelOptInfo *rel, Node *filter,
					 double wanted)
{
	if (!root->hasAlternativeSubPlans)
		return filter;
	return choose_alternatives(
		filter, &(SubplanChoice){root, Max(rel->tuples, 1), wanted});
}

/* "x op ANY (subquery)" with the subquery as an array, or NULL. */
static Expr *
subplan_as_array(SubPlan *subplan, bool is_alternative)
{
	OpExpr *test = (OpExpr *) subplan->testexpr;
	ScalarArrayOpExpr *any;
	SubPlan *array;
	Node *column;

	/* A hashed SubPlan has no correlation, and fits in memory. */
	if (!subplan->useHashTable || list_length(subplan->paramIds) != 1 ||
		!is_opclause(test) || contain_subplans((Node *) test) ||
		!OidIsValid(get_array_type(subplan->firstColType)) ||
		type_is_array_domain(subplan->firstColType))
		return NULL;
	column = lsecond(test->args);
	if (IsA(column, RelabelType))
		column = (Node *) ((RelabelType *) column)->arg;
	if (!IsA(column, Param))
		return NULL;

	/* Both SubPlans run the one plan, each from its start to its end. */
	array = copyObject(subplan);
	array->subLinkType = ARRAY_SUBLINK;
	array->testexpr = NULL;
	array->paramIds = NIL;
	array->useHashTable = false;
	array->per_call_cost = 0;

	any = makeNode(ScalarArrayOpExpr);
	any->opno = test->opno;
	any->opfuncid = get_opcode(test->opno);
	any->useOr = true;
	any->inputcollid = test->inputcollid;
	any->args =
		list_make2(linitial(test->args),
				   is_alternative ? only_alternative(array) : (Node *) array);
	any->location = -1;
	return (Expr *) any;
}

/* A clause that "clause" implies, whose only SubPlans are arrays; or NULL. */
static Expr *
implied_clause(Expr *clause)
{
	List *arms = NIL;
	ListCell *cell;

	if (!contain_subplans((Node *) clause))
		return clause;
	if (IsA(clause, SubPlan))
		return subplan_as_array((SubPlan *) clause, false);
	if (IsA(clause, AlternativeSubPlan))
		return subplan_as_array(
			llast(((AlternativeSubPlan *) clause)->subplans), true);
	if (!is_andclause(clause) && !is_orclause(clause))
		return NULL;

	foreach(cell, ((BoolExpr *) clause)->args)
	{
		Expr *arm = implied_clause(lfirst(cell));

		if (arm == NULL)
			return NULL;
		arms = lappend(arms, arm);
	}
	return makeBoolExpr(((BoolExpr *) clause)->boolop, arms, -1);
}

/* The selectivity of "x = ANY (array)", where "subplan" makes the array. */
static Selectivity
array_selectivity(PlannerInfo *root, Expr *any, const SubPlan *subplan)
{
	return Min(1, clause_selectivity(root, (Node *) any, 0, JOIN_INNER, NULL) *
					  planner_subplan_get_plan(root, subplan)->plan_rows /
					  ASSUMED_ARRAY_LENGTH);
}

bool
annk_estimate_array_filter(PlannerInfo *root, const RestrictInfo *filter,
						   Selectivity *selectivity)
{
	ScalarArrayOpExpr *any = (ScalarArrayOpExpr *) filter->clause;
	Param *array;
	ListCell *cell;

	if (!IsA(any, ScalarArrayOpExpr) || !any->useOr ||
		!IsA(lsecond(any->args), Param))
		return false;
	array = lsecond(any->args);

	foreach(cell, root->init_plans)
	{
		SubPlan *subplan = lfirst(cell);

		if (subplan->subLinkType == ARRAY_SUBLINK &&
			array->paramkind == PARAM_EXEC &&
			list_member_int(subplan->setParam, array->paramid))
		{
			*selectivity = array_selectivity(root, filter->clause, subplan);
			return true;
		}
	}
	return false;
}

/* Caches a selectivity in each RestrictInfo under "node" that has an array. */
static void
estimate_arrays(PlannerInfo *root, Node *node)
{
	RestrictInfo *clause = (RestrictInfo *) node;
	ListCell *cell;

	if (IsA(node, BoolExpr))
	{
		foreach(cell, ((BoolExpr *) node)->args)
			estimate_arrays(root, lfirst(cell));
	}
	else if (clause->orclause != NULL)
		estimate_arrays(root, (Node *) clause->orclause);
	else if (contain_subplans((Node *) clause->clause))
	{
		Node *array =
			lsecond(castNode(ScalarArrayOpExpr, clause->clause)->args);

		if (IsA(array, AlternativeSubPlan))
			array = linitial(((AlternativeSubPlan *) array)->subplans);
		clause->norm_selec =
			array_selectivity(root, clause->clause, castNode(SubPlan, array));
	}
}

/* Replaces each hashed SubPlan by the comparison that it makes. */
static Node *
comparisons_of(Node *node, void *context)
{
	if (node != NULL && IsA(node, AlternativeSubPlan))
		node = llast(((AlternativeSubPlan *) node)->subplans);
	if (node != NULL && IsA(node, SubPlan) && ((SubPlan *) node)->useHashTable)
		return ((SubPlan *) node)->testexpr;
	return expression_tree_mutator(node, comparisons_of, context);
}

/*
 * May an index test a filter on rows that a policy hides?  PostgreSQL takes any
 * SubPlan to leak, but a hashed one shows such a row only to its comparison.
 */
static bool
may_precede_policies(RelOptInfo *rel, RestrictInfo *filter)
{
	return restriction_is_securely_promotable(filter, rel) ||
		   !contain_leaked_vars(comparisons_of((Node *) filter->clause, NULL));
}

RestrictInfo *
annk_subplans_as_arrays(PlannerInfo *root, RelOptInfo *rel,
						RestrictInfo *filter)
{
	RestrictInfo *result;
	Expr *clause;

	if (!contain_subplans((Node *) filter->clause) ||
		!may_precede_policies(rel, filter) ||
		annk_contains_volatile(root, (Node *) filter->clause) ||
		(clause = implied_clause(filter->clause)) == NULL ||
		is_andclause(clause))
		return NULL;

	result = make_simple_restrictinfo(root, clause);
	estimate_arrays(root, (Node *) result);
	return result;
}

typedef struct ElementCount
{
	PlannerInfo *root;
	double elements;
} ElementCount;

static bool
count_elements(Node *node, void *context)
{
	ElementCount *count = context;

	if (node != NULL && IsA(node, SubPlan))
		count->elements +=
			planner_subplan_get_plan(count->root, (SubPlan *) node)->plan_rows;
	return expression_tree_walker(node, count_elements, context);
}

double
annk_count_array_keys(PlannerInfo *root, List *clauses)
{
	ElementCount count = {.root = root};

	count_elements((Node *) extract_actual_clauses(clauses, false), &count);
	return count.elements;
}

List *
annk_save_subplan_changes(const PlanState *node)
{
	List *changes = NIL;
	ListCell *cell;

	foreach(cell, node->subPlan)
		changes = lappend(
			changes,
			bms_copy(lfirst_node(SubPlanState, cell)->planstate->chgParam));
	return changes;
}

void
annk_restore_subplan_changes(PlanState *node, List *changes)
{
	MemoryContext caller = MemoryContextSwitchTo(node->state->es_query_cxt);
	ListCell *subplan;
	ListCell *params;

	forboth(subplan, node->subPlan, params, changes)
	{
		PlanState *plan = lfirst_node(SubPlanState, subplan)->planstate;

		plan->chgParam = bms_add_members(plan->chgParam, lfirst(params));
		bms_free(lfirst(params));
	}
	list_free(changes);
	MemoryContextSwitchTo(caller);
}
