/*
 * sparse_search.c
 *	  The first stage of a search in an index of sparse vectors.
 *
 * A *pass* scores all the rows and keeps the best as candidates.  They are
 * measured in order, and a measured row leaves once no candidate, and no row
 * that the pass left out, can be nearer.  If the candidates run out, another
 * pass keeps more.  The scores are certain bounds, so this stage misses no row
 * and has no stragglers, whatever the recall target.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "scan/open_cells.h"
#include "scan/sparse_search.h"
#include "scan/strategy.h"
#include "scan/tenants.h"
#include "sparse/scores.h"

/*
 * The first pass keeps this many candidates for each row that it expects to
 * need, and a few more.  Keeping more makes a second pass rarer, and the first
 * slower.  On the benchmark's articles, nine searches in ten measure fewer than
 * 8 rows for each of the nearest ten.
 */
#define KEPT_PER_ROW 8
#define SPARE_CANDIDATES 64

/* Each pass keeps this many times the candidates of the last.  A guess. */
#define PASS_GROWTH 8

/*
 * Each candidate may become a waiting row of some 80 bytes, whereas the exact
 * scan's sort can spill.  So that takes over past this many.
 */
#define MOST_KEPT 100000.0

/* Measuring this share of the rows takes about as long as a pass.  A guess. */
#define MEASURED_SHARE 0.002

/*
 * If keys or included columns keep a smaller share of the rows, all are tested
 * at once, and not just those that score well.  A guess.
 */
#define NARROW_SHARE 0.05

/* What a pass keeps. */
typedef struct Best
{
	AnnkSearch *search;
	AnnkQueue worst_first; /* by negated score */
	Size room;
} Best;

/* Reads the node's TID, and returns whether it is a row that could match. */
static bool
read_matching_tid(AnnkSearch *search, uint32 node, ItemPointer tid)
{
	const AnnkTidSet *matches = search->results.matches;
	AnnkLinkBuffer buffer;

	annk_read_link(&search->store, node, &buffer.link);
	*tid = buffer.link.tid;
	return annk_link_is_row(&buffer.link) &&
		   (matches == NULL || annk_tidset_contains(matches, tid));
}

/*
 * Copies those of the nodes that could match and are still to be measured, and
 * returns how many.
 */
static int
select_nodes(AnnkSearch *search, const uint32 *nodes, int count,
			 uint32 *selected)
{
	const uint64 *allowed = search->sparse.allowed;
	int kept = 0;

	for (int i = 0; i < count; i++)
	{
		uint32 node = nodes[i];
		ItemPointerData tid;

		if ((allowed == NULL || (allowed[node / 64] >> node % 64 & 1)) &&
			!annk_nodeset_contains(&search->measured, node) &&
			(search->results.matches == NULL ||
			 read_matching_tid(search, node, &tid)))
			selected[kept++] = node;
	}
	kept = annk_scope_select(search->scope, &search->store, selected, kept);
	if (search->demand.conditions == NULL)
		return kept;
	return annk_conditions_select(search->demand.conditions, &search->store,
								  selected, kept);
}

static void
keep_candidate(AnnkScoring *scoring, uint32 node, float score)
{
	Best *best = scoring->arg;
	AnnkQueue *kept = &best->worst_first;

	/* A row that has no bound is measured in any case, so takes no room. */
	if (score == -INFINITY)
		annk_queue_push(&best->search->sparse.candidates, score, node);
	else if (score < scoring->cutoff)
	{
		annk_queue_push(kept, -score, node);
		if (kept->count > best->room)
			annk_queue_pop(kept);
		if (kept->count == best->room)
			scoring->cutoff = -annk_queue_score(kept);
	}
}

/* An AnnkScoreSink. */
static void
keep_best(AnnkScoring *scoring, const uint32 *nodes, const float *scores,
		  int count)
{
	Best *best = scoring->arg;
	uint32 selected[ANNK_SCORE_BATCH];
	int selected_count = select_nodes(best->search, nodes, count, selected);

	for (int i = 0, next = 0; i < count && next < selected_count; i++)
		if (nodes[i] == selected[next])
			keep_candidate(scoring, selected[next++], scores[i]);
}

/* Is it quicker to measure all the nodes that are allowed than to score any? */
static bool
allows_few(const AnnkSearch *search)
{
	const AnnkMeta *meta = &search->store.meta;
	double count;

	if (search->sparse.allowed == NULL)
		return false;
	count = pg_popcount((const char *) search->sparse.allowed,
						(meta->nodes + 63) / 64 * sizeof(uint64));
	return count <= SPARE_CANDIDATES + MEASURED_SHARE * meta->nodes;
}

static void
take_all_allowed(AnnkScoring *scoring, const uint64 *allowed)
{
	uint32 end = scoring->store->meta.nodes;

	for (uint32 node = 0; (node = annk_next_node_in(allowed, node, end)) < end;
		 node++)
		keep_best(scoring, &node, &(float){-INFINITY}, 1);
}

/* Replaces the candidates by the best rows that have not been measured. */
static void
run_pass(AnnkSearch *search, double room)
{
	AnnkSparseStage *stage = &search->sparse;
	const AnnkConditions *conditions = search->demand.conditions;
	Best best = {search, .room = Min(room, MOST_KEPT)};
	AnnkScoring scoring = {
		&search->store,
		search->measure.query_elements,
		.skips_lists = stage->room == 0,
		.cutoff =
			annk_score_beyond(search->store.meta.metric, search->demand.radius),
		.sink = keep_best,
		.arg = &best,
		.sink_may_search = conditions != NULL && conditions->evaluate != NULL};

	if (stage->room == 0)
		annk_queue_init(&stage->candidates, 256);
	annk_queue_clear(&stage->candidates);
	annk_queue_init(&best.worst_first, 256);
	if (allows_few(search))
		take_all_allowed(&scoring, stage->allowed);
	else
		annk_score_rows(&scoring);

	while (best.worst_first.count > 0)
	{
		float score = -annk_queue_score(&best.worst_first);

		annk_queue_push(&stage->candidates, score,
						annk_queue_pop(&best.worst_first));
	}
	pfree(best.worst_first.entries);
	stage->room = best.room;
	stage->cutoff = scoring.cutoff;
	stage->postings_read += scoring.postings_read;
}

/* The rows that the reader is expected to take, counting those that it has. */
static int64
rows_wanted(const AnnkSearch *search)
{
	int64 rows = search->demand.rows;
	int64 returned = search->results.returned;

	return rows > returned ? rows : 2 * returned + ANNK_FIRST_BATCH_ROWS;
}

/* Returns true if it has just listed the filter's matches. */
static bool
list_matches_if_quicker(AnnkSearch *search)
{
	int64 want = rows_wanted(search);

	search->depth = annk_depth_needed(search, want);
	if (search->results.matches != NULL ||
		!(annk_choose_prefilter(search, want) == ANNK_PREFILTER_TIDS ||
		  (search->demand.conditions != NULL && annk_should_add_tids(search))))
		return false;
	search->results.matches = search->demand.matches(search->demand.arg);
	search->sparse.allowed = annk_keep_matches(
		&search->store, search->sparse.allowed,
		annk_nodes_of_tids(&search->store, search->results.matches, true),
		NULL);
	return true;
}

/* The candidates that the rest of the wanted rows are expected to take. */
static double
room_needed(const AnnkSearch *search)
{
	double rows = rows_wanted(search) - search->results.returned;

	if (search->results.matches == NULL)
		rows /= search->accepted_share;
	return KEPT_PER_ROW * rows + SPARE_CANDIDATES;
}

/* Sets the allowed nodes, if keys or included columns leave few. */
static void
narrow_by_columns(AnnkSearch *search)
{
	const AnnkScope *scope = search->scope;
	uint64 **allowed = &search->sparse.allowed;

	if (annk_scope_is_partial(scope) &&
		(scope->subindexes.count == 0 ||
		 annk_scope_share(search) < NARROW_SHARE))
		*allowed = annk_nodes_of_scope(scope, &search->store, NULL);
	if (search->shares.passing < NARROW_SHARE)
		*allowed =
			annk_keep_matches(&search->store, *allowed, (AnnkNodeList){0},
							  search->demand.conditions);
}

/* Runs a larger pass than the last, unless that was as large as may be. */
static bool
find_candidates(AnnkSearch *search)
{
	double last = search->sparse.room;

	if (last >= MOST_KEPT || rows_wanted(search) > MOST_KEPT)
		return false;
	if (last == 0)
		narrow_by_columns(search);
	list_matches_if_quicker(search);
	run_pass(search, Max(room_needed(search), PASS_GROWTH * last));
	return true;
}

static void
measure_candidate(AnnkSearch *search)
{
	AnnkHit hit = {.node = annk_queue_pop(&search->sparse.candidates)};

	if (annk_nodeset_add(&search->measured, hit.node) &&
		read_matching_tid(search, hit.node, &hit.tid) &&
		annk_measure_hit(&search->measure, &hit))
		annk_results_add(&search->results, &hit);
}

/* The least distance of any row that has not been measured. */
static double
least_unmeasured(AnnkSearch *search)
{
	AnnkSparseStage *stage = &search->sparse;

	return annk_least_distance(search->store.meta.metric,
							   stage->candidates.count > 0
								   ? annk_queue_score(&stage->candidates)
								   : stage->cutoff);
}

/* Scores cannot help if every row is wanted, or none is nearer than another. */
static bool
suits_passes(const AnnkSearch *search)
{
	return search->has_query && search->store.meta.nodes > 0 &&
		   search->demand.rows != ANNK_ROWS_ALL && !search->demand.unordered &&
		   !annk_weigh(search->store.meta.metric,
					   search->measure.query_elements)
				.is_outlier;
}

bool
annk_sparse_search_next(AnnkSearch *search)
{
	AnnkSparseStage *stage = &search->sparse;
	AnnkResults *results = &search->results;
	double radius = search->demand.radius;

	if (stage->room == 0 && !(suits_passes(search) && find_candidates(search)))
		return false;

	while (results->accepted == results->returned)
	{
		double nearest =
			annk_result_sort_distance(annk_results_waiting(results));

		CHECK_FOR_INTERRUPTS();
		if (nearest < INFINITY && nearest <= least_unmeasured(search))
		{
			annk_results_decide_nearest(results);
			if (results->accepted == results->returned &&
				list_matches_if_quicker(search))
				run_pass(search, room_needed(search));
		}
		else if (stage->candidates.count > 0)
			measure_candidate(search);
		else if (least_unmeasured(search) > radius)
		{
			search->ended = true;
			break;
		}
		else if (stage->cutoff >=
					 annk_score_beyond(search->store.meta.metric, radius) ||
				 !find_candidates(search))
			return false;
	}
	return true;
}
