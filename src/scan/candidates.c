/*
 * candidates.c
 *	  Turning the candidates of a walk, a sweep or the prefilter into results.
 *
 * A *candidate* is a node whose code has been read.  Candidates are queued by
 * the least score that they are likely to have: the estimate, less some
 * standard deviations.  Reading a vector is the dear step, so a candidate is
 * measured only while that score is below the nearest waiting row's.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "scan/candidates.h"
#include "scan/strategy.h"
#include "search/effort.h"
#include "store/unpinned.h"

/*
 * A code must put its row inside the inner radius by this many standard
 * deviations more than usual for the row to be skipped unread.  The wanted rows
 * all lie just outside, so each of them runs that risk.  A guess.
 */
#define EXTRA_SKIP_DEVIATIONS 1.5f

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
 * Reads a node's link and vector, and adds its row to the waiting results. Does
 * nothing if the node has been here before, or is not a row that could match.
 *
 * With "filter_first", the row is put to accept() before its vector is read. If
 * it fails, it waits at its estimated distance instead, only so that it counts
 * as a rejection when its turn comes.  That takes a code, so is not for
 * outliers.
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

/*
 * For a candidate that may lie inside the inner radius.  One that is skipped is
 * not marked as measured, so an exact scan still finds it if the code misled.
 */
static void
skip_or_measure_node(AnnkSearch *search, uint32 node)
{
	float deviations = search->walk.deviations + EXTRA_SKIP_DEVIATIONS;
	float score;
	float error;

	annk_estimate_nodes(&search->store, &search->probe, &node, 1, &score,
						&error);
	if (score + deviations * error < search->inner_score)
		search->results.skipped++;
	else
		measure_node(search, node, false);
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
		for (uint32 i = 0; i < cell->count; i++)
			measure_node(search, cell->nodes[i], false);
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

/*
 * Measures candidates until none is likely to beat both the score "limit" and
 * the nearest waiting row.  Returns that row's result_score().
 */
static float
measure_candidates(AnnkSearch *search, float limit)
{
	AnnkQueue *candidates = &search->walk.candidates;
	bool filter_first = annk_should_filter_first(search);

	for (;;)
	{
		float nearest =
			result_score(search, annk_results_waiting(&search->results));
		float least;
		uint32 node;

		if (candidates->count == 0 ||
			(least = annk_queue_score(candidates)) > Min(nearest, limit))
			return nearest;

		CHECK_FOR_INTERRUPTS();
		node = annk_queue_pop(candidates);
		if (unlikely(least < search->inner_score))
		{
			skip_or_measure_node(search, node);
			continue;
		}
		if (candidates->count > 0)
		{
			uint32 next = annk_queue_number(candidates);

			annk_prefetch_part(&search->store, ANNK_LINKS, next, 0,
							   sizeof(AnnkLink));
			if (!filter_first)
				annk_prefetch_record(&search->store, ANNK_VECTORS, next);
		}
		measure_node(search, node, filter_first);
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
	for (;;)
	{
		AnnkResult *last = annk_results_nth(results, want);
		int64 skipped = results->skipped;
		float nearest;

		if (search->stage == ANNK_STAGE_EXPLORE &&
			annk_depth_needed(search, want) > search->depth)
			return ANNK_CANDIDATES_TOO_FEW;

		nearest = measure_candidates(
			search, last != NULL ? result_score(search, last) : radius_score);

		/* Skipped rows add to the depth, so check that again. */
		if (unlikely(results->skipped > skipped))
			continue;
		if (last != NULL &&
			(nearest == INFINITY ||
			 !annk_result_precedes(annk_results_waiting(results), last)))
			return ANNK_CANDIDATES_ENOUGH;
		if (nearest == INFINITY)
			return radius_score < cutoff && search->walk.candidates.count > 0
					   ? ANNK_CANDIDATES_PASSED_RADIUS
					   : ANNK_CANDIDATES_TOO_FEW;
		if (nearest > cutoff)
			return ANNK_CANDIDATES_TOO_FEW;
		annk_results_decide_nearest(results);
	}
}
