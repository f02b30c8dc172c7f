/*
 * join_filter.c
 *	  Turning a selective join into a filter that a search can use.
 *
 * A search below a join that keeps 1% of its rows must measure and return a
 * hundred for each that is wanted.  If it knows beforehand which rows will
 * join, it can search among those alone.  The join itself stays in the plan.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/subselect.h"
#include "parser/parsetree.h"
#include "rewrite/rewriteManip.h"
#include "utils/lsyscache.h"

#include "plan/join_filter.h"

#include "store/compat.h"

/*
 * If the join keeps more than this share of the rows, planning and hashing the
 * subquery cost more than they save.  Measured on 25,000 random vectors of 600
 * dimensions, where the filter won at 5% and lost at 10%.
 */
#define MAX_JOIN_SELECTIVITY 0.07

/* Can the query's joins be anticipated, with no policy or row lock to mind? */
static bool
has_plain_joins(PlannerInfo *root)
{
	ListCell *cell;

	foreach(cell, root->join_info_list)
		if (lfirst_node(SpecialJoinInfo, cell)->jointype != JOIN_SEMI)
			return false;
	return root->qual_security_level == 0 && root->rowMarks == NIL &&
		   root->placeholder_list == NIL && !root->hasLateralRTEs;
}

/* Would a second scan of this relation, in a subquery, give the same rows? */
static bool
may_scan_twice(PlannerInfo *root, RelOptInfo *rel)
{
	RangeTblEntry *rte = planner_rt_fetch(rel->relid, root);
	ListCell *cell;

	if (rte->rtekind != RTE_RELATION || rte->tablesample != NULL ||
		rte->relkind == RELKIND_FOREIGN_TABLE)
		return false;
	foreach(cell, rel->baserestrictinfo)
	{
		Node *clause = (Node *) lfirst_node(RestrictInfo, cell)->clause;

		if (contain_volatile_functions(clause) || contain_subplans(clause))
			return false;
	}
	return true;
}

/* SELECT column FROM rel WHERE its own conditions hold. */
static Query *
make_subquery(PlannerInfo *root, RelOptInfo *rel, Expr *column)
{
	Query *query = makeNode(Query);
	RangeTblRef *table = makeNode(RangeTblRef);
	Expr *conditions = make_ands_explicit(
		extract_actual_clauses(rel->baserestrictinfo, false));

	table->rtindex = rel->relid;
	query->commandType = CMD_SELECT;
	query->jointree =
		makeFromExpr(list_make1(table), (Node *) copyObject(conditions));
	query->targetList =
		list_make1(makeTargetEntry(copyObject(column), 1, NULL, false));
	ChangeVarNodes((Node *) query->jointree, rel->relid, 1, 0);
	ChangeVarNodes((Node *) query->targetList, rel->relid, 1, 0);
	annk_copy_table_entry(query, root->parse,
						  planner_rt_fetch(rel->relid, root));
	return query;
}

/* Plans "ours = ANY (subquery)", where "join" is "ours = theirs". */
static Node *
plan_filter(PlannerInfo *root, RelOptInfo *other, const OpExpr *join)
{
	Expr *theirs = lsecond(join->args);
	SubLink *sublink = makeNode(SubLink);
	OpExpr *test = copyObject((OpExpr *) join);
	Param *column = makeNode(Param);

	column->paramkind = PARAM_SUBLINK;
	column->paramid = 1;
	column->paramtype = exprType((Node *) theirs);
	column->paramtypmod = exprTypmod((Node *) theirs);
	column->paramcollid = exprCollation((Node *) theirs);
	column->location = -1;
	lsecond(test->args) = column;

	sublink->subLinkType = ANY_SUBLINK;
	sublink->testexpr = (Node *) test;
	sublink->subselect = (Node *) make_subquery(root, other, theirs);
	sublink->location = -1;
	return SS_process_sublinks(root, (Node *) sublink, true);
}

/* An equality of "rel", on the left, and "other"; NULL if they have none. */
static OpExpr *
find_equality(PlannerInfo *root, RelOptInfo *rel, RelOptInfo *other,
			  Selectivity *selectivity)
{
	ListCell *cell;

	foreach(cell,
			get_baserel_parampathinfo(root, rel, other->relids)->ppi_clauses)
	{
		RestrictInfo *join = lfirst(cell);
		bool ours_is_left = bms_equal(join->left_relids, rel->relids);
		Relids ours = ours_is_left ? join->left_relids : join->right_relids;
		Relids theirs = ours_is_left ? join->right_relids : join->left_relids;
		OpExpr *equality;

		if (!OidIsValid(join->hashjoinoperator) ||
			contain_subplans((Node *) join->clause) ||
			!bms_equal(ours, rel->relids) ||
			!bms_equal(theirs, other->relids) ||
			!OidIsValid(get_commutator(join->hashjoinoperator)))
			continue;
		equality = copyObject(castNode(OpExpr, join->clause));
		if (!ours_is_left)
			CommuteOpExpr(equality);
		set_opfuncid(equality);
		*selectivity =
			other->rows * clause_selectivity(root, (Node *) equality,
											 rel->relid, JOIN_INNER, NULL);
		return equality;
	}
	return NULL;
}

RestrictInfo *
annk_filter_from_join(PlannerInfo *root, RelOptInfo *rel)
{
	Selectivity least = MAX_JOIN_SELECTIVITY;
	RelOptInfo *best_rel = NULL;
	OpExpr *best = NULL;
	RestrictInfo *filter;
	Node *subplan;

	if (IS_OTHER_REL(rel) || !rel->has_eclass_joins || !has_plain_joins(root))
		return NULL;

	for (int relid = -1;
		 (relid = bms_next_member(root->all_baserels, relid)) >= 0;)
	{
		RelOptInfo *other = find_base_rel(root, relid);
		Selectivity selectivity;
		OpExpr *equality;

		if (other != rel && may_scan_twice(root, other) &&
			(equality = find_equality(root, rel, other, &selectivity)) !=
				NULL &&
			selectivity < least)
		{
			least = selectivity;
			best_rel = other;
			best = equality;
		}
	}
	if (best == NULL)
		return NULL;

	subplan = plan_filter(root, best_rel, best);
	if (!IsA(subplan, SubPlan) || !((SubPlan *) subplan)->useHashTable)
		return NULL;
	filter = make_simple_restrictinfo(root, (Expr *) subplan);
	filter->norm_selec = least;
	return filter;
}
