/*
 * candidates.c
 *	  Turning the candidates of a walk, a sweep or the prefilter into results.
 *
 * A *candidate* is a node whose code has been read.  Candidates are queued by
 * the least score that they are likely to have: the estimate, less some
 * standard deviations.  Reading a vector is the dear step, so a candidate is
 * measured only while that score is below the nearest waiting row's.
 *
 * A compact index must read the vector from the table, which is dearer still.
 * There a candidate is first *refined*: it is queued again, by the much closer
 * estimate of its fine code.  Hardly more rows are then measured than wanted.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "scan/candidate_pages.h"
#include "scan/candidates.h"
#include "scan/strategy.h"
#include "search/effort.h"
#include "store/fine_codes.h"
#include "store/unpinned.h"

/*
 * A code must put its row inside the inner radius by this many standard
 * deviations more than usual for the row to be skipped unread.  The wanted rows
 * all lie just outside, so each of them runs that risk.  A guess.
 */
#define EXTRA_SKIP_DEVIATIONS 1.5f

/*
 * A fine code is allowed this many more standard deviations than a code.  Those
 * are so small that this reads few more rows, and loses next to none.
 */
#define EXTRA_FINE_DEVIATIONS 1.0f

static double
estimate_distance(AnnkSearch *search, uint32 node)
{
	float score;
	float error;

	annk_estimate_nodes(&search->store, &search->probe, &node, 1, &score,
						&error);
	return annk_probe_distance(&search->probe, score);
}

/*
 * Tests a candidate's included columns.  If it fails, it waits at its estimated
 * distance, only so that it counts as a rejection when its turn comes.
 */
static bool
meets_conditions(AnnkSearch *search, uint32 node)
{
	AnnkHit hit = {.node = node};
	AnnkResult *result;

	if (annk_conditions_select(search->demand.conditions, &search->store, &node,
							   1) > 0)
		return true;
	if (!annk_nodeset_add(&search->measured, hit.node) ||
		search->stage != ANNK_STAGE_EXPLORE)
		return false;

	hit.distance = estimate_distance(search, hit.node);
	if ((result = annk_results_add(&search->results, &hit)) != NULL)
		result->verdict = ANNK_FAILED;
	search->failed_conditions++;
	return false;
}

/*
 * Reads a node's link and vector, and adds its row to the waiting results. Does
 * nothing if the node has been here before, or is not a row that could match.
 *
 * With "filter_first", the row is put to accept() before its vector is read. If
 * it fails, it waits at its estimated distance instead, only so that it counts
 * as a rejection when its turn comes.  That takes a code, so is not for
 * outliers.  The same is done with a row that the table shows to be invisible.
 */
static void
measure_node(AnnkSearch *search, uint32 node, bool filter_first)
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

	if (filter_first)
		verdict = annk_results_test(results, &hit, &payload);
	if (verdict == ANNK_FAILED || !annk_measure_hit(&search->measure, &hit))
	{
		if (buffer.link.state == ANNK_NODE_OUTLIER)
			return;
		verdict = ANNK_FAILED;
		hit.distance = estimate_distance(search, node);
	}
	if ((result = annk_results_add(results, &hit)) != NULL)
	{
		result->verdict = verdict;
		result->payload = payload;
	}
}

/*
 * Skips a candidate whose estimate is inside the inner radius, and says so.  It
 * is not marked as measured, so an exact scan still finds it if the code
 * misled.
 */
static bool
skip_by_estimate(AnnkSearch *search, float score, float error)
{
	float deviations = search->walk.deviations + EXTRA_SKIP_DEVIATIONS;
	bool is_inside = score + deviations * error < search->inner_score;

	search->results.skipped += is_inside;
	return is_inside;
}

static bool
skip_by_code(AnnkSearch *search, uint32 node)
{
	float score;
	float error;

	annk_estimate_nodes(&search->store, &search->probe, &node, 1, &score,
						&error);
	return skip_by_estimate(search, score, error);
}

/* Requeues a candidate, by the least score that its fine code allows. */
static void
refine_node(AnnkSearch *search, uint32 node)
{
	float deviations = search->walk.deviations + EXTRA_FINE_DEVIATIONS;
	AnnkFineCodeBuffer buffer;
	float score;
	float error;

	/* A code whose origin does not exist is half written, and so of no row. */
	if (annk_nodeset_contains(&search->measured, node) ||
		!annk_fine_probe_estimate(
			&search->fine_probe,
			annk_read_fine_code(&search->store, node, &buffer), &score,
			&error) ||
		skip_by_estimate(search, score, error))
		return;
	annk_queue_push(&search->refined, score - deviations * error, node);
}

/* An outlier has no code, so every search measures them all. */
static void
measure_outliers(AnnkSearch *search)
{
	AnnkCell *cell = &search->walk.cell;
	AnnkChain chain = annk_chain_from(
		search->store.meta.unlisted[ANNK_UNLISTED_OUTLIERS].first_cell);

	while (annk_unlisted_next(&search->store, ANNK_UNLISTED_OUTLIERS, &chain,
							  cell))
	{
		int count = annk_scope_select(search->scope, &search->store,
									  cell->nodes, cell->count);

		for (int i = 0; i < count; i++)
			measure_node(search, cell->nodes[i], false);
	}
}

bool
annk_candidates_prepare(AnnkSearch *search)
{
	AnnkMeasure *measure = &search->measure;
	int dims = search->store.meta.dims;

	Assert(search->has_query && annk_meta_is_trained(&search->store.meta));
	if (search->has_probe)
		return true;

	annk_store_space(&search->store, &search->space);
	annk_probe_allocate(&search->probe, &search->space);
	if (!annk_probe_set_query(&search->probe, measure->query_elements,
							  annk_column_floats(&measure->column,
												 measure->query_elements, dims,
												 palloc(dims * sizeof(float)))))
		return false;

	annk_walk_init(&search->walk, &search->store, &search->probe,
				   annk_error_deviations(search->settings.recall));
	if (annk_meta_searches_fine_codes(&search->store.meta))
	{
		annk_fine_probe_init(&search->fine_probe, &search->probe,
							 palloc(annk_fine_probe_memory(&search->space)));
		annk_queue_init(&search->refined, 64);
	}
	search->inner_score =
		annk_probe_score(&search->probe, search->demand.inner_radius);
	measure_outliers(search);
	return search->has_probe = true;
}

/*
 * A row's score, to compare with candidates'.  It is infinity for no row, and
 * for one that sorts after all finite distances: only the exact scan can tell
 * when such a row's turn has come.
 */
static float
result_score(const AnnkSearch *search, const AnnkResult *result)
{
	double distance = annk_result_sort_distance(result);

	return distance < INFINITY ? annk_probe_score(&search->probe, distance)
							   : INFINITY;
}

/* The queue whose first candidate is the best, or NULL if both are empty. */
static AnnkQueue *
best_queue(AnnkSearch *search)
{
	AnnkQueue *candidates = &search->walk.candidates;
	AnnkQueue *refined = &search->refined;

	if (refined->count == 0)
		return candidates->count > 0 ? candidates : NULL;
	return candidates->count > 0 &&
				   annk_queue_score(candidates) < annk_queue_score(refined)
			   ? candidates
			   : refined;
}

/*
 * Measures candidates until none is likely to beat both the score "limit" and
 * the nearest waiting row.  Returns that row's result_score().
 */
static float
measure_candidates(AnnkSearch *search, int64 want, float limit)
{
	AnnkStore *store = &search->store;
	bool refines = annk_meta_searches_fine_codes(&store->meta);
	bool filter_first = annk_should_filter_first(search);

	for (;;)
	{
		float nearest =
			result_score(search, annk_results_waiting(&search->results));
		AnnkQueue *queue = best_queue(search);
		bool may_be_inside;
		uint32 node;

		if (queue == NULL || annk_queue_score(queue) > Min(nearest, limit))
			return nearest;

		CHECK_FOR_INTERRUPTS();
		if (unlikely(store->is_cold) && queue != &search->refined &&
			--search->candidates_ahead <= 0)
			search->candidates_ahead =
				annk_read_candidates_ahead(search, want, limit);
		may_be_inside = annk_queue_score(queue) < search->inner_score;
		node = annk_queue_pop(queue);
		if (queue != &search->refined)
		{
			if (unlikely(may_be_inside) && skip_by_code(search, node))
				continue;
			if (search->demand.conditions != NULL &&
				!meets_conditions(search, node))
				continue;
			if (queue->count > 0)
			{
				uint32 next = annk_queue_number(queue);

				if (!refines)
					annk_prefetch_part(store, ANNK_LINKS, next, 0,
									   sizeof(AnnkLink));
				if (refines || !filter_first)
					annk_prefetch_record(store, annk_vector_array(&store->meta),
										 next);
			}
			if (refines)
			{
				refine_node(search, node);
				continue;
			}
		}
		measure_node(search, node, filter_first && !may_be_inside);
	}
}

AnnkCandidatesOutcome
annk_candidates_resolve(AnnkSearch *search, int64 want)
{
	AnnkResults *results = &search->results;
	double radius = search->demand.radius;
	float radius_score =
		radius < INFINITY ? annk_probe_score(&search->probe, radius) : INFINITY;
	float cutoff = search->stage == ANNK_STAGE_PREFILTER
					   ? search->prefilter.cutoff
					   : INFINITY;

	Assert(search->has_probe && search->stage != ANNK_STAGE_EXACT);
	search->candidates_ahead = 0;
	for (;;)
	{
		AnnkResult *last = annk_results_nth(results, want);
		int64 skipped = results->skipped;
		float nearest;

		if (search->stage == ANNK_STAGE_EXPLORE &&
			annk_depth_needed(search, want) > search->depth)
			return ANNK_CANDIDATES_TOO_FEW;

		nearest = measure_candidates(search, want,
									 last != NULL ? result_score(search, last)
												  : radius_score);

		/* Skipped rows add to the depth, so check that again. */
		if (unlikely(results->skipped > skipped))
			continue;
		if (last != NULL &&
			(nearest == INFINITY ||
			 !annk_result_precedes(annk_results_waiting(results), last)))
			return ANNK_CANDIDATES_ENOUGH;
		if (nearest == INFINITY)
			return radius_score < cutoff && best_queue(search) != NULL
					   ? ANNK_CANDIDATES_PASSED_RADIUS
					   : ANNK_CANDIDATES_TOO_FEW;
		if (nearest > cutoff)
			return ANNK_CANDIDATES_TOO_FEW;
		annk_results_decide_nearest(results);
	}
}
