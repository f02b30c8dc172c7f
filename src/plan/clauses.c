/*
 * clauses.c
 *	  Recognising the expressions that an index can answer.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "store/compat.h"
#include "plan/clauses.h"

/* Is there anything in "node" that may differ between two rows of a scan? */
static bool
varies_by_row(Node *node, void *rel)
{
	if (node == NULL)
		return false;
	if (IsA(node, Var))
		return (Index) ((Var *) node)->varno == ((RelOptInfo *) rel)->relid;
	return IsA(node, PlaceHolderVar) || IsA(node, Aggref) ||
		   IsA(node, GroupingFunc) || IsA(node, WindowFunc) ||
		   IsA(node, SubPlan) ||
		   expression_tree_walker(node, varies_by_row, rel);
}

bool
annk_is_fixed_during_scan(IndexOptInfo *index, Node *expr)
{
	return IsA(expr, Const) || IsA(expr, Param) ||
		   !(varies_by_row(expr, index->rel) ||
			 contain_volatile_functions(expr) || expression_returns_set(expr));
}

/* The B-tree family that sorts an ordering operator's results, if it is one. */
static Oid
sort_family(IndexOptInfo *index, Oid opno)
{
	return get_op_opfamily_sortfamily(
		opno, index->opfamily[annk_planned_vector_column(index)]);
}

/* Is "expr" the index's operator, between its column and a query vector? */
static bool
match_operator(IndexOptInfo *index, OpExpr *expr, AnnkDistance *distance)
{
	int column = annk_planned_vector_column(index);
	Node *operand;
	Node *query;

	if (list_length(expr->args) != 2 ||
		!OidIsValid(sort_family(index, expr->opno)))
		return false;

	operand = linitial(expr->args);
	query = lsecond(expr->args);
	if (!match_index_to_operand(operand, column, index) &&
		get_commutator(expr->opno) == expr->opno)
	{
		operand = lsecond(expr->args);
		query = linitial(expr->args);
	}

	*distance = (AnnkDistance){(Expr *) expr, (Expr *) operand, (Expr *) query,
							   .line = {.slope = 1}};
	return match_index_to_operand(operand, column, index) &&
		   annk_is_fixed_during_scan(index, query);
}

static bool
is_number(Node *expr)
{
	return IsA(expr, Const) && !((Const *) expr)->constisnull;
}

/* Is "expr" one operator that makes inner * times + plus of another value? */
static bool
match_step(OpExpr *expr, Node **inner, double *times, double *plus)
{
	Oid function = expr->opfuncid;
	bool number_first;
	Node *other;
	double number;

	*inner = linitial(expr->args);
	*times = -1;
	*plus = 0;
	if (function == F_FLOAT8UM)
		return true;
	if (function != F_FLOAT8PL && function != F_FLOAT8MI &&
		function != F_FLOAT8MUL && function != F_FLOAT8DIV)
		return false;

	number_first = is_number(linitial(expr->args));
	*inner = list_nth(expr->args, number_first);
	other = list_nth(expr->args, !number_first);
	if (!is_number(other) || (function == F_FLOAT8DIV && number_first))
		return false;
	number = DatumGetFloat8(((Const *) other)->constvalue);

	if (function == F_FLOAT8MUL || function == F_FLOAT8DIV)
		*times = function == F_FLOAT8MUL ? number : 1 / number;
	else
	{
		*times = function == F_FLOAT8MI && number_first ? -1 : 1;
		*plus = function == F_FLOAT8MI && !number_first ? -number : number;
	}
	return true;
}

/* Is "expr" the index's distance, perhaps scaled and shifted by constants? */
static bool
match_distance(IndexOptInfo *index, Node *expr, AnnkDistance *distance)
{
	AnnkLine *line = &distance->line;
	Node *inner;
	double times;
	double plus;

	check_stack_depth();
	if (!IsA(expr, OpExpr))
		return false;
	if (!match_step((OpExpr *) expr, &inner, &times, &plus))
		return match_operator(index, (OpExpr *) expr, distance);
	if (!match_distance(index, inner, distance))
		return false;

	line->slope *= times;
	line->intercept = line->intercept * times + plus;
	line->largest_term += fabs(line->intercept / line->slope);
	return isnormal(line->slope) && isfinite(line->largest_term);
}

bool
annk_match_order(PlannerInfo *root, IndexOptInfo *index, AnnkOrder *order)
{
	RelOptInfo *rel = index->rel;
	EquivalenceMember *member;
	PathKey *key;

	if (root->query_pathkeys == NIL)
		return false;
	key = linitial(root->query_pathkeys);
	if (key->pk_eclass->ec_has_volatile)
		return false;

	member = find_computable_ec_member(
		root, key->pk_eclass, rel->reltarget->exprs, rel->relids, false);
	if (member == NULL ||
		!match_distance(index, (Node *) member->em_expr, &order->distance))
		return false;

	/* NaN sorts as the greatest number, whatever is done to it on the way. */
	order->key = key;
	order->nulls_first = key->pk_nulls_first;
	order->nans_first = annk_key_descends(key);
	return annk_key_descends(key) == (order->distance.line.slope < 0) &&
		   key->pk_opfamily ==
			   sort_family(index, ((OpExpr *) order->distance.expr)->opno);
}

/* 1 for < and <= on floats, -1 for > and >=, and 0 for any other operator. */
static int
comparison_sense(Oid opno)
{
	switch (get_opcode(opno))
	{
		case F_FLOAT8LT:
		case F_FLOAT8LE:
		case F_FLOAT84LT:
		case F_FLOAT84LE:
		case F_FLOAT48LT:
		case F_FLOAT48LE:
			return 1;
		case F_FLOAT8GT:
		case F_FLOAT8GE:
		case F_FLOAT84GT:
		case F_FLOAT84GE:
		case F_FLOAT48GT:
		case F_FLOAT48GE:
			return -1;
		default:
			return 0;
	}
}

/*
 * Is one of two operands the distance, and the other a threshold?  "sense" is 1
 * if a distance on the left must rise to fail the comparison, and -1 if it must
 * fall.  At 0 either will do.
 */
static bool
match_operands(IndexOptInfo *index, Node *left, Node *right, int sense,
			   AnnkBound *bound)
{
	for (int side = 0; side < 2; side++, sense = -sense)
	{
		Node *threshold = side == 0 ? right : left;

		bound->threshold = (Expr *) threshold;
		if (match_distance(index, side == 0 ? left : right, &bound->distance) &&
			sense * bound->distance.line.slope >= 0 &&
			annk_is_fixed_during_scan(index, threshold))
			return true;
	}
	return false;
}

bool
annk_match_bound(IndexOptInfo *index, RestrictInfo *clause, AnnkBound *bound)
{
	OpExpr *comparison = (OpExpr *) clause->clause;
	int sense =
		IsA(comparison, OpExpr) ? comparison_sense(comparison->opno) : 0;

	bound->clause = clause;
	return sense != 0 &&
		   match_operands(index, linitial(comparison->args),
						  lsecond(comparison->args), sense, bound);
}

/* "pair" is a list of the expression to find and of its replacement. */
static Node *
replace_expr(Node *node, void *pair)
{
	if (node == linitial(pair))
		return lsecond(pair);
	return expression_tree_mutator(node, replace_expr, pair);
}

Expr *
annk_bound_on_distance(const AnnkBound *bound, Expr *distance)
{
	return (Expr *) replace_expr((Node *) bound->clause->clause,
								 list_make2(bound->distance.expr, distance));
}

static bool
is_same_bound(const AnnkBound *a, const AnnkBound *b)
{
	return equal(a->distance.query, b->distance.query) &&
		   equal(a->threshold, b->threshold) &&
		   a->distance.line.slope == b->distance.line.slope &&
		   a->distance.line.intercept == b->distance.line.intercept;
}

/*
 * Finds "distance > r", "(distance, id) > (r, last)", or the same spelled out
 * as "distance > r OR (distance = r AND id > last)".
 */
static bool
match_inner_bound(IndexOptInfo *index, Node *expr, AnnkBound *bound)
{
	ListCell *cell;

	check_stack_depth();
	if (is_opclause(expr))
	{
		OpExpr *comparison = (OpExpr *) expr;
		int sense = comparison_sense(comparison->opno);

		return (sense != 0 || get_opcode(comparison->opno) == F_FLOAT8EQ) &&
			   match_operands(index, linitial(comparison->args),
							  lsecond(comparison->args), -sense, bound);
	}
	if (IsA(expr, RowCompareExpr))
	{
		RowCompareExpr *comparison = (RowCompareExpr *) expr;
		int sense = comparison_sense(linitial_oid(comparison->opnos));

		return sense != 0 &&
			   match_operands(index, linitial(comparison->largs),
							  linitial(comparison->rargs), -sense, bound);
	}
	if (is_andclause(expr))
	{
		foreach(cell, ((BoolExpr *) expr)->args)
			if (match_inner_bound(index, lfirst(cell), bound))
				return true;
		return false;
	}
	if (!is_orclause(expr) ||
		!match_inner_bound(index, linitial(((BoolExpr *) expr)->args), bound))
		return false;

	for_each_from(cell, ((BoolExpr *) expr)->args, 1)
	{
		AnnkBound arm;

		if (!match_inner_bound(index, lfirst(cell), &arm) ||
			!is_same_bound(&arm, bound))
			return false;
	}
	return true;
}

bool
annk_match_inner_bound(IndexOptInfo *index, RestrictInfo *clause,
					   AnnkBound *bound)
{
	bound->clause = clause;
	return match_inner_bound(index, (Node *) clause->clause, bound);
}
