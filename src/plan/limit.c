/*
 * limit.c
 *	  How many rows a query takes from a scan, and whether they may be
 *	  approximate.
 *
 * Only the choice of rows by ORDER BY distance LIMIT k may be approximate.  So
 * this file tries to prove that a scan feeds such a top-k, in its own query or
 * an enclosing one.  Wherever the proof fails, the scan is exact.
 */
#include "postgres.h"

#include "catalog/pg_constraint.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/planner.h"
#include "parser/parsetree.h"

#include "plan/limit.h"
#include "plan/rank.h"
#include "plan/subquery.h"
#include "scan/scan.h"
#include "store/compat.h"

/* More rows than a table can hold; two such numbers add up in an int64. */
#define MOST_ROWS (INT64CONST(1) << 48)

/* The scan's query, or one that encloses it and reads nothing else. */
typedef struct QueryLevel
{
	PlannerInfo *root;
	const struct QueryLevel *below; /* NULL for the scan's query */
} QueryLevel;

void
annk_limit_set_rows(AnnkLimit *limit, NullableDatum count, NullableDatum offset)
{
	int64 taken = count.isnull ? MOST_ROWS : DatumGetInt64(count.value);
	int64 skipped = offset.isnull ? 0 : DatumGetInt64(offset.value);

	/* The Limit node complains of negative values. */
	limit->page_rows = Max(taken, 1);
	if (taken >= MOST_ROWS || skipped >= MOST_ROWS)
		limit->rows = limit->page_rows = ANNK_ROWS_ALL;
	else
		limit->rows = limit->page_rows + Max(skipped, 0);
}

RelOptInfo *
annk_whole_table(PlannerInfo *root, RelOptInfo *rel)
{
	if (rel->top_parent_relids == NULL)
		return rel;
	return find_base_rel(root, bms_singleton_member(rel->top_parent_relids));
}

/* ---- What a query does with its rows ---- */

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

static bool
has_limit(const Query *query)
{
	return !is_constant(query->limitCount) ||
		   !constant_value(query->limitCount).isnull;
}

static bool
has_offset(const Query *query)
{
	NullableDatum offset;

	if (!is_constant(query->limitOffset))
		return true;
	offset = constant_value(query->limitOffset);
	return !offset.isnull && DatumGetInt64(offset.value) != 0;
}

static bool
has_groups(const Query *query)
{
	return query->groupClause != NIL || query->groupingSets != NIL;
}

static bool
aggregates_rows(PlannerInfo *root)
{
	return root->parse->hasAggs || has_groups(root->parse) ||
		   root->hasHavingQual;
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

/* Does each row of the query's only relation become one row of its result? */
static bool
returns_every_row(PlannerInfo *root)
{
	Query *query = root->parse;

	return bms_membership(root->all_baserels) == BMS_SINGLETON &&
		   !aggregates_rows(root) && query->distinctClause == NIL &&
		   query->rowMarks == NIL && !query->hasTargetSRFs;
}

/* Does this sort order, which may be none, begin with anything but "key"? */
static bool
begins_with_other_key(List *pathkeys, const PathKey *key)
{
	return pathkeys != NIL && linitial(pathkeys) != key;
}

/* ---- Nodes that need true order ---- */

static bool
is_sorted_by(const PathKey *key, const void *expr)
{
	ListCell *cell;

	foreach(cell, key->pk_eclass->ec_members)
		if (equal(lfirst_node(EquivalenceMember, cell)->em_expr, expr))
			return true;
	return false;
}

/* A merge join would lose a row that came late. */
static bool
may_merge_join_on(const RelOptInfo *table, const PathKey *key)
{
	ListCell *cell;

	if (key->pk_eclass->ec_sources != NIL)
		return true;

	/* The conditions of outer joins are not in the equivalence class. */
	foreach(cell, table->joininfo)
	{
		RestrictInfo *join = lfirst(cell);

		if (join->mergeopfamilies != NIL &&
			(is_sorted_by(key, linitial(((OpExpr *) join->clause)->args)) ||
			 is_sorted_by(key, lsecond(((OpExpr *) join->clause)->args))))
			return true;
	}
	return false;
}

/*
 * A Unique node compares only neighbours, so it would let through a row that
 * came late and equals an earlier one.  No two rows of the table are equal if
 * the DISTINCT includes its primary key.
 */
static bool
distinct_may_repeat(PlannerInfo *root, const RelOptInfo *table)
{
	Query *query = root->parse;
	RangeTblEntry *rte = planner_rt_fetch(table->relid, root);
	List *constraints = NIL;

	if (query->distinctClause == NIL)
		return false;
	return rte->rtekind != RTE_RELATION ||
		   (rte->inh && rte->relkind != RELKIND_PARTITIONED_TABLE) ||
		   !check_functional_grouping(
			   rte->relid, table->relid, 0,
			   get_sortgrouplist_exprs(query->distinctClause,
									   query->targetList),
			   &constraints);
}

/* Could a missed or late row change more than which rows a top-k picks? */
static bool
needs_true_order(PlannerInfo *root, RelOptInfo *rel, const PathKey *key)
{
	rel = annk_whole_table(root, rel);
	if (root->parse->hasWindowFuncs)
		return !returns_every_row(root) || !annk_only_ranks_by(root, key);
	return aggregates_rows(root) || may_merge_join_on(rel, key) ||
		   distinct_may_repeat(root, rel);
}

/* ---- Finding the top-k ---- */

/* What an expression of this level is in the scan's query; NULL if unknown. */
static Expr *
trace_column(const QueryLevel *level, Expr *expr)
{
	for (; level->below != NULL; level = level->below)
	{
		if (!IsA(expr, Var) || ((Var *) expr)->varattno <= 0)
			return NULL;
		expr = get_tle_by_resno(level->below->root->parse->targetList,
								((Var *) expr)->varattno)
				   ->expr;
	}
	return expr;
}

/* Does the level's ORDER BY begin with the scan's "key", or a rank by it? */
static bool
sorts_by_distance(const QueryLevel *level, const PathKey *key)
{
	const PathKey *sort = linitial(level->root->sort_pathkeys);
	bool same_direction = sort->pk_opfamily == key->pk_opfamily &&
						  annk_key_descends(sort) == annk_key_descends(key) &&
						  sort->pk_nulls_first == key->pk_nulls_first;
	ListCell *cell;

	foreach(cell, sort->pk_eclass->ec_members)
	{
		Expr *expr =
			trace_column(level, lfirst_node(EquivalenceMember, cell)->em_expr);

		if (expr != NULL &&
			(annk_is_rank(expr) ? !annk_key_descends(sort)
								: same_direction && is_sorted_by(key, expr)))
			return true;
	}
	return false;
}

/*
 * Climbs from the scan's query to the first one that has a LIMIT or an OFFSET,
 * and returns it.  Returns NULL if a query on the way drops rows or sorts them
 * by something else, or if none sorts them.  Sets *outer_ties if an enclosing
 * query breaks ties.
 */
static PlannerInfo *
find_limiting_query(const QueryLevel *level, const PathKey *key, bool sorted,
					bool *outer_ties)
{
	PlannerInfo *root = level->root;
	PlannerInfo *parent = root->parent_root;
	RelOptInfo *subquery;

	if (stands_for_aggregate(root))
		return NULL;
	if (root->sort_pathkeys != NIL)
	{
		if (!sorts_by_distance(level, key))
			return NULL;
		sorted = true;
		if (level->below != NULL && list_length(root->sort_pathkeys) > 1)
			*outer_ties = true;
	}
	if (limit_needed(root->parse))
		return sorted ? root : NULL;

	subquery = annk_subquery_rel(root);
	if (subquery == NULL || subquery->baserestrictinfo != NIL ||
		!returns_every_row(parent) || parent->parse->hasWindowFuncs)
		return NULL;
	return find_limiting_query(&(QueryLevel){parent, level}, key, sorted,
							   outer_ties);
}

/* Would the scan get the same value as the Limit node, and at no cost? */
static bool
scan_may_evaluate(Node *expr, bool is_outer)
{
	if (is_outer)
		return annk_subquery_may_evaluate(expr);
	return !contain_volatile_functions(expr) && !contain_subplans(expr);
}

/* Returns false if the scan cannot know these values. */
static bool
set_count(AnnkLimit *limit, AnnkLimitExprs *exprs, Node *count, Node *offset)
{
	limit->rows = limit->page_rows = ANNK_ROWS_UNKNOWN;
	if (is_constant(count) && is_constant(offset))
		annk_limit_set_rows(limit, constant_value(count),
							constant_value(offset));
	else if (scan_may_evaluate(count, limit->is_outer) &&
			 scan_may_evaluate(offset, limit->is_outer))
		*exprs = (AnnkLimitExprs){(Expr *) count, (Expr *) offset};
	else
		return false;
	return true;
}

/* A top-k written as WHERE row_number <= k, in the enclosing query. */
static bool
find_rank_limit(PlannerInfo *root, AnnkLimit *limit, AnnkLimitExprs *exprs)
{
	Expr *count;

	if (!root->parse->hasWindowFuncs || limit_needed(root->parse) ||
		(count = annk_highest_rank(root)) == NULL)
		return false;
	*limit = (AnnkLimit){.approximate = true,
						 .is_final = true,
						 .with_ties = true,
						 .is_outer = true};
	return set_count(limit, exprs, (Node *) count, NULL);
}

/* A top-k written as ORDER BY and LIMIT. */
static bool
find_sort_limit(PlannerInfo *root, const PathKey *key, AnnkLimit *limit,
				AnnkLimitExprs *exprs)
{
	bool outer_ties = false;
	PlannerInfo *top =
		find_limiting_query(&(QueryLevel){root, NULL}, key, false, &outer_ties);
	Query *query;
	bool sorts_in_time;

	if (top == NULL || !has_limit(top->parse))
		return false;
	query = top->parse;

	/* Stragglers are sorted last, too late for a rank or for WITH TIES. */
	sorts_in_time = !root->parse->hasWindowFuncs &&
					query->limitOption != LIMIT_OPTION_WITH_TIES;

	*limit = (AnnkLimit){.approximate = true,
						 .is_paged = has_offset(query) && sorts_in_time,
						 .is_outer = top != root,
						 .has_outer_tie_break = outer_ties};
	if (set_count(limit, exprs, query->limitCount, query->limitOffset))
		limit->is_final = returns_every_row(root);
	else if (limit->is_outer)
		return false;
	limit->with_ties = list_length(root->query_pathkeys) > 1 ||
					   list_length(root->sort_pathkeys) > 1 || outer_ties ||
					   !sorts_in_time;

	if (!annk_limit_has_stragglers(limit))
		return true;

	/* See stragglers.c for what can be put back in order. */
	return sorts_in_time && root->sort_pathkeys != NIL &&
		   (limit->is_final || !outer_ties);
}

/* Is this a cursor with no LIMIT, whose rows go to the client as they come? */
static bool
is_streaming_cursor(PlannerInfo *root)
{
	Query *query = root->parse;

	return root->parent_root == NULL && !has_limit(query) &&
		   root->tuple_fraction > 0 && root->sort_pathkeys != NIL &&
		   !query->hasWindowFuncs && query->distinctClause == NIL;
}

AnnkLimit
annk_limit_of(PlannerInfo *root, RelOptInfo *rel, const PathKey *key,
			  AnnkLimitExprs *exprs)
{
	Query *query = root->parse;
	bool may_approximate = key != NULL && !needs_true_order(root, rel, key);
	AnnkLimit limit;

	*exprs = (AnnkLimitExprs){0};
	if (may_approximate && (find_rank_limit(root, &limit, exprs) ||
							find_sort_limit(root, key, &limit, exprs)))
		return limit;

	/* What is left is the planner's guess at how early the query will stop. */
	*exprs = (AnnkLimitExprs){0};
	limit = (AnnkLimit){.rows = ANNK_ROWS_ALL};
	if (root->tuple_fraction <= 0 || root->tuple_fraction >= MOST_ROWS ||
		aggregates_rows(root) ||
		begins_with_other_key(root->query_pathkeys, key) ||
		begins_with_other_key(root->sort_pathkeys, key))
		limit.is_absent =
			!has_limit(query) || (query->hasAggs && !has_groups(query));
	else
	{
		limit.rows = root->tuple_fraction >= 1 ? (int64) root->tuple_fraction
											   : ANNK_ROWS_UNKNOWN;
		limit.is_cursor = may_approximate && is_streaming_cursor(root);
		limit.approximate = limit.is_cursor;
	}
	return limit;
}
