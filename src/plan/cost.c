/*
 * cost.c
 *	  What a search costs, in time and in the planner's units.
 *
 * The index predicts its time in microseconds.  No fixed rate turns those into
 * the planner's units: it charges nothing for detoasting a vector, which takes
 * longer than all else that a scan does with a row, and it charges a B-tree's
 * heap fetches as if they came from disk.  So the rate is taken from the plan
 * that the index competes with: that plan's cost over its predicted time.  The
 * planner then picks whichever of the two should be faster.  The times are
 * for data in cache, and cold.c allows for a table that does not fit there.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/heaptoast.h"
#include "miscadmin.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/plancat.h"
#include "optimizer/restrictinfo.h"
#include "utils/lsyscache.h"

#include "common/column.h"
#include "common/settings.h"
#include "search/effort.h"
#include "scan/prefilter.h"
#include "scan/scan.h"
#include "plan/cold.h"
#include "plan/cost.h"
#include "plan/subplans.h"
#include "store/compat.h"
#include "store/store.h"
#include "store/tid_map.h"

/*
 * Times in microseconds, with data in cache.  All are guesses.  Only their
 * ratios to the index's own predictions matter, and an error shifts the size of
 * table, or of filter, at which the planner turns from a sort to a search.
 */
#define NODE_START 4.0        /* to start a plan node */
#define SEARCH_START 20.0     /* to open the index and encode the query */
#define PAGE_VISIT 0.4        /* to pin and lock a heap page */
#define TUPLE_VISIT 0.05      /* to read a row in a sequential scan */
#define HEAP_FETCH 0.6        /* to fetch a row by its TID */
#define INDEX_ENTRY 0.04      /* to read a TID from a B-tree */
#define ARRAY_ELEMENT 0.3     /* to make a key by a subquery and look it up */
#define NODE_VISIT 0.025      /* to read a TID from an annk index */
#define NODE_REJECTION 0.3    /* to reject a candidate by included columns */
#define LOCKED_LOOKUP 0.3     /* to find a match and its code, for certain */
#define SIMPLE_OPERATOR 0.015 /* what cpu_operator_cost stands for */
#define COMPARISON 0.015      /* of two rows in a sort */
#define DISTANCE_CALL 0.04    /* to call the distance operator */
#define DISTANCE_PER_BYTE 0.00012
#define DETOAST_CALL 2.0 /* to fetch a vector that is stored out of line */
#define DETOAST_PER_BYTE 0.0003

/*
 * The share of a prefilter by table scan that the plan is not charged for.  If
 * the filter keeps more rows than was estimated, that scan never happens, while
 * a sort only gets slower.  More favours the index under a filter.  A guess.
 */
#define TABLE_PREFILTER_DISCOUNT 0.25

/*
 * The share of a search that is put down to returning its rows.  With none, a
 * sort of several partitions' rows would cost the same as a merge of them.  Any
 * small value will do.
 */
#define RETURNING_SHARE 0.05

/* The rows before a keyset page.  More favours a sort.  A guess. */
#define ROWS_WITHIN_INNER_BOUND 100

/* The length of stream at which the time for a row is predicted.  A guess. */
#define ROWS_OF_LONG_STREAM 500

/*
 * The rows that a scan claims under a LIMIT that is a parameter.  The planner
 * takes such a LIMIT to keep a tenth, which leaves the usual number.
 */
#define ROWS_BELOW_PARAMETER (10 * ANNK_USUAL_LIMIT)

/* A vector that is larger than its row must be stored out of line. */
static bool
is_out_of_line(const AnnkCosting *costing)
{
	const RelOptInfo *rel = costing->index->rel;
	double bytes = annk_meta_measured_bytes(&costing->meta);
	double row_bytes = (double) rel->pages * BLCKSZ / Max(rel->tuples, 1);

	return bytes > TOAST_TUPLE_THRESHOLD / 2 && bytes > row_bytes;
}

/* The time for the operator to measure one row of the table. */
static double
distance_microseconds(const AnnkCosting *costing)
{
	double bytes = annk_meta_vector_bytes(&costing->meta);
	double time = DISTANCE_CALL + bytes * DISTANCE_PER_BYTE;

	if (is_out_of_line(costing))
		time += DETOAST_CALL + bytes * DETOAST_PER_BYTE;
	return time;
}

/* The time to find the first "kept" of "rows" in order. */
static double
sort_microseconds(double rows, double kept)
{
	/* Most rows lose to the worst of those kept, in one comparison. */
	kept = Max(Min(kept, rows), 2);
	return COMPARISON * (rows + kept * log2(kept) * (1 + log(rows / kept + 1)));
}

/* The cheapest path so far that uses no annk index, if any is enabled. */
static Path *
find_rival(const IndexOptInfo *index)
{
	ListCell *cell;

	/* The list is in order of total cost. */
	foreach(cell, index->rel->pathlist)
	{
		Path *path = lfirst(cell);

		if (path->param_info == NULL && !annk_disabled_nodes(path) &&
			!IsA(path, CustomPath) &&
			!(IsA(path, IndexPath) &&
			  ((IndexPath *) path)->indexinfo->relam == index->relam))
			return path;
	}
	return NULL;
}

static double
rows_in_bitmap(const RelOptInfo *rel, Path *bitmap)
{
	Cost cost;
	Selectivity selectivity;

	cost_bitmap_tree_node(bitmap, &cost, &selectivity);
	return clamp_row_est(selectivity * rel->tuples);
}

/* The time to read rows from heap pages and to run the filters on them. */
static double
heap_microseconds(const AnnkCosting *costing, double pages, double rows)
{
	return NODE_START + pages * PAGE_VISIT +
		   rows * (TUPLE_VISIT + costing->filter_microseconds);
}

static double
rival_scan_microseconds(const AnnkCosting *costing, Path *rival)
{
	const RelOptInfo *rel = costing->index->rel;
	double rows = rival->rows;
	double pages;

	if (rival->pathtype == T_SeqScan)
		return heap_microseconds(costing, rel->pages, rel->tuples);
	if (IsA(rival, IndexPath))
		rows = rows_in_bitmap(rel, rival);
	else if (IsA(rival, BitmapHeapPath))
		rows = rows_in_bitmap(rel, ((BitmapHeapPath *) rival)->bitmapqual);

	/* A low cost shows that the rows lie together. */
	pages = Min(rows, rel->pages);
	if (seq_page_cost > 0)
		pages = Min(pages, rival->total_cost / seq_page_cost);
	return rows * INDEX_ENTRY + heap_microseconds(costing, pages, rows);
}

/* The rate of the rival plan, with the measuring and sorting that it needs. */
static double
cost_per_microsecond(const AnnkCosting *costing)
{
	PlannerInfo *root = costing->root;
	const IndexOptInfo *index = costing->index;
	int column = annk_planned_vector_column(index);
	Path *rival = find_rival(index);
	QualCost distance = {0};
	Path sort;
	double time;

	if (rival == NULL)
		return ANNK_USUAL_COST_PER_MICROSECOND;
	time = costing->filter_start_microseconds +
		   rival_scan_microseconds(costing, rival) +
		   costing->passing * distance_microseconds(costing);
	time = annk_cold_rival_microseconds(&(AnnkRivalry){
		index, !costing->limit.approximate || annk_settings.recall >= 1, rival,
		time, is_out_of_line(costing) ? costing->passing : 0});
	if (!costing->ordered && !costing->parameterized)
		return rival->total_cost / time;

	add_function_cost(
		root,
		get_opfamily_proc(index->opfamily[column], index->opcintype[column],
						  index->opcintype[column], ANNK_DISTANCE_PROC),
		NULL, &distance);

	/* A nested loop would measure each of the rival's rows. */
	if (costing->parameterized)
		return (rival->total_cost + costing->passing * distance.per_tuple) /
			   time;

	annk_cost_sort(
		&sort, root, NIL, rival->total_cost + rival->rows * distance.per_tuple,
		rival->rows, index->rel->reltarget->width, 0, work_mem,
		costing->limit_is_parameter ? costing->wanted : root->limit_tuples);
	time += NODE_START + sort_microseconds(rival->rows, costing->wanted);

	/* Before PostgreSQL 18, disabling a node adds to its cost. */
	return fmod(sort.startup_cost, disable_cost) / time;
}

/* How many rows the scan must find before it can return the first. */
static double
rows_wanted(const AnnkCosting *costing)
{
	const AnnkLimit *limit = &costing->limit;

	/*
	 * A generic plan is adopted only if it seems no dearer than those made for
	 * each LIMIT that was given.
	 */
	if (costing->limit_is_parameter)
		return 1;
	if (limit->rows == ANNK_ROWS_UNKNOWN)
		return ANNK_USUAL_LIMIT;
	if (limit->rows == ANNK_ROWS_ALL)
		return clamp_row_est(costing->passing * costing->shares.within);

	/* See pages.c. */
	return limit->is_paged ? limit->page_rows : limit->rows;
}

/* The time for what the planner charges this much, if that is all CPU. */
static double
cpu_microseconds(Cost cost)
{
	return cpu_operator_cost > 0 ? cost / cpu_operator_cost * SIMPLE_OPERATOR
								 : 0;
}

void
annk_costing_prepare(AnnkCosting *costing)
{
	const RelOptInfo *rel = costing->index->rel;
	Relation index = index_open(costing->index->indexoid, NoLock);
	AnnkStore store;
	QualCost filters;

	annk_store_open(&store, index);
	costing->meta = store.meta;
	annk_cost_keys(costing->root, costing->index, &store, &costing->keys,
				   &costing->scope);
	index_close(index, NoLock);

	costing->passing = clamp_row_est(
		rel->tuples * clauselist_selectivity(costing->root, costing->filters,
											 rel->relid, JOIN_INNER, NULL));
	costing->selectivity = Min(1, costing->passing / costing->scope.rows);
	costing->wanted = Min(rows_wanted(costing), costing->passing);

	cost_qual_eval_node(&filters,
						annk_choose_subplans(costing->root, rel,
											 (Node *) extract_actual_clauses(
												 costing->filters, false),
											 costing->wanted),
						costing->root);
	costing->filter_microseconds = cpu_microseconds(filters.per_tuple);
	costing->filter_start_microseconds = cpu_microseconds(filters.startup);
	costing->cost_per_microsecond = cost_per_microsecond(costing);
}

void
annk_costing_add_filter(AnnkCosting *costing, RestrictInfo *filter)
{
	double rate = costing->cost_per_microsecond;

	costing->filters = lappend(costing->filters, filter);
	annk_costing_prepare(costing);
	costing->cost_per_microsecond = rate;
}

/* A bound that runs as a filter measures the row itself. */
static double
bound_filter_microseconds(const AnnkCosting *costing)
{
	return costing->filters_measure ? distance_microseconds(costing) : 0;
}

AnnkPrefilterCost
annk_table_prefilter(const AnnkCosting *costing)
{
	const RelOptInfo *rel = costing->index->rel;

	return (AnnkPrefilterCost){
		ANNK_TIDS_TABLE,
		heap_microseconds(costing, rel->pages, rel->tuples) +
			costing->passing * bound_filter_microseconds(costing),
		costing->passing};
}

AnnkPrefilterCost
annk_bitmap_prefilter(const AnnkCosting *costing, Path *bitmap, List *arrays)
{
	double rows = rows_in_bitmap(costing->index->rel, bitmap);
	double elements = annk_count_array_keys(costing->root, arrays);

	return (AnnkPrefilterCost){ANNK_TIDS_BITMAP,
							   NODE_START + rows * INDEX_ENTRY +
								   elements * ARRAY_ELEMENT,
							   Max(rows, costing->passing)};
}

/* The time to fetch rows by their TIDs and to run the filters on them. */
static double
fetch_microseconds(const AnnkCosting *costing, double rows)
{
	return rows * (HEAP_FETCH + costing->filter_microseconds +
				   costing->selectivity * bound_filter_microseconds(costing));
}

double
annk_prefiltered_microseconds(const AnnkCosting *costing,
							  const AnnkPrefilterCost *prefilter)
{
	const AnnkMeta *meta = &costing->meta;
	double tried = costing->wanted * prefilter->rows / costing->passing;
	double proof = 0;

	/* With no TID map, it reads every node to be sure that no row is left. */
	if (costing->wanted >= costing->passing && !annk_meta_has_tid_map(meta))
		proof = costing->scope.rows * NODE_VISIT;

	return prefilter->microseconds + proof +
		   fetch_microseconds(costing, tried) +
		   annk_prefilter_microseconds(
			   meta, &annk_settings, tried,
			   prefilter->rows / Max(costing->index->tuples, 1),
			   annk_tids_microseconds(meta, prefilter->rows));
}

/* The share of the rows that the search itself does not reject. */
static double
share_past_index_filter(const AnnkCosting *costing)
{
	if (costing->index_filter.clause == NULL)
		return 1;
	return Max(costing->index_filter.selectivity, costing->selectivity);
}

/* The time to find the rows wanted among those that pass the index filter. */
static double
index_filtered_microseconds(const AnnkCosting *costing)
{
	double share = share_past_index_filter(costing);
	double tried = costing->wanted * share / costing->selectivity;

	if (costing->index_filter.clause == NULL)
		return INFINITY;
	return fetch_microseconds(costing, tried) +
		   annk_prefilter_microseconds(
			   &costing->meta, &annk_settings, tried, share,
			   costing->meta.nodes * costing->index_filter.row_microseconds);
}

/* The time to try rows: those that pass any index filter are fetched. */
static double
trial_microseconds(const AnnkCosting *costing, double rows)
{
	double share = share_past_index_filter(costing);

	return fetch_microseconds(costing, rows * share) +
		   rows * (1 - share) * NODE_REJECTION;
}

/* The time to find the rows wanted by rejecting those that do not pass. */
static double
search_microseconds(const AnnkCosting *costing)
{
	double tried = costing->wanted / costing->selectivity;
	double skipped = costing->skips_nearest ? ROWS_WITHIN_INNER_BOUND : 0;

	return trial_microseconds(costing, tried) +
		   annk_scope_microseconds(&costing->scope, costing->wanted,
								   skipped + tried);
}

void
annk_cost_stream(const AnnkCosting *costing, AnnkSearchPlan *search)
{
	/* A stream searches for twice the rows that it returns. */
	double rows = Min(ROWS_OF_LONG_STREAM, costing->passing);
	double tried = 2 * rows / costing->selectivity;
	double time = trial_microseconds(costing, tried) +
				  annk_scope_microseconds(&costing->scope, 2 * rows, tried);

	search->distance_microseconds = distance_microseconds(costing);
	search->streamed_row_microseconds =
		time / rows + ANNK_JOIN_PROBE_MICROSECONDS;
}

/* The time for the first rows of an approximate scan, by the quicker way. */
static double
approximate_microseconds(const AnnkCosting *costing,
						 const AnnkPrefilterCost *prefilter)
{
	double time =
		Min(search_microseconds(costing), index_filtered_microseconds(costing));
	double prefiltered;

	if (prefilter->source == ANNK_TIDS_NONE)
		return time;
	prefiltered = annk_prefiltered_microseconds(costing, prefilter);
	if (prefilter->source == ANNK_TIDS_TABLE)
		prefiltered -= TABLE_PREFILTER_DISCOUNT * prefilter->microseconds;
	return Min(time, prefiltered);
}

/*
 * The time for an exact scan that reads the codes of the share "chosen" of the
 * rows in its cells, and measures the share "open" of all rows.
 */
static double
exact_scan_microseconds(const AnnkCosting *costing, double chosen, double open,
						double rows)
{
	double skipped = 1 - (1 - costing->shares.skipped) * chosen;

	return annk_exact_scan_microseconds(&costing->scope.whole, skipped, open,
										rows) +
		   (costing->ordered ? sort_microseconds(rows, rows) : 0) +
		   fetch_microseconds(costing, rows);
}

/* The time for an exact scan to return this many rows, by the quicker way. */
static double
exact_microseconds(const AnnkCosting *costing,
				   const AnnkPrefilterCost *prefilter, double rows)
{
	double tuples = costing->scope.rows;
	double tried = Min(rows / costing->selectivity, tuples);
	double open = Min(costing->shares.open,
					  annk_usual_open_share(&costing->meta) + tried / tuples);
	const AnnkIndexFilter *filter = &costing->index_filter;
	double share = share_past_index_filter(costing);
	double time =
		tuples * filter->row_microseconds *
			(filter->has_tests ? 1 - costing->shares.skipped : open) +
		exact_scan_microseconds(costing, filter->has_tests ? share : 1,
								open * share, tried * share);
	bool is_listed = annk_meta_has_tid_map(&costing->meta) &&
					 prefilter->rows <= annk_tidset_most_listed(tuples);

	if (prefilter->source == ANNK_TIDS_NONE)
		return time;
	share = Min(1, prefilter->rows / tuples);
	return Min(time, prefilter->microseconds +
						 (is_listed ? prefilter->rows * LOCKED_LOOKUP : 0) +
						 exact_scan_microseconds(costing, is_listed ? share : 1,
												 open * share, tried * share));
}

double
annk_cost_path(const AnnkCosting *costing, const AnnkPrefilterCost *prefilter,
			   Path *path)
{
	const AnnkLimit *limit = &costing->limit;
	double start = SEARCH_START + costing->filter_start_microseconds;
	double rows = clamp_row_est(costing->passing * costing->shares.within);
	double last = exact_microseconds(costing, prefilter, rows);
	double first;

	path->rows = costing->parameterized ? rows : path->parent->rows;
	if (limit->approximate && limit->rows != ANNK_ROWS_ALL)
	{
		first = annk_settings.recall < 1
					? approximate_microseconds(costing, prefilter)
					: exact_microseconds(costing, prefilter, costing->wanted);
		last = limit->is_final ? first : first + last;
		if (limit->is_final)
			path->rows = Min(path->rows, costing->limit_is_parameter
											 ? ROWS_BELOW_PARAMETER
											 : rows_wanted(costing));
	}
	else if (costing->bounded && limit->is_absent && !annk_exact_radius)
		first = last = approximate_microseconds(costing, prefilter);
	else if (costing->ordered)
		first =
			Min(last, exact_microseconds(costing, prefilter, costing->wanted));
	else
		first = 0; /* rows are returned as they are met */

	path->startup_cost =
		(1 - RETURNING_SHARE) * (start + first) * costing->cost_per_microsecond;
	path->total_cost = (start + last) * costing->cost_per_microsecond;
	return start + first;
}

/*
 * Would a plain index scan go wrong, or do worse than the custom scan?  Only
 * that returns included columns.  A plain scan is always approximate, and has
 * stragglers, which would spoil a rank.
 */
static bool
is_unfit(PlannerInfo *root, const IndexPath *path, const AnnkLimit *limit)
{
	return path->path.pathtype == T_IndexOnlyScan ||
		   path->indexinfo->hypothetical ||
		   (path->indexorderbys != NIL &&
			(!limit->approximate || limit->rows == ANNK_ROWS_ALL ||
			 root->parse->hasWindowFuncs ||
			 list_length(path->indexorderbys) > 1));
}

void
annk_cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count,
				   Cost *startup_cost, Cost *total_cost,
				   Selectivity *selectivity, double *correlation, double *pages)
{
	IndexOptInfo *index = path->indexinfo;
	AnnkCosting costing = {root,
						   index,
						   index->rel->baserestrictinfo,
						   .limit = {.rows = ANNK_ROWS_ALL},
						   .ordered = path->indexorderbys != NIL,
						   .shares = {1, 1, 0}};
	AnnkLimitExprs exprs = {0};
	double first = 0;

	*selectivity = Min(1, index->tuples / Max(index->rel->tuples, 1));
	*correlation = 0;
	*pages = index->pages;

	if (costing.ordered && !annk_enable_custom_scan)
		costing.limit = annk_limit_of(root, index->rel,
									  linitial(path->path.pathkeys), &exprs);
	costing.limit_is_parameter = exprs.count != NULL;
	if (is_unfit(root, path, &costing.limit))
	{
		/* Dearer than any plan, however many of its nodes are disabled. */
		*startup_cost = *total_cost = disable_cost * disable_cost;
		annk_disable_nodes(&path->path, PG_INT16_MAX);
		return;
	}

	annk_costing_prepare(&costing);
	if (costing.ordered)
		first = search_microseconds(&costing);
	*startup_cost = first * costing.cost_per_microsecond;
	*total_cost = *startup_cost + annk_exact_microseconds(&costing.meta) *
									  costing.cost_per_microsecond;
}
