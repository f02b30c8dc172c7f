/*
 * strategy.c
 *	  A search's choices of how to go on, made from the rows that it has seen.
 *
 * The planner's selectivity is often wrong, and says nothing of whether the
 * matching rows lie near the query.  So these choices go mainly by how many
 * rows accept() has passed and rejected so far.  They affect speed and recall,
 * but never which rows qualify or how many are returned.
 */
#include "postgres.h"

#include <math.h>

#include "scan/estimate.h"
#include "scan/strategy.h"
#include "search/effort.h"

/*
 * A search to depth d misses most often the rows of rank near d.  When the
 * wanted rows all lie behind rejected ones, each of those adds this much depth,
 * to keep the wanted rows off that edge.  More is slower, and has better
 * recall. A guess.
 */
#define DEPTH_PER_REJECTED_ROW 1.5

/*
 * The same for a row inside the inner radius.  At 1.5, pages after the 100th
 * row had a recall of 0.93, for a target of 0.95, on two of the benchmark's
 * five sets.
 */
#define DEPTH_PER_SKIPPED_ROW 2.0

/*
 * Under a filter that keeps a smaller share than this, a row is put to accept()
 * before it is measured.  That saves reading the vectors of rejected rows, and
 * wastes heap fetches on rows that turn out too far.  A guess.
 */
#define FILTER_FIRST_SELECTIVITY 0.6

/* Fewer rejections than this are taken to be chance.  A guess. */
#define MIN_REJECTIONS_TO_JUDGE 8

/*
 * The planner's selectivity weighs as much as this many accepted rows.  With
 * less, a short run of rejections would set off a scan of the table; with more,
 * a wrong selectivity would take longer to overrule.  A guess.
 */
#define PLANNER_WEIGHT_IN_ROWS 2.0

/*
 * The planner's rejections per accepted row are capped at this many times the
 * rate seen, since its estimate can be off by orders of magnitude.  A guess.
 */
#define MAX_PLANNER_RATIO 4.0

/*
 * Before any row is seen, the planner is believed only if exploring, just to
 * check it, would cost over this share of prefiltering.  A guess.
 */
#define MAX_TRIAL_SHARE 0.15

/* A heap fetch and a simple filter, from cache.  A guess. */
#define ACCEPT_MICROSECONDS 1.5

/*
 * The depth covers the wanted rows, and all the unwanted ones that are nearer.
 *
 * What a rejected row adds depends on where the accepted rows lie.  If they are
 * spread evenly among the rejected, then on average half of the rejected
 * precede one, the depth's own mean recall applies, and each rejected row
 * counts once. If they all come last, each counts DEPTH_PER_REJECTED_ROW times.
 * Rows that are still to be found come after every rejection so far.
 */
double
annk_depth_needed(const AnnkSearch *search, int64 want)
{
	const AnnkResults *results = &search->results;
	double skipped = DEPTH_PER_SKIPPED_ROW * results->skipped;
	double mean_rejected_before;

	if (want == ANNK_WANT_ALL)
		return ANNK_FIRST_BATCH_ROWS + skipped +
			   DEPTH_PER_REJECTED_ROW * (results->accepted + results->rejected);

	mean_rejected_before =
		(results->rejected_before +
		 (double) Max(want - results->accepted, 0) * results->rejected) /
		Max(want, results->accepted);
	return want + skipped +
		   Min(Max(2 * mean_rejected_before, results->rejected),
			   DEPTH_PER_REJECTED_ROW * results->rejected);
}

bool
annk_should_filter_first(const AnnkSearch *search)
{
	const AnnkResults *results = &search->results;

	return search->demand.accept != NULL &&
		   search->stage == ANNK_STAGE_EXPLORE &&
		   (search->demand.selectivity < FILTER_FIRST_SELECTIVITY ||
			results->rejected > results->accepted + MIN_REJECTIONS_TO_JUDGE);
}

/* Predicts the depth that exploring would reach, and compares the two times. */
bool
annk_should_prefilter(const AnnkSearch *search, int64 want)
{
	const AnnkDemand *demand = &search->demand;
	const AnnkResults *results = &search->results;
	const AnnkMeta *meta = &search->store.meta;
	double depth = search->depth;
	double rows = Min(want, depth);
	double planned_rate = 1 / demand->selectivity - 1;
	double rate = 0; /* rejections for each accepted row */
	double prefiltering;

	if (demand->matches == NULL)
		return false;
	prefiltering = demand->matches_microseconds +
				   annk_sweep_microseconds(meta, &search->settings, rows,
										   demand->selectivity * meta->nodes);

	if (results->rejected >= MIN_REJECTIONS_TO_JUDGE)
	{
		double capped_rate =
			Min(planned_rate, MAX_PLANNER_RATIO * results->rejected /
								  (results->accepted + 1));

		rate = (results->rejected + PLANNER_WEIGHT_IN_ROWS * capped_rate) /
			   (results->accepted + PLANNER_WEIGHT_IN_ROWS);
	}
	else if (!search->routed &&
			 MAX_TRIAL_SHARE * prefiltering <
				 annk_search_microseconds(meta, &search->settings, rows, depth))
		rate = planned_rate;
	if (want != ANNK_WANT_ALL)
		depth = Max(depth, want + want * rate);

	return prefiltering <
		   annk_search_microseconds(meta, &search->settings, rows, depth) +
			   (depth - rows) * ACCEPT_MICROSECONDS;
}

/* The list saves reading the vectors of the open rows that do not match. */
bool
annk_should_list_for_exact_scan(const AnnkSearch *search, double radius)
{
	const AnnkDemand *demand = &search->demand;
	const AnnkMeta *meta = &search->store.meta;
	double open_share = radius < INFINITY ? annk_usual_open_share(meta) : 1;

	return demand->matches != NULL &&
		   demand->matches_microseconds < open_share *
											  annk_exact_microseconds(meta) *
											  (1 - demand->selectivity);
}
