/*
 * path.c
 *	  Offering the planner scans that tell the index what a query demands.
 *
 * A plain index scan learns only the query vector.  The custom scan also tells
 * the index of the LIMIT, the filter and the radius, so that it can collect the
 * right rows before it returns the first.
 */
#include "postgres.h"

#include "catalog/pg_inherits.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "common/settings.h"
#include "common/tidset.h"
#include "plan/bitmap.h"
#include "plan/cost.h"
#include "plan/join_filter.h"
#include "plan/pages.h"
#include "plan/path.h"
#include "plan/selectivity.h"
#include "plan/stragglers.h"
#include "plan/stream.h"
#include "plan/subplans.h"
#include "plan/tie_sort.h"
#include "store/compat.h"
#include "store/tid_map.h"

static set_rel_pathlist_hook_type next_pathlist_hook;
static create_upper_paths_hook_type next_upper_paths_hook;

static void offer_table_paths(PlannerInfo *root, RelOptInfo *rel, Index rti,
							  RangeTblEntry *rte);

/* What one scan is to serve: an order, a radius or both, of one distance. */
typedef struct ScanRequest
{
	const AnnkOrder *order;
	const AnnkBound *bound;
	ParamPathInfo *params;     /* if the bound is a join clause */
	RestrictInfo *join_filter; /* to run besides the table's own filters */
} ScanRequest;

/* ---- One path ---- */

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
	path->search.ordered = true;
	path->search.order_line = order->distance.line;
	path->search.nans_first = order->nans_first;
	path->search.nulls_first =
		order->nulls_first && !excludes_nulls(rel, order->distance.operand);
}

/* "arrays" are from annk_subplans_as_arrays(). */
static void
set_keys(AnnkPath *path, AnnkCosting *costing, List *arrays)
{
	costing->keys = annk_match_keys(costing->root, costing->index,
									list_concat_copy(costing->filters, arrays));
	path->search.key_columns = costing->keys.columns;
	path->exprs[ANNK_EXPR_KEYS] = (Expr *) costing->keys.conditions;
}

static void
set_limit(AnnkPath *path, AnnkCosting *costing, const AnnkOrder *order)
{
	RelOptInfo *rel = costing->index->rel;
	AnnkLimitExprs exprs;

	costing->limit =
		annk_limit_of(costing->root, rel, order ? order->key : NULL, &exprs);
	costing->limit_is_parameter = exprs.count != NULL;

	/* No setting makes an UPDATE or a DELETE miss a row. */
	if (bms_is_member(rel->relid, costing->root->all_result_relids))
		costing->limit.is_absent = false;

	annk_plan_as_first_page(costing->root, &costing->limit);
	path->search.limit = costing->limit;
	path->exprs[ANNK_EXPR_COUNT] = exprs.count;
	path->exprs[ANNK_EXPR_OFFSET] = exprs.offset;
}

/* Is "clause" a row security policy that one of the others must not precede? */
static bool
guards_other_clauses(const RestrictInfo *clause, List *others)
{
	ListCell *cell;

	foreach(cell, others)
	{
		RestrictInfo *other = lfirst(cell);

		if (other->security_level > clause->security_level && !other->leakproof)
			return true;
	}
	return false;
}

/*
 * The bound is not leakproof, yet may limit the search whatever its security
 * level.  The index is told only a number, and measures hidden rows as it does
 * for an ORDER BY.  The clause itself runs last, on the index's distance.  If
 * it must run before some filter, it also keeps its place among the filters.
 */
static void
set_bound(AnnkPath *path, AnnkCosting *costing, const AnnkBound *bound,
		  RestrictInfo *join_filter)
{
	PlannerInfo *root = costing->root;

	path->bound_clause = bound->clause->clause;
	path->exprs[ANNK_EXPR_BOUND] =
		annk_bound_on_distance(bound, path->distance);
	path->exprs[ANNK_EXPR_THRESHOLD] = bound->threshold;
	path->search.bound_line = bound->distance.line;
	path->search.bound_is_filter =
		guards_other_clauses(bound->clause, costing->filters) ||
		(join_filter != NULL &&
		 guards_other_clauses(bound->clause, list_make1(join_filter)));

	costing->bounded = true;
	costing->filters = list_delete_ptr(costing->filters, bound->clause);
	costing->filters_measure = path->search.bound_is_filter;

	/* A top-k costs the same with a radius as with none, so take no sample. */
	if (!costing->limit.approximate)
		costing->shares = annk_estimate_bound(root, costing->index, bound);
	annk_set_selectivity(root, costing->index->rel, bound->clause,
						 costing->shares.within);
}

/* If a filter is "distance > last", lets the index skip the nearer rows. */
static void
set_inner_bound(AnnkPath *path, AnnkCosting *costing, Expr *query)
{
	ListCell *cell;

	foreach(cell, costing->filters)
	{
		AnnkBound inner;

		if (!annk_match_inner_bound(costing->index, lfirst(cell), &inner) ||
			!equal(inner.distance.query, query))
			continue;

		/* The clause stays a filter, which decides the rows at the edge. */
		path->exprs[ANNK_EXPR_INNER_THRESHOLD] = inner.threshold;
		path->search.inner_line = inner.distance.line;
		costing->filters = list_delete_ptr(costing->filters, inner.clause);
		costing->filters_measure = costing->skips_nearest = true;
		if (costing->limit.approximate)
			annk_set_selectivity(costing->root, costing->index->rel,
								 inner.clause, 1);
		return;
	}
}

/* Index clauses for the filters with subqueries, which also estimate them. */
static List *
clauses_for_subplans(PlannerInfo *root, RelOptInfo *rel)
{
	List *clauses = NIL;
	ListCell *cell;

	foreach(cell, rel->baserestrictinfo)
	{
		RestrictInfo *clause = annk_subplans_as_arrays(root, rel, lfirst(cell));
		Selectivity selectivity;

		if (annk_estimate_array_filter(root, lfirst(cell), &selectivity))
			annk_set_selectivity(root, rel, lfirst(cell), selectivity);
		if (clause == NULL)
			continue;
		clauses = lappend(clauses, clause);
		annk_set_selectivity(
			root, rel, lfirst(cell),
			clause_selectivity(root, (Node *) clause, 0, JOIN_INNER, NULL));
	}
	return clauses;
}

/*
 * Picks the quicker way, if there is any, to collect the TIDs that may pass the
 * filters.  If that is a bitmap, makes it the child of "custom".
 */
static AnnkPrefilterCost
choose_prefilter(CustomPath *custom, const AnnkCosting *costing,
				 List *extra_clauses)
{
	PlannerInfo *root = costing->root;
	RelOptInfo *rel = costing->index->rel;
	AnnkPrefilterCost by_table = {.source = ANNK_TIDS_NONE};
	AnnkPrefilterCost by_bitmap;
	Node *filters = (Node *) extract_actual_clauses(costing->filters, false);
	Path *bitmap;

	if (list_difference_ptr(costing->filters, costing->keys.filters) == NIL)
		return by_table;

	/* A scan of the table runs the filters on some rows a second time. */
	if (!annk_contains_volatile(root, filters))
		by_table = annk_table_prefilter(costing);

	bitmap = annk_find_bitmap(root, rel, extra_clauses);
	if (bitmap == NULL)
		return by_table;
	by_bitmap = annk_bitmap_prefilter(costing, bitmap, extra_clauses);
	if (by_table.source != ANNK_TIDS_NONE &&
		annk_prefiltered_microseconds(costing, &by_table) <
			annk_prefiltered_microseconds(costing, &by_bitmap))
		return by_table;

	custom->custom_paths =
		list_make1(create_bitmap_heap_path(root, rel, bitmap, NULL, 1, 0));
	return by_bitmap;
}

static bool
is_safe_in_workers(PlannerInfo *root, RelOptInfo *rel, const AnnkPath *path,
				   List *filters)
{
	bool safe = rel->consider_parallel;

	for (int i = 0; safe && i < ANNK_EXPRS; i++)
		safe = is_parallel_safe(root, (Node *) path->exprs[i]);
	return safe && is_parallel_safe(
					   root, (Node *) extract_actual_clauses(filters, false));
}

static Path *
make_path(PlannerInfo *root, IndexOptInfo *index, ScanRequest request)
{
	RelOptInfo *rel = index->rel;
	const AnnkDistance *distance =
		request.order ? &request.order->distance : &request.bound->distance;
	CustomPath *custom = makeNode(CustomPath);
	AnnkPath path = {.search = {.index = index->indexoid},
					 .exprs = {[ANNK_EXPR_QUERY] = distance->query,
							   [ANNK_EXPR_OPERAND] = distance->operand},
					 .distance = distance->expr,
					 .outputs = rel->reltarget->exprs};
	AnnkCosting costing = {root,
						   index,
						   list_copy(rel->baserestrictinfo),
						   .ordered = request.order != NULL,
						   .parameterized = request.params != NULL,
						   .shares = {1, 1, 0}};
	List *extra_clauses = clauses_for_subplans(root, rel);
	AnnkPrefilterCost prefilter;

	if (request.params != NULL)
		costing.filters =
			list_concat(costing.filters, request.params->ppi_clauses);
	set_keys(&path, &costing, extra_clauses);
	set_limit(&path, &costing, request.order);
	if (request.order != NULL)
		set_order(&path, rel, request.order);
	if (request.bound != NULL)
		set_bound(&path, &costing, request.bound, request.join_filter);
	set_inner_bound(&path, &costing, distance->query);
	costing.index_filter = annk_choose_index_filter(root, index);
	path.exprs[ANNK_EXPR_INDEX_FILTER] = costing.index_filter.clause;
	path.search.index_filter_selectivity = costing.index_filter.selectivity;

	custom->methods = &annk_path_methods;
	custom->flags = ANNK_CUSTOM_PATH_FLAGS;
	custom->path.pathtype = T_CustomScan;
	custom->path.parent = rel;
	custom->path.pathtarget = rel->reltarget;
	custom->path.param_info = request.params;
	custom->path.pathkeys =
		request.order ? list_make1(request.order->key) : NIL;

	annk_costing_prepare(&costing);
	if (request.join_filter != NULL)
	{
		RestrictInfo *clause =
			annk_subplans_as_arrays(root, rel, request.join_filter);

		if (clause != NULL)
			extra_clauses = lappend(extra_clauses, clause);
		set_keys(&path, &costing, extra_clauses);
		path.join_filter = request.join_filter->clause;
		path.search.has_join_filter = true;
		annk_costing_add_filter(&costing, request.join_filter);
	}
	custom->path.parallel_safe =
		is_safe_in_workers(root, rel, &path, costing.filters);
	prefilter = choose_prefilter(custom, &costing, extra_clauses);
	path.search.tid_source = prefilter.source;
	path.search.prefilter_microseconds = prefilter.microseconds;
	path.search.prefilter_rows = prefilter.rows;
	if (annk_meta_has_tid_map(&costing.meta))
		path.search.most_listed_tids =
			annk_tidset_most_listed(costing.meta.nodes);
	path.search.selectivity = costing.selectivity;
	path.search.rows_wanted =
		costing.limit_is_parameter ? ANNK_USUAL_LIMIT : costing.wanted;
	if (!costing.limit.is_final && request.join_filter == NULL)
		annk_cost_stream(&costing, &path.search);
	path.search.microseconds =
		annk_cost_path(&costing, &prefilter, &custom->path);
	if (request.join_filter != NULL)
		custom->path.rows =
			clamp_row_est(custom->path.rows * request.join_filter->norm_selec);

	custom->custom_private = annk_path_private(&path);
	return &custom->path;
}

/* ---- The paths of an index ---- */

/* A child by plain inheritance, as TimescaleDB's chunks are; no partition. */
static bool
is_inheritance_child(PlannerInfo *root, const RelOptInfo *rel)
{
	Oid table = planner_rt_fetch(rel->relid, root)->relid;

	return !get_rel_relispartition(table) && has_superclass(table);
}

/*
 * May a later hook need to add join clauses to the table's cheapest path?
 * reparameterize_path() cannot do that to a custom path.  TimescaleDB tries it
 * on a compressed chunk, and fails the query.
 */
static bool
may_be_reparameterized(PlannerInfo *root, const RelOptInfo *rel)
{
	return set_rel_pathlist_hook != offer_table_paths &&
		   (rel->joininfo != NIL || rel->has_eclass_joins) &&
		   is_inheritance_child(root, rel);
}

/*
 * Adds a path in order of cost, as add_path() does, but evicts none.  A hook
 * that runs after ours may need the plain scans that ours would displace.
 */
static void
offer_path(PlannerInfo *root, RelOptInfo *rel, Path *path)
{
	int place = 0;

	while (place < list_length(rel->pathlist) &&
		   compare_path_costs(list_nth(rel->pathlist, place), path,
							  TOTAL_COST) <= 0)
		place++;
	if (place == list_length(rel->pathlist) ||
		!may_be_reparameterized(root, rel))
		rel->pathlist = list_insert_nth(rel->pathlist, place, path);
}

/*
 * Offers a scan.  For a top-k above a join, offers one with a join filter in
 * its place, if that should be faster.  The planner cannot be left to choose,
 * as it takes each further row of a stream to cost what an exact scan's does.
 */
static void
offer_scan(PlannerInfo *root, IndexOptInfo *index, ScanRequest request)
{
	Path *path = make_path(root, index, request);
	AnnkSearchPlan plain = annk_path_of((CustomPath *) path).search;

	if (plain.limit.approximate && !plain.limit.is_final)
		request.join_filter = annk_filter_from_join(
			root, index->rel, plain.distance_microseconds);
	if (request.join_filter != NULL)
	{
		Path *filtered = make_path(root, index, request);
		double streamed = Min(path->rows, plain.rows_wanted /
											  request.join_filter->norm_selec);

		if (annk_path_of((CustomPath *) filtered).search.microseconds <
			plain.microseconds + streamed * plain.streamed_row_microseconds)
			path = filtered;
	}
	offer_path(root, index->rel, path);
}

/* Offers the inner side of a nested loop for each JOIN ON distance < r. */
static void
offer_join_paths(PlannerInfo *root, IndexOptInfo *index)
{
	RelOptInfo *rel = index->rel;
	ListCell *cell;

	foreach(cell, rel->joininfo)
	{
		RestrictInfo *clause = lfirst(cell);
		ParamPathInfo *params;
		AnnkBound bound;

		if (!annk_match_bound(index, clause, &bound) ||
			!join_clause_is_movable_to(clause, rel))
			continue;
		params = get_baserel_parampathinfo(
			root, rel, bms_difference(clause->clause_relids, rel->relids));
		if (params != NULL && list_member_ptr(params->ppi_clauses, clause))
			offer_path(
				root, rel,
				make_path(root, index,
						  (ScanRequest){.bound = &bound, .params = params}));
	}
}

static void
offer_index_paths(PlannerInfo *root, IndexOptInfo *index)
{
	RelOptInfo *rel = index->rel;
	AnnkOrder order;
	bool order_is_unserved = annk_match_order(root, index, &order);
	ListCell *cell;

	foreach(cell, rel->baserestrictinfo)
	{
		AnnkBound bound;
		ScanRequest request = {.bound = &bound};

		if (!annk_match_bound(index, lfirst(cell), &bound))
			continue;
		if (order_is_unserved &&
			equal(bound.distance.query, order.distance.query))
		{
			request.order = &order;
			order_is_unserved = false;
		}
		offer_scan(root, index, request);
	}

	if (order_is_unserved)
		offer_scan(root, index, (ScanRequest){.order = &order});
	offer_join_paths(root, index);
}

/* ---- Hooks ---- */

static bool
is_usable_annk_index(const IndexOptInfo *index)
{
	return (void (*)(void)) index->amcostestimate ==
			   (void (*)(void)) annk_cost_estimate &&
		   !index->hypothetical && (index->indpred == NIL || index->predOK);
}

/*
 * Are these all PostgreSQL's own scans of the table?  A path of another
 * extension may return rows that the table, and so the index, does not hold.
 * TimescaleDB's for a compressed chunk does.
 */
static bool
are_plain_scans(const RelOptInfo *rel, List *paths)
{
	ListCell *cell;

	foreach(cell, paths)
	{
		Path *path = lfirst(cell);

		if (path->parent != rel ||
			!(path->pathtype == T_SeqScan || IsA(path, IndexPath) ||
			  IsA(path, BitmapHeapPath) || IsA(path, TidPath) ||
			  IsA(path, TidRangePath)))
			return false;
	}
	return true;
}

/*
 * May an extension move rows into the table when the statement starts?  For an
 * UPDATE or a DELETE, TimescaleDB leaves a chunk's paths alone, and
 * decompresses it later, but only if it finds one of PostgreSQL's own scans.
 */
static bool
may_gain_rows(PlannerInfo *root, const RelOptInfo *rel)
{
	return bms_is_member(rel->relid, root->all_result_relids) &&
		   is_inheritance_child(root, rel);
}

/*
 * A hook that ran before this one has left its mark on the paths.  One that
 * runs after it finds ours among the scans of the table, to wrap or to discard.
 */
static void
offer_table_paths(PlannerInfo *root, RelOptInfo *rel, Index rti,
				  RangeTblEntry *rte)
{
	ListCell *cell;

	if (next_pathlist_hook != NULL)
		next_pathlist_hook(root, rel, rti, rte);

	if (!annk_enable_custom_scan || !enable_indexscan ||
		rte->rtekind != RTE_RELATION || rte->inh || rte->tablesample != NULL ||
		!bms_is_empty(rel->lateral_relids) ||
		!are_plain_scans(rel, rel->pathlist) ||
		!are_plain_scans(rel, rel->partial_pathlist))
		return;

	foreach(cell, rel->indexlist)
		if (is_usable_annk_index(lfirst(cell)) && !may_gain_rows(root, rel))
			offer_index_paths(root, lfirst(cell));
}

static void
finish_upper_paths(PlannerInfo *root, UpperRelationKind stage,
				   RelOptInfo *input_rel, RelOptInfo *output_rel, void *extra)
{
	if (next_upper_paths_hook != NULL)
		next_upper_paths_hook(root, stage, input_rel, output_rel, extra);
	if (stage == UPPERREL_ORDERED)
	{
		annk_add_page_paths(root, input_rel, output_rel);
		annk_drop_slow_streams(root, output_rel);
		annk_keep_first_page_path(root, output_rel);
	}
	else if (stage == UPPERREL_FINAL)
		annk_sort_stragglers(root, output_rel);
}

void
annk_hook_into_planner(void)
{
	RegisterCustomScanMethods(&annk_plan_methods);
	RegisterCustomScanMethods(&annk_tie_sort_methods);
	next_pathlist_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = offer_table_paths;
	next_upper_paths_hook = create_upper_paths_hook;
	create_upper_paths_hook = finish_upper_paths;
}
