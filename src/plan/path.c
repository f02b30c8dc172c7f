/*
 * path.c
 *	  Offering the planner scans that tell the index what a query demands.
 *
 * A plain index scan learns only the query vector.  The custom scan also tells
 * the index of the LIMIT, the filter and the radius, so that it can collect the
 * right rows before it returns the first.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"

#include "plan/bitmap.h"
#include "plan/cost.h"
#include "plan/path.h"
#include "store/compat.h"

bool annk_enable_custom_scan;

static set_rel_pathlist_hook_type next_pathlist_hook;

/* Do the table's conditions reject every row whose operand is NULL? */
static bool
excludes_nulls(RelOptInfo *rel, Expr *operand)
{
	NullTest *test = makeNode(NullTest);

	test->arg = operand;
	test->nulltesttype = IS_NOT_NULL;
	test->location = -1;
	return predicate_implied_by(list_make1(test), rel->baserestrictinfo, false);
}

static void
set_order(AnnkPath *path, RelOptInfo *rel, const AnnkOrder *order)
{
	path->custom.path.pathkeys = list_make1(order->key);
	path->search.ordered = true;
	path->search.order_line = order->distance.line;
	path->search.nans_first = order->nans_first;
	path->search.nulls_first =
		order->nulls_first && !excludes_nulls(rel, order->distance.operand);
}

/*
 * The bound is not leakproof, yet needs no check against row security.  The
 * index is told only a number, and measures hidden rows as it does for an ORDER
 * BY.  The clause itself runs last, on rows that have passed all the others.
 */
static void
set_bound(AnnkPath *path, const AnnkBound *bound)
{
	path->exprs[ANNK_EXPR_BOUND] = bound->clause->clause;
	path->exprs[ANNK_EXPR_THRESHOLD] = bound->threshold;
	path->search.bound_line = bound->distance.line;
}

static void
set_limit(AnnkPath *path, const AnnkLimit *limit)
{
	path->exprs[ANNK_EXPR_COUNT] = limit->count;
	path->exprs[ANNK_EXPR_OFFSET] = limit->offset;
	path->search.rows = limit->rows;
	path->search.least_rows = limit->least_rows;
	path->search.limit_is_final = limit->is_final;
	path->search.with_ties = limit->with_ties;
}

/* Picks the quicker way, if there is any, to list the rows that may pass. */
static AnnkPrefilterCost
choose_prefilter(AnnkPath *path, const AnnkCosting *costing)
{
	RelOptInfo *rel = costing->index->rel;
	AnnkPrefilterCost best = {ANNK_TIDS_NONE};
	AnnkPrefilterCost prefilter;
	Node *filters = (Node *) extract_actual_clauses(costing->filters, false);
	Path *bitmap;

	if (filters == NULL)
		return best;

	/* A scan of the table runs the filters on some rows a second time. */
	if (!contain_volatile_functions(filters) && !contain_subplans(filters))
		best = annk_table_prefilter(costing);

	bitmap = annk_find_bitmap(costing->root, rel);
	if (bitmap == NULL)
		return best;
	prefilter = annk_bitmap_prefilter(costing, bitmap);
	if (best.source != ANNK_TIDS_NONE &&
		annk_prefiltered_microseconds(costing, &best) <
			annk_prefiltered_microseconds(costing, &prefilter))
		return best;

	path->custom.custom_paths = list_make1(
		create_bitmap_heap_path(costing->root, rel, bitmap, NULL, 1, 0));
	return prefilter;
}

static bool
is_safe_in_workers(PlannerInfo *root, RelOptInfo *rel, const AnnkPath *path)
{
	bool safe = rel->consider_parallel;

	for (int i = 0; safe && i < ANNK_EXPRS; i++)
		safe = is_parallel_safe(root, (Node *) path->exprs[i]);
	return safe;
}

/* At least one of "order" and "bound" is set; both are of one distance. */
static void
add_search_path(PlannerInfo *root, IndexOptInfo *index, const AnnkOrder *order,
				const AnnkBound *bound)
{
	RelOptInfo *rel = index->rel;
	const AnnkDistance *distance = order ? &order->distance : &bound->distance;
	AnnkPath *path = palloc0(sizeof(AnnkPath));
	AnnkCosting costing = {root,
						   index,
						   list_copy(rel->baserestrictinfo),
						   annk_limit_of(root, order ? order->key : NULL),
						   .ordered = order != NULL,
						   .bounded = bound != NULL};
	AnnkPrefilterCost prefilter;

	NodeSetTag(path, T_CustomPath);
	path->custom.methods = &annk_path_methods;
	path->custom.flags = ANNK_CUSTOM_PATH_FLAGS;
	path->custom.path.pathtype = T_CustomScan;
	path->custom.path.parent = rel;
	path->custom.path.pathtarget = rel->reltarget;

	path->outputs = rel->reltarget->exprs;
	path->distance = distance->expr;
	path->exprs[ANNK_EXPR_QUERY] = distance->query;
	path->exprs[ANNK_EXPR_OPERAND] = distance->operand;
	path->search.index = index->indexoid;
	set_limit(path, &costing.limit);
	if (order != NULL)
		set_order(path, rel, order);
	if (bound != NULL)
	{
		set_bound(path, bound);
		costing.filters = list_delete_ptr(costing.filters, bound->clause);
	}
	path->custom.path.parallel_safe = is_safe_in_workers(root, rel, path);

	annk_costing_prepare(&costing);
	prefilter = choose_prefilter(path, &costing);
	path->search.tid_source = prefilter.source;
	path->search.prefilter_microseconds = prefilter.microseconds;
	path->search.selectivity = costing.selectivity;
	annk_cost_path(&costing, &prefilter, &path->custom.path);

	add_path(rel, &path->custom.path);
}

static void
add_index_paths(PlannerInfo *root, IndexOptInfo *index)
{
	AnnkOrder order;
	bool order_is_unserved = annk_match_order(root, index, &order);
	ListCell *cell;

	foreach(cell, index->rel->baserestrictinfo)
	{
		AnnkBound bound;

		if (!annk_match_bound(index, lfirst(cell), &bound))
			continue;
		if (order_is_unserved &&
			equal(bound.distance.query, order.distance.query))
		{
			add_search_path(root, index, &order, &bound);
			order_is_unserved = false;
		}
		else
			add_search_path(root, index, NULL, &bound);
	}

	if (order_is_unserved)
		add_search_path(root, index, &order, NULL);
}

static bool
is_usable_annk_index(const IndexOptInfo *index)
{
	return (void (*)(void)) index->amcostestimate ==
			   (void (*)(void)) annk_cost_estimate &&
		   !index->hypothetical && (index->indpred == NIL || index->predOK);
}

static void
add_table_paths(PlannerInfo *root, RelOptInfo *rel, Index rti,
				RangeTblEntry *rte)
{
	ListCell *cell;

	if (next_pathlist_hook != NULL)
		next_pathlist_hook(root, rel, rti, rte);

	if (!annk_enable_custom_scan || !enable_indexscan ||
		rte->rtekind != RTE_RELATION || rte->inh || rte->tablesample != NULL ||
		!bms_is_empty(rel->lateral_relids) || IS_DUMMY_REL(rel))
		return;

	/* A search may miss a row, which is no way to UPDATE or DELETE. */
	if (bms_is_member(rti, root->all_result_relids))
		return;

	foreach(cell, rel->indexlist)
		if (is_usable_annk_index(lfirst(cell)))
			add_index_paths(root, lfirst(cell));
}

void
annk_hook_into_planner(void)
{
	RegisterCustomScanMethods(&annk_plan_methods);
	next_pathlist_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = add_table_paths;
}
