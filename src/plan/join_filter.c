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
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/subselect.h"
#include "parser/parsetree.h"
#include "rewrite/rewriteManip.h"
#include "utils/lsyscache.h"

#include "plan/cost.h"
#include "plan/join_filter.h"
#include "store/compat.h"

/*
 * If the join keeps more than this share of the rows, planning and hashing the
 * subquery cost more than they save.  Measured on 25,000 random vectors of 600
 * dimensions, where the filter won at 5% and lost at 10%.
 */
#define MAX_JOIN_SELECTIVITY 0.07

/*
 * If the join's rows can be looked up and measured in this time, sorting them
 * is no slower than planning the subquery and searching.  A guess.
 */
#define MIN_SORT_MICROSECONDS 150

/* Is there anything in "node" that a subquery could not evaluate again? */
static bool
is_unrepeatable(Node *node, void *context)
{
	return node != NULL &&
		   (IsA(node, PlaceHolderVar) || IsA(node, SubPlan) ||
			expression_tree_walker(node, is_unrepeatable, context));
}

static bool
may_repeat(void *expr)
{
	return !is_unrepeatable(expr, NULL) && !contain_volatile_functions(expr);
}

/* Would a second scan of this relation, in a subquery, give the same rows? */
static bool
may_scan_twice(PlannerInfo *root, RelOptInfo *rel)
{
	RangeTblEntry *rte = planner_rt_fetch(rel->relid, root);

	return rte->rtekind == RTE_RELATION && rte->tablesample == NULL &&
		   rte->relkind != RELKIND_FOREIGN_TABLE &&
		   may_repeat(rte->securityQuals) &&
		   may_repeat(extract_actual_clauses(rel->baserestrictinfo, false));
}

/*
 * An expression of the columns of "rel", for a query that has no other table.
 */
static Node *
copy_for_subquery(RelOptInfo *rel, Expr *expr)
{
	Node *copy = (Node *) copyObject(expr);

	ChangeVarNodes(copy, rel->relid, 1, 0);
	return copy;
}

/* SELECT column FROM rel WHERE its own conditions hold, under its policies. */
static Query *
make_subquery(PlannerInfo *root, RelOptInfo *rel, Expr *column)
{
	Query *query = makeNode(Query);
	RangeTblRef *table = makeNode(RangeTblRef);
	List *conditions = NIL;
	List *policies;
	ListCell *cell;

	annk_copy_table_entry(query, root->parse,
						  planner_rt_fetch(rel->relid, root));

	/* The planner has made each policy a list, and expects an expression. */
	policies = linitial_node(RangeTblEntry, query->rtable)->securityQuals;
	foreach(cell, policies)
		lfirst(cell) = copy_for_subquery(rel, make_ands_explicit(lfirst(cell)));

	foreach(cell, rel->baserestrictinfo)
	{
		RestrictInfo *condition = lfirst(cell);

		if (!condition->pseudoconstant &&
			(int) condition->security_level >= list_length(policies))
			conditions = lappend(conditions, condition->clause);
	}

	table->rtindex = 1;
	query->commandType = CMD_SELECT;
	query->jointree =
		makeFromExpr(list_make1(table),
					 copy_for_subquery(rel, make_ands_explicit(conditions)));
	query->targetList = list_make1(makeTargetEntry(
		(Expr *) copy_for_subquery(rel, column), 1, NULL, false));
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

/*
 * An equality of "rel", on the left, and "other"; NULL if they have none.  It
 * must come from an equivalence class, which that of an outer join does not.
 */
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

		if (join->parent_ec == NULL || !OidIsValid(join->hashjoinoperator) ||
			!may_repeat(join->clause) || !bms_equal(ours, rel->relids) ||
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

/*
 * Are the rows that join too few to be worth planning a filter for?  They must
 * also be so few that the planner will look them up, and not scan the table.
 */
static bool
sort_will_do(const RelOptInfo *table, double rows, double distance_microseconds)
{
	return rows * (ANNK_JOIN_PROBE_MICROSECONDS + distance_microseconds) <
			   MIN_SORT_MICROSECONDS &&
		   rows * random_page_cost <
			   table->pages * seq_page_cost + table->tuples * cpu_tuple_cost;
}

RestrictInfo *
annk_filter_from_join(PlannerInfo *root, RelOptInfo *rel,
					  double distance_microseconds)
{
	RelOptInfo *table = annk_whole_table(root, rel);
	Selectivity least = MAX_JOIN_SELECTIVITY;
	RelOptInfo *best_rel = NULL;
	OpExpr *best = NULL;
	RestrictInfo *filter;
	Node *subplan;

	if (!rel->has_eclass_joins)
		return NULL;

	for (int relid = -1;
		 (relid = bms_next_member(root->all_baserels, relid)) >= 0;)
	{
		RelOptInfo *other = find_base_rel(root, relid);
		Selectivity selectivity;
		OpExpr *equality;

		if (other != table && may_scan_twice(root, other) &&
			(equality = find_equality(root, rel, other, &selectivity)) !=
				NULL &&
			selectivity < least)
		{
			least = selectivity;
			best_rel = other;
			best = equality;
		}
	}
	if (best == NULL ||
		sort_will_do(table, least * table->rows, distance_microseconds))
		return NULL;

	subplan = plan_filter(root, best_rel, best);
	if (!IsA(subplan, SubPlan) || !((SubPlan *) subplan)->useHashTable)
		return NULL;
	filter = make_simple_restrictinfo(root, (Expr *) subplan);
	filter->security_level = root->qual_security_level;
	filter->norm_selec = least;
	return filter;
}
