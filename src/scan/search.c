/*
 * search.c
 *	  One query's search, from the choice of method to its rows in order.
 *
 * A search goes through up to three stages, and never back:
 *
 * explore		Walk the graph or sweep cells, with the effort that finds the
 *				"depth" nearest rows at the target recall.  Each row that is
 *				dead or fails the filter means that the wanted rows lie deeper.
 * prefilter	Once that looks slower than finding the filter's matches, by
 *				their TIDs or their included columns, estimate only those.
 * exact		Scan all the rows that are left.
 *
 * The first two yield candidates, which candidates.c measures.  strategy.c says
 * when to move on.  A search that must be exact always ends in the last stage,
 * and uses the others only to find a small radius for it.
 *
 * In an index of sparse vectors, sparse_search.c stands for the first two.
 *
 * Below, "want" is the number of accepted rows to find, counting those already
 * returned, or ANNK_WANT_ALL.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "scan/candidates.h"
#include "scan/search.h"
#include "scan/sparse_search.h"
#include "scan/strategy.h"
#include "scan/tenants.h"
#include "search/effort.h"
#include "search/hrt_tables.h"
#include "search/page_effort.h"

/*
 * A search that is read past its demand finds this many times the rows that it
 * then returns.  More is slower, and leaves fewer stragglers.  A guess.
 */
#define LOOK_AHEAD 2

/*
 * Each row that a page misses moves all later pages by one, so their misses add
 * up.  Pages after the first are searched this much deeper, which is slower.
 * Measured on two of the benchmark's sets, the fifth page has 0.92 of its true
 * rows at 1 and 0.965 at 3; the fifty-first has 0.7 and 0.96.
 */
#define LATER_PAGE_DEPTH 3

/*
 * Each widening raises the depth by at least this factor.  More overshoots
 * further; less pays for widening more often.  A guess.
 */
#define DEPTH_GROWTH 1.1

/*
 * A walk holds some 250 bytes for each row of depth, whereas the exact scan's
 * sort can spill.  Only a LIMIT of that order takes a walk deeper than this.
 */
#define MAX_WALK_DEPTH 100000.0

/*
 * How often to search again because a split or merge ran meanwhile.  This keeps
 * busy writers from holding a search up, at a risk to its recall.  A guess.
 */
#define MAX_REROUTES 3

/*
 * The target of the search that finds an exact scan its radius.  A miss only
 * makes that radius a little larger than it need be.  A guess.
 */
#define RADIUS_SEARCH_RECALL 0.9

/* ---- The stages ---- */

/* Has a split or merge run since this was last asked? */
static bool
lists_moved(AnnkSearch *search)
{
	uint32 moves = search->store.meta.moves;

	annk_store_refresh(&search->store);
	return search->store.meta.moves != moves;
}

/*
 * Sweeps or walks on until the effort is spent, or as the user's settings say.
 */
static void
advance_walk(AnnkSearch *search, AnnkEffort effort)
{
	const AnnkSettings *settings = &search->settings;
	AnnkWalk *walk = &search->walk;
	Size depth = (Size) search->depth;
	bool probes_only =
		settings->probes > 0 && settings->graph == ANNK_GRAPH_OFF;
	double lists = settings->probes;

	if (probes_only)
		lists *= search->depth / search->first_depth;
	while (annk_router_chains_done(&walk->router) < lists &&
		   annk_walk_sweep(walk))
		continue;

	if (effort.method == ANNK_METHOD_SWEEP)
	{
		if (!probes_only)
			annk_walk_sweep_to_effort(walk, depth, effort.amount);
		return;
	}

	search->walked = true;
	if (walk->votes != NULL)
		effort.amount *= annk_page_effort_factor(
			&search->store.meta, settings->recall, search->depth);
	if (settings->ef_search > 0)
		annk_walk_to_width(walk, depth, Max((Size) settings->ef_search, depth));
	else
		annk_walk_to_effort(walk, depth, effort.amount);
}

/* Runs the first stage to search->depth, going on from where it stopped. */
static void
explore(AnnkSearch *search, AnnkEffort effort)
{
	const AnnkSettings *settings = &search->settings;

	if (!search->routed)
	{
		annk_router_init(&search->walk.router, &search->store, &search->probe,
						 annk_router_resolve(annk_search_meta(&search->store),
											 settings->router),
						 settings->optimism, settings->probes > 0);
		annk_walk_start(&search->walk, search->hidden, search->hidden_count);
		if (effort.method == ANNK_METHOD_WALK &&
			annk_should_walk_by_pages(&search->store, settings, search->depth))
			annk_walk_by_pages(&search->walk);
		search->first_depth = search->depth;
		search->routed = true;
	}

	advance_walk(search, effort);
	for (int i = 0; i < MAX_REROUTES && lists_moved(search); i++)
	{
		annk_walk_reroute(&search->walk);
		advance_walk(search, effort);
	}
}

/* What a prefilter has listed so far is of no more use. */
static void
collect_tids(AnnkSearch *search)
{
	search->results.matches = search->demand.matches(search->demand.arg);
	search->prefilter.listed = (AnnkNodeList){0};
}

/* Runs the second stage.  Each run keeps more candidates than the last. */
static void
run_prefilter(AnnkSearch *search, int64 want)
{
	AnnkPrefilter *prefilter = &search->prefilter;
	int tries = 0;

	prefilter->store = &search->store;
	prefilter->scope = search->scope;
	prefilter->probe = &search->probe;
	prefilter->matches = search->results.matches;
	prefilter->conditions = search->demand.conditions;
	prefilter->shares = search->shares;
	prefilter->accepted_share = prefilter->matches ? 1 : search->accepted_share;
	prefilter->deviations = search->walk.deviations;
	prefilter->inner_score = search->inner_score;
	prefilter->recall = search->settings.recall;
	prefilter->wanted = Min(want, INT_MAX);
	prefilter->candidates = &search->walk.candidates;
	prefilter->keep = Max(
		ANNK_PREFILTER_GROWTH * prefilter->keep,
		2 * Min(prefilter->wanted / prefilter->accepted_share, INT_MAX) + 64);

	annk_store_refresh(&search->store);
	do
		annk_prefilter_run(prefilter);
	while (tries++ < MAX_REROUTES && lists_moved(search));
}

/* Enters the last stage.  The scan starts when its first row is asked for. */
static void
begin_exact(AnnkSearch *search, int64 want)
{
	const AnnkDemand *demand = &search->demand;
	AnnkResults *results = &search->results;

	/* If enough rows are in hand, no row beyond them is wanted. */
	double farthest =
		annk_result_sort_distance(annk_results_nth(results, want));
	bool predictable =
		want < INT_MAX &&
		(farthest < INFINITY || results->rejected <= results->accepted);
	bool nodes_done = annk_tenants_are_exhausted(search);

	if (results->matches == NULL && !nodes_done &&
		annk_should_list_for_exact_scan(search, Min(farthest, demand->radius)))
		collect_tids(search);

	search->stage = ANNK_STAGE_EXACT;
	search->exact = annk_exact_scan_begin(&(AnnkExactScanSpec){
		.store = &search->store,
		.measure = search->has_query ? &search->measure : NULL,
		.unordered = demand->unordered,
		.expected_rows = predictable ? want : 0,
		.expected_radius = farthest,
		.scope = search->scope,
		.nodes_done = nodes_done,
		.known = &search->measured,
		.matches = results->matches,
		.conditions = demand->conditions,
		.listed =
			results->matches != NULL
				? annk_nodes_of_tids(&search->store, results->matches, true)
				: search->prefilter.listed,
		.radius = demand->radius,
		.inner_radius = demand->inner_radius});
}

/*
 * Merges the exact scan's rows with those that earlier stages left waiting, and
 * puts them to accept() in order, until the first "want" rows are certain.
 *
 * The scan's rows ascend, so while its latest is waiting, nothing that it has
 * yet to give can precede the nearest waiting row.
 */
static void
resolve_exact(AnnkSearch *search, int64 want)
{
	AnnkResults *results = &search->results;

	for (;;)
	{
		AnnkResult *last = annk_results_nth(results, want);
		AnnkResult *nearest = annk_results_waiting(results);
		double needed = Min(annk_result_sort_distance(last),
							annk_result_sort_distance(nearest));
		AnnkHit hit;

		CHECK_FOR_INTERRUPTS();
		if (last != NULL && search->demand.unordered)
			return;

		/* A straggler says nothing about the rows that follow it. */
		if ((search->exact_front == NULL ||
			 search->exact_front->group == ANNK_STRAGGLER) &&
			!(nearest != NULL && search->demand.unordered) &&
			annk_exact_scan_next(search->exact, needed, &hit))
		{
			search->exact_front = annk_results_add(results, &hit);
			continue;
		}

		if (nearest == NULL ||
			(last != NULL && !annk_result_precedes(nearest, last)))
			return;
		if (nearest == search->exact_front)
			search->exact_front = NULL;
		annk_results_decide_nearest(results);
	}
}

/* ---- From stage to stage ---- */

/* Finds more candidates, by this stage or a later one. */
static void
widen(AnnkSearch *search, int64 want)
{
	const AnnkMeta *meta = &search->store.meta;
	double depth = annk_depth_needed(search, want);
	AnnkEffort effort;
	AnnkPrefilterKind prefilter;

	if (search->stage == ANNK_STAGE_PREFILTER)
	{
		if (search->prefilter.cutoff == INFINITY)
		{
			begin_exact(search, want);
			return;
		}
		if (annk_should_add_tids(search))
			collect_tids(search);
		run_prefilter(search, want);
		return;
	}

	if (search->demand.page_rows > 0 && search->results.returned > 0)
		depth *= LATER_PAGE_DEPTH;
	search->depth = Max(depth, search->depth * DEPTH_GROWTH);
	effort = annk_search_effort(search);

	if (!search->has_query || annk_must_be_exact(meta, &search->settings) ||
		(want == ANNK_WANT_ALL && search->demand.radius == INFINITY))
		begin_exact(search, want);
	else if ((prefilter = annk_choose_prefilter(search, want)) !=
				 ANNK_PREFILTER_NONE &&
			 annk_candidates_prepare(search))
	{
		if (prefilter == ANNK_PREFILTER_TIDS)
			collect_tids(search);
		search->stage = ANNK_STAGE_PREFILTER;
		run_prefilter(search, want);
	}
	else if (effort.method != ANNK_METHOD_EXACT &&
			 search->depth <= Max(MAX_WALK_DEPTH, 4.0 * search->demand.rows) &&
			 annk_candidates_prepare(search))
	{
		if (search->scope != NULL)
			annk_explore_tenants(search, explore);
		else
			explore(search, effort);
	}
	else
		begin_exact(search, want);
}

/*
 * Searches until the "want" nearest accepted rows are known at the target
 * recall, or until it has entered the last stage.
 */
static void
find_rows(AnnkSearch *search, int64 want)
{
	if (search->stage == ANNK_STAGE_EXPLORE)
		widen(search, want);

	while (search->stage != ANNK_STAGE_EXACT)
	{
		AnnkCandidatesOutcome outcome = annk_candidates_resolve(search, want);

		if (outcome == ANNK_CANDIDATES_ENOUGH)
			return;
		if (outcome == ANNK_CANDIDATES_TOO_FEW)
			widen(search, want);
		else if (want == ANNK_WANT_ALL)
		{
			search->ended = true;
			return;
		}
		else
		{
			/* Only the exact scan can prove that there are too few rows. */
			begin_exact(search, want);
		}
	}
}

/*
 * Starts a search that must be exact.  If only some rows will be read, an
 * ordinary search finds them first.  The exact scan then has only to look for
 * nearer ones, and an unordered reader may not need it at all.
 */
static void
find_radius_and_begin_exact(AnnkSearch *search)
{
	const AnnkDemand *demand = &search->demand;
	int64 want = demand->rows;

	if (want == ANNK_ROWS_UNKNOWN && !demand->unordered)
		want = LOOK_AHEAD * ANNK_FIRST_BATCH_ROWS;
	if (want > 0 && want < ANNK_WANT_ALL)
		find_rows(search, want);
	else
		want = ANNK_WANT_ALL;
	if (search->stage != ANNK_STAGE_EXACT)
		begin_exact(search, want);
}

/*
 * Makes at least one more row returnable, if there is one.
 *
 * Past the demand, what is done depends only on the rows returned so far.  Two
 * searches with the same demand thus give the same sequence, however far each
 * is read, and in steps that grow geometrically.
 */
static void
search_further(AnnkSearch *search)
{
	int64 rows = search->demand.rows;
	int64 returned = search->results.returned;

	if (search->stage != ANNK_STAGE_EXACT)
	{
		if (annk_meta_is_sparse(&search->store.meta))
		{
			search->returnable = returned + 1;
			if (!annk_sparse_search_next(search))
				begin_exact(search, rows > returned ? rows : ANNK_WANT_ALL);
		}
		else if (search->demand.exact)
			find_radius_and_begin_exact(search);
		else if (rows == ANNK_ROWS_ALL)
			find_rows(search, search->returnable = ANNK_WANT_ALL);
		else if (returned < rows)
			find_rows(search, search->returnable = rows);
		else
		{
			search->returnable =
				returned + Max(returned / 2, ANNK_FIRST_BATCH_ROWS);
			find_rows(search, LOOK_AHEAD * search->returnable);
		}
	}

	/* The last stage is in order, so it need never look ahead. */
	if (search->stage == ANNK_STAGE_EXACT)
		resolve_exact(search, search->returnable = returned + 1);
}

/* ---- Interface ---- */

AnnkSearch *
annk_search_begin(Relation index, Relation table, Snapshot snapshot,
				  const AnnkSettings *settings, NullableDatum query,
				  const AnnkDemand *demand, const uint32 *hidden,
				  int hidden_count)
{
	AnnkSearch *search = palloc0(sizeof(AnnkSearch));

	search->demand = *demand;
	search->settings = *settings;
	search->hidden = hidden;
	search->hidden_count = hidden_count;

	/*
	 * Every page is cut from the sequence that the first page's search begins.
	 */
	if (demand->page_rows > 0 && demand->rows > 0)
		search->demand.rows = Min(demand->page_rows, demand->rows);

	search->demand.exact |= settings->recall >= 1;
	if (search->demand.exact)
		search->settings.recall = RADIUS_SEARCH_RECALL;
	else
		search->demand.unordered = false;

	annk_store_open(&search->store, index);
	if (settings->router == ANNK_ROUTER_HRT)
		annk_hashes_require(&search->store);
	annk_results_init(&search->results, &search->demand);

	annk_nodeset_init(&search->measured, 64, ANNK_NONE);
	for (int i = 0; i < hidden_count; i++)
		annk_nodeset_add(&search->measured, hidden[i]);

	search->has_query = !query.isnull;
	if (search->has_query)
		annk_measure_init(&search->measure, &search->store, table, snapshot,
						  query.value);

	/* A query of another length has hidden the vectors by now. */
	annk_tenants_begin(search);
	annk_weigh_conditions(search);
	return search;
}

const AnnkResult *
annk_search_next(AnnkSearch *search)
{
	if (search->results.returned >= search->returnable && !search->ended)
		search_further(search);
	return annk_results_return(&search->results);
}

AnnkScanStats
annk_search_stats(const AnnkSearch *search)
{
	const AnnkWalk *walk = &search->walk;
	AnnkScanStats stats = {
		.router = search->routed ? walk->router.kind : ANNK_ROUTER_AUTO,
		.walked = search->walked,
		.by_pages = walk->votes != NULL,
		.used_matches = search->results.matches != NULL,
		.used_conditions =
			search->demand.conditions != NULL &&
			(search->stage != ANNK_STAGE_EXPLORE || search->sparse.room > 0),
		.exact = search->stage == ANNK_STAGE_EXACT || search->sparse.room > 0,
		.lists_estimated = annk_router_lists_estimated(&walk->router),
		.lists_probed = walk->router.by_cell ? walk->router.lists_taken
											 : walk->router.chains_given,
		.codes_swept = walk->codes_swept + search->prefilter.codes_swept +
					   search->sparse.postings_read,
		.codes_walked = walk->codes_walked,
		.nodes_expanded = walk->nodes_expanded,
		.vectors_read = search->measure.count,
		.rows_rejected = search->results.rejected,
		.page_visits = (int64) search->store.page_visits};

	annk_tenants_add_stats(search, &stats);
	if (search->exact != NULL)
		annk_exact_scan_add_stats(search->exact, &stats);
	return stats;
}

void
annk_search_end(AnnkSearch *search)
{
	if (search->exact != NULL)
		annk_exact_scan_end(search->exact);
	if (search->has_query)
		annk_measure_end(&search->measure);
}
