/*
 * search.c
 *	  One query's search, from the choice of method to its rows in order.
 *
 * A search goes through up to three stages, and never back:
 *
 * explore	Walk the graph or sweep cells, with the effort that finds the
 *			"depth" nearest rows at the target recall.  Each row that is dead
 *			or fails the filter means that the wanted rows lie deeper.
 * sieve	Once the filter's matches look cheaper than going deeper, fetch
 *			them and estimate them all.
 * exhaust	Measure every row that is left.
 *
 * The first two yield candidates, which are measured for as long as their
 * codes allow that they may be nearer than the next row to be drawn.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "search/effort.h"
#include "scan/estimate.h"
#include "scan/exact.h"
#include "search/hrt_tables.h"
#include "scan/search.h"
#include "scan/prefilter.h"
#include "search/walk.h"
#include "store/unpinned.h"

/* Where the demand is unknown, find twice the rows that are let out. */
#define FIRST_RELEASE 10
#define LOOK_AHEAD 2

/*
 * Recall is lowest at the far edge of the depth, and that may be just where a
 * filter's matches are.  A rejected row then counts for so many.
 */
#define DEPTH_PER_REJECTION 1.5
#define DEPTH_GROWTH 1.1

/* Under a filter that keeps less, rows are tested before they are measured. */
#define SCREENED_SELECTIVITY 0.6

/* A walk holds some 250 bytes for each row of depth, and a sort can spill. */
#define DEEPEST_WALK 100000.0

/* A run of bad luck must not bring on a scan of the table: assume some good. */
#define PATIENCE 2.0

/* The planner's guess counts up to so many times the rejections seen. */
#define CREDULITY 4.0

#define WARM_UP_RECALL 0.9
#define DEPTH_PER_SKIP 1.5
#define EXTRA_SKIP_DEVIATIONS 1.5f
#define REJECTIONS_BEFORE_JUDGING 8
#define FIRST_LOOK_SHARE 0.15
#define ACCEPT_MICROSECONDS 1.5
#define MAX_REROUTES 3

typedef enum Stage
{
	STAGE_EXPLORE,
	STAGE_PREFILTER,
	STAGE_EXACT
} Stage;

/* Why drawing from the candidates stopped. */
typedef enum Outcome
{
	OUTCOME_ENOUGH,
	OUTCOME_RADIUS,
	OUTCOME_SHORT
} Outcome;

struct AnnkSearch
{
	AnnkDemand demand;
	AnnkSettings settings;
	uint32 hidden;
	Stage stage;
	double depth;
	double first_depth;
	int64 released; /* rows that are settled, and so may be returned */
	bool ended;     /* no more will be */

	bool has_query;
	AnnkMeasure measure;
	AnnkNodeSet measured;
	AnnkResults results;

	bool has_probe;
	AnnkSpace space;
	AnnkProbe probe;
	float inner_score;
	bool routed;
	bool walked;
	AnnkPrefilter prefilter;

	AnnkExactScan *exact;
	AnnkResult *exact_front; /* its last row, while that is waiting */

	AnnkWalk walk;
	AnnkStore store;
};

/* ---- Candidates ---- */

/* Is a row more likely than not to be rejected? */
static bool
screening_pays(const AnnkSearch *search)
{
	const AnnkResults *results = &search->results;

	return search->demand.accept != NULL && search->stage == STAGE_EXPLORE &&
		   (search->demand.selectivity < SCREENED_SELECTIVITY ||
			results->rejected > results->accepted + REJECTIONS_BEFORE_JUDGING);
}

static double
estimate_distance(AnnkSearch *search, uint32 node)
{
	float score;
	float error;

	annk_estimate_nodes(&search->store, &search->probe, &node, 1, &score,
						&error);
	return annk_probe_distance(&search->probe, score);
}

/* Has the node's row wait to be drawn.  To be screened, it needs a code. */
static void
measure_node(AnnkSearch *search, uint32 node, bool screened)
{
	AnnkResults *results = &search->results;
	AnnkVerdict verdict = ANNK_UNTESTED;
	void *payload = NULL;
	AnnkLinkBuffer buffer;
	AnnkHit hit = {.node = node};
	AnnkResult *result;

	if (!annk_nodeset_add(&search->measured, node))
		return;
	annk_read_link(&search->store, node, &buffer.link);
	hit.tid = buffer.link.tid;
	if (!annk_link_is_row(&buffer.link) ||
		(results->matches != NULL &&
		 !annk_tidset_contains(results->matches, &hit.tid)))
		return;

	if (screened)
		verdict = annk_results_test(results, &hit.tid, &payload);
	hit.distance = verdict == ANNK_FAILED
					   ? estimate_distance(search, node)
					   : annk_measure_node(&search->measure, node);
	if ((result = annk_results_add(results, &hit)) != NULL)
	{
		result->verdict = verdict;
		result->payload = payload;
	}
}

static void
skip_or_measure_node(AnnkSearch *search, uint32 node)
{
	float score;
	float error;

	annk_estimate_nodes(&search->store, &search->probe, &node, 1, &score,
						&error);
	if (score + (search->walk.deviations + EXTRA_SKIP_DEVIATIONS) * error <
		search->inner_score)
		search->results.skipped++;
	else
		measure_node(search, node, false);
}

/* An outlier has no code to rule it out. */
static void
measure_outliers(AnnkSearch *search)
{
	AnnkCell *cell = &search->walk.cell;
	AnnkChain chain = annk_chain_from(
		search->store.meta.unlisted[ANNK_UNLISTED_OUTLIERS].first_cell);

	while (annk_unlisted_next(&search->store, ANNK_UNLISTED_OUTLIERS, &chain,
							  cell))
		for (uint32 i = 0; i < cell->count; i++)
			measure_node(search, cell->nodes[i], false);
}

/* Readies the use of codes, or returns false if they cannot serve the query. */
static bool
prepare_probe(AnnkSearch *search)
{
	AnnkMeasure *measure = &search->measure;
	int dims = search->store.meta.dims;

	if (search->has_probe)
		return true;

	annk_store_space(&search->store, &search->space);
	annk_probe_allocate(&search->probe, &search->space);
	if (annk_probe_from_vector(
			&search->probe,
			annk_column_floats(&measure->column, measure->query_elements, dims,
							   palloc(dims * sizeof(float)))) != ANNK_PLACED)
		return false;

	annk_walk_init(&search->walk, &search->store, &search->probe,
				   annk_error_deviations(search->settings.recall));
	search->inner_score =
		annk_probe_score(&search->probe, search->demand.inner_radius);
	measure_outliers(search);
	return search->has_probe = true;
}

/* The score of a waiting row, if it may be drawn before the last stage. */
static float
drawable_score(const AnnkSearch *search, const AnnkResult *result)
{
	if (result == NULL || result->standing != ANNK_IN_ORDER ||
		result->hit.distance == INFINITY)
		return INFINITY;
	return annk_probe_score(&search->probe, result->hit.distance);
}

/*
 * Measures candidates until none could be nearer than both "limit" and the
 * nearest waiting row.  Returns that row's drawable score.
 */
static float
measure_candidates(AnnkSearch *search, float limit)
{
	AnnkQueue *candidates = &search->walk.candidates;
	bool screened = screening_pays(search);

	for (;;)
	{
		float nearest =
			drawable_score(search, annk_results_waiting(&search->results));
		uint32 node;

		if (candidates->count == 0 ||
			annk_queue_score(candidates) > Min(nearest, limit))
			return nearest;

		CHECK_FOR_INTERRUPTS();
		if (unlikely(annk_queue_score(candidates) < search->inner_score))
		{
			skip_or_measure_node(search, annk_queue_pop(candidates));
			continue;
		}
		node = annk_queue_pop(candidates);
		if (candidates->count > 0)
		{
			uint32 next = annk_queue_number(candidates);

			annk_prefetch_part(&search->store, ANNK_LINKS, next, 0,
							   sizeof(AnnkLink));
			if (!screened)
				annk_prefetch_record(&search->store, ANNK_VECTORS, next);
		}
		measure_node(search, node, screened);
	}
}

/*
 * How deep the wanted rows lie at least, given the rows drawn so far.  Were
 * they spread evenly among the rejected, half of those would precede the mean
 * one; the more do, the nearer to the edge they are.
 */
static double
depth_needed(const AnnkSearch *search, int64 want)
{
	const AnnkResults *results = &search->results;
	double skipped = DEPTH_PER_SKIP * results->skipped;
	double before_mean;

	if (want == PG_INT64_MAX)
		return FIRST_RELEASE + skipped +
			   DEPTH_PER_REJECTION * (results->accepted + results->rejected);

	before_mean =
		(results->rejected_before +
		 (double) Max(want - results->accepted, 0) * results->rejected) /
		Max(want, results->accepted);
	return want + skipped +
		   Min(Max(2 * before_mean, results->rejected),
			   DEPTH_PER_REJECTION * results->rejected);
}

static Outcome
draw_candidates(AnnkSearch *search, int64 want)
{
	AnnkResults *results = &search->results;
	double radius = search->demand.radius;
	float rim =
		radius < INFINITY ? annk_probe_score(&search->probe, radius) : INFINITY;
	float horizon =
		search->stage == STAGE_PREFILTER ? search->prefilter.horizon : INFINITY;

	for (;;)
	{
		AnnkResult *last = annk_results_nth(results, want);
		int64 skipped = results->skipped;
		float nearest;

		if (search->stage == STAGE_EXPLORE &&
			depth_needed(search, want) > search->depth)
			return OUTCOME_SHORT;

		nearest = measure_candidates(
			search, last != NULL ? drawable_score(search, last) : rim);
		if (unlikely(results->skipped > skipped))
			continue;
		if (last != NULL &&
			(nearest == INFINITY ||
			 !annk_result_precedes(annk_results_waiting(results), last)))
			return OUTCOME_ENOUGH;
		if (nearest == INFINITY)
			return rim < horizon && search->walk.candidates.count > 0
					   ? OUTCOME_RADIUS
					   : OUTCOME_SHORT;
		if (nearest > horizon)
			return OUTCOME_SHORT;
		annk_results_draw(results);
	}
}

/* ---- Stages ---- */

/* Has a split or merge run since this was last asked? */
static bool
lists_moved(AnnkSearch *search)
{
	uint32 moves = search->store.meta.moves;

	annk_store_refresh(&search->store);
	return search->store.meta.moves != moves;
}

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
	while (annk_router_pieces_done(&walk->router) < lists &&
		   annk_walk_sweep(walk))
		continue;

	if (effort.method == ANNK_METHOD_SWEEP)
	{
		while (!probes_only &&
			   walk->codes_swept - walk->pending_codes < effort.amount &&
			   annk_walk_sweep(walk))
			continue;
		return;
	}

	search->walked = true;
	if (settings->ef_search > 0)
		annk_walk_to_width(walk, depth, Max((Size) settings->ef_search, depth));
	else
		annk_walk_to_effort(walk, depth, effort.amount);
}

static void
explore(AnnkSearch *search, AnnkEffort effort)
{
	const AnnkSettings *settings = &search->settings;

	if (!search->routed)
	{
		annk_router_init(
			&search->walk.router, &search->store, &search->probe,
			annk_router_resolve(&search->store.meta, settings->router),
			settings->optimism, settings->probes > 0);
		annk_walk_start(&search->walk, search->hidden);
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

static void
run_prefilter(AnnkSearch *search, int64 want)
{
	AnnkPrefilter *prefilter = &search->prefilter;
	int tries = 0;

	prefilter->store = &search->store;
	prefilter->probe = &search->probe;
	prefilter->matches = search->results.matches;
	prefilter->deviations = search->walk.deviations;
	prefilter->inner_score = search->inner_score;
	prefilter->recall = search->settings.recall;
	prefilter->wanted = Min(want, INT_MAX);
	prefilter->candidates = &search->walk.candidates;
	prefilter->keep = Max(4 * prefilter->keep, 2 * prefilter->wanted + 64);

	annk_store_refresh(&search->store);
	do
		annk_prefilter_run(prefilter);
	while (tries++ < MAX_REROUTES && lists_moved(search));
}

static double
distance_if_in_order(const AnnkResult *result)
{
	return result != NULL && result->standing == ANNK_IN_ORDER
			   ? result->hit.distance
			   : INFINITY;
}

static void
begin_exact(AnnkSearch *search, int64 want)
{
	const AnnkDemand *demand = &search->demand;
	const AnnkMeta *meta = &search->store.meta;
	AnnkResults *results = &search->results;
	double farthest = distance_if_in_order(annk_results_nth(results, want));
	double open_share = Min(farthest, demand->radius) < INFINITY
							? annk_usual_open_share(meta)
							: 1;
	bool predictable;

	/* Measuring a row that is going to be rejected is a waste. */
	if (results->matches == NULL && demand->matches != NULL &&
		demand->matches_microseconds < open_share *
										   annk_exact_microseconds(meta) *
										   (1 - demand->selectivity))
		results->matches = demand->matches(demand->arg);
	predictable = want < INT_MAX && (farthest < INFINITY ||
									 results->rejected <= results->accepted);

	search->stage = STAGE_EXACT;
	search->exact = annk_exact_scan_begin(&(AnnkExactScanSpec){
		.store = &search->store,
		.measure = search->has_query ? &search->measure : NULL,
		.unordered = demand->unordered,
		.expected_rows = predictable ? want : 0,
		.expected_radius = farthest,
		.known = &search->measured,
		.matches = results->matches,
		.radius = demand->radius,
		.inner_radius = demand->inner_radius});
}

static void
draw_exact(AnnkSearch *search, int64 want)
{
	AnnkResults *results = &search->results;

	for (;;)
	{
		AnnkResult *last = annk_results_nth(results, want);
		AnnkResult *nearest = annk_results_waiting(results);
		double needed =
			Min(distance_if_in_order(last), distance_if_in_order(nearest));
		AnnkHit hit;

		CHECK_FOR_INTERRUPTS();
		if (last != NULL && search->demand.unordered)
			return;

		/* A straggler says nothing about the rows that follow it. */
		if ((search->exact_front == NULL ||
			 search->exact_front->standing == ANNK_STRAGGLER) &&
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
		annk_results_draw(results);
	}
}

/*
 * Would it be quicker to fetch the filter's matches than to go on exploring?
 * The rows drawn so far tell how deep that would go; the planner's guess at the
 * selectivity is too often wrong, and knows nothing of where the matches lie.
 * It is trusted only as far as those rows bear it out, or where a first look
 * would be much of the whole cost.
 */
static bool
matches_look_cheaper(const AnnkSearch *search, int64 want)
{
	const AnnkDemand *demand = &search->demand;
	const AnnkResults *results = &search->results;
	const AnnkMeta *meta = &search->store.meta;
	double depth = search->depth;
	double rows = Min(want, depth);
	double guess = 1 / demand->selectivity - 1;
	double rejections_per_row = 0;
	double prefiltering;

	if (demand->matches == NULL)
		return false;
	prefiltering = demand->matches_microseconds +
				   annk_sweep_microseconds(meta, &search->settings, rows,
										   demand->selectivity * meta->nodes);

	if (results->rejected >= REJECTIONS_BEFORE_JUDGING)
	{
		double credible =
			Min(guess, CREDULITY * results->rejected / (results->accepted + 1));

		rejections_per_row = (results->rejected + PATIENCE * credible) /
							 (results->accepted + PATIENCE);
	}
	else if (!search->routed &&
			 FIRST_LOOK_SHARE * prefiltering <
				 annk_search_microseconds(meta, &search->settings, rows, depth))
		rejections_per_row = guess;
	if (want < PG_INT64_MAX)
		depth = Max(depth, want + want * rejections_per_row);

	return prefiltering <
		   annk_search_microseconds(meta, &search->settings, rows, depth) +
			   (depth - rows) * ACCEPT_MICROSECONDS;
}

/* Finds more candidates, by this stage or a later one. */
static void
widen(AnnkSearch *search, int64 want)
{
	const AnnkMeta *meta = &search->store.meta;
	AnnkEffort effort;

	if (search->stage == STAGE_PREFILTER)
	{
		if (search->prefilter.horizon < INFINITY)
			run_prefilter(search, want);
		else
			begin_exact(search, want);
		return;
	}

	search->depth =
		Max(depth_needed(search, want), search->depth * DEPTH_GROWTH);
	effort = annk_effort_for(meta, &search->settings, search->depth);

	if (!search->has_query || annk_must_be_exact(meta, &search->settings) ||
		(want == PG_INT64_MAX && search->demand.radius == INFINITY))
		begin_exact(search, want);
	else if (matches_look_cheaper(search, want) && prepare_probe(search))
	{
		search->results.matches = search->demand.matches(search->demand.arg);
		search->stage = STAGE_PREFILTER;
		run_prefilter(search, want);
	}
	else if (effort.method != ANNK_METHOD_EXACT &&
			 search->depth <= Max(DEEPEST_WALK, 4.0 * search->demand.rows) &&
			 prepare_probe(search))
		explore(search, effort);
	else
		begin_exact(search, want);
}

/* Searches until the first "want" accepted rows are known, or all of them. */
static void
settle(AnnkSearch *search, int64 want)
{
	if (search->stage == STAGE_EXPLORE)
		widen(search, want);

	while (search->stage != STAGE_EXACT)
	{
		Outcome outcome = draw_candidates(search, want);

		if (outcome == OUTCOME_ENOUGH)
			return;
		if (outcome == OUTCOME_SHORT)
			widen(search, want);
		else if (want == PG_INT64_MAX &&
				 search->results.accepted >= search->demand.least_rows)
		{
			search->ended = true;
			return;
		}
		else
			begin_exact(search, want); /* only it can prove a LIMIT short */
	}
}

static void
warm_up_and_begin_exact(AnnkSearch *search)
{
	const AnnkDemand *demand = &search->demand;
	int64 want = demand->rows;

	if (want == ANNK_ROWS_UNKNOWN && !demand->unordered)
		want = LOOK_AHEAD * FIRST_RELEASE;
	if (want > 0 && want < PG_INT64_MAX)
		settle(search, want);
	else
		want = PG_INT64_MAX;
	if (search->stage != STAGE_EXACT)
		begin_exact(search, want);
}

/* Lets out at least one more row, if there is one. */
static void
release_more(AnnkSearch *search)
{
	int64 rows = search->demand.rows;
	int64 returned = search->results.returned;

	if (search->stage != STAGE_EXACT)
	{
		if (search->demand.exact)
			warm_up_and_begin_exact(search);
		else if (rows == ANNK_ROWS_ALL)
			settle(search, search->released = PG_INT64_MAX);
		else if (returned < rows)
			settle(search, search->released = rows);
		else
		{
			search->released = returned + Max(returned / 2, FIRST_RELEASE);
			settle(search, LOOK_AHEAD * search->released);
		}
	}

	/* The last stage is in order, so it need never look ahead. */
	if (search->stage == STAGE_EXACT)
		draw_exact(search, search->released = returned + 1);
}

/* ---- Interface ---- */

AnnkSearch *
annk_search_begin(Relation index, const AnnkSettings *settings,
				  NullableDatum query, const AnnkDemand *demand, uint32 hidden)
{
	AnnkSearch *search = palloc0(sizeof(AnnkSearch));

	search->demand = *demand;
	search->settings = *settings;
	search->hidden = hidden;
	if (demand->page_rows > 0 && demand->rows > 0)
		search->demand.rows = Min(demand->page_rows, demand->rows);
	search->demand.exact |= settings->recall >= 1;
	if (search->demand.exact)
		search->settings.recall = WARM_UP_RECALL;
	else
		search->demand.unordered = false;
	annk_store_open(&search->store, index);
	if (settings->router == ANNK_ROUTER_HRT)
		annk_hashes_require(&search->store);
	annk_results_init(&search->results, &search->demand);

	annk_nodeset_init(&search->measured, 64, ANNK_NONE);
	if (hidden != ANNK_NONE)
		annk_nodeset_add(&search->measured, hidden);

	search->has_query = !query.isnull;
	if (search->has_query)
		annk_measure_init(&search->measure, &search->store, query.value);
	return search;
}

const AnnkResult *
annk_search_next(AnnkSearch *search)
{
	if (search->results.returned >= search->released && !search->ended)
		release_more(search);
	return annk_results_return(&search->results);
}

AnnkScanStats
annk_search_stats(const AnnkSearch *search)
{
	const AnnkWalk *walk = &search->walk;
	AnnkScanStats stats = {
		.router = search->routed ? walk->router.kind : ANNK_ROUTER_AUTO,
		.walked = search->walked,
		.used_matches = search->results.matches != NULL,
		.exact = search->stage == STAGE_EXACT,
		.lists_probed = walk->router.by_cell ? walk->router.lists_taken
											 : walk->router.pieces_given,
		.codes_swept = walk->codes_swept + search->prefilter.codes_swept,
		.codes_walked = walk->codes_walked,
		.nodes_expanded = walk->nodes_expanded,
		.vectors_read = search->measure.count,
		.rows_rejected = search->results.rejected,
		.page_visits = (int64) search->store.page_visits};

	if (search->exact != NULL)
		annk_exact_scan_add_stats(search->exact, &stats);
	return stats;
}

void
annk_search_end(AnnkSearch *search)
{
	if (search->exact != NULL)
		annk_exact_scan_end(search->exact);
}
