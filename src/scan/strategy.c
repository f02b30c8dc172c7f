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
#include "scan/tenants.h"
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

/* To reject a candidate by its included columns.  A guess. */
#define REJECT_MICROSECONDS 0.4

/* Fewer rows, as of a small tenant, are all tried sooner than a sample. */
#define LEAST_SAMPLED_ROWS 256

void
annk_weigh_conditions(AnnkSearch *search)
{
	AnnkDemand *demand = &search->demand;
	const AnnkConditions *conditions = demand->conditions;

	search->shares = (AnnkConditionShares){1, 1};
	search->accepted_share = demand->selectivity;
	if (conditions == NULL)
		return;
	search->accepted_share =
		Min(demand->selectivity / conditions->selectivity, 1);
	if (annk_scope_share(search) * search->store.meta.nodes >=
		LEAST_SAMPLED_ROWS)
		search->shares = annk_conditions_sample(conditions, &search->store);
	else
		search->shares = (AnnkConditionShares){conditions->selectivity,
											   conditions->selectivity};
	demand->selectivity = search->accepted_share * search->shares.passing;
}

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
		   (search->accepted_share < FILTER_FIRST_SELECTIVITY ||
			results->rejected - search->failed_conditions >
				results->accepted + MIN_REJECTIONS_TO_JUDGE);
}

static double
by_tids_microseconds(const AnnkSearch *search, double rows)
{
	const AnnkDemand *demand = &search->demand;
	const AnnkMeta *meta = &search->store.meta;

	if (demand->matches == NULL)
		return INFINITY;
	return demand->matches_microseconds +
		   annk_prefilter_microseconds(
			   meta, &search->settings, rows, demand->selectivity,
			   annk_tids_microseconds(meta, demand->matches_rows));
}

static double
by_conditions_microseconds(const AnnkSearch *search, double rows)
{
	const AnnkConditions *conditions = search->demand.conditions;
	const AnnkMeta *meta = &search->store.meta;
	double tried = rows / search->accepted_share;

	if (conditions == NULL)
		return INFINITY;
	return (tried - rows) * ACCEPT_MICROSECONDS +
		   annk_prefilter_microseconds(
			   meta, &search->settings, tried, search->shares.passing,
			   meta->nodes *
				   annk_conditions_microseconds(
					   conditions->test_count,
					   conditions->evaluate ? search->shares.tested : 0));
}

/* Predicts the depth that exploring would reach, and compares the times. */
AnnkPrefilterKind
annk_choose_prefilter(const AnnkSearch *search, int64 want)
{
	const AnnkDemand *demand = &search->demand;
	const AnnkResults *results = &search->results;
	double depth = search->depth;
	double rows = Min(want, depth);
	double planned_rate = 1 / demand->selectivity - 1;
	double rate = 0; /* rejections for each accepted row */
	double by_tids = by_tids_microseconds(search, rows);
	double by_conditions = by_conditions_microseconds(search, rows);
	double prefiltering = Min(by_tids, by_conditions);
	double rejecting = search->shares.passing * ACCEPT_MICROSECONDS +
					   (1 - search->shares.passing) * REJECT_MICROSECONDS;

	if (prefiltering == INFINITY)
		return ANNK_PREFILTER_NONE;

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
				 annk_explore_microseconds(search, rows, depth))
		rate = planned_rate;
	else if (!search->routed)
		rate = 1 / search->shares.passing - 1;
	if (want != ANNK_WANT_ALL)
		depth = Max(depth, want + want * rate);

	if (prefiltering >= annk_explore_microseconds(search, rows, depth) +
							(depth - rows) * rejecting)
		return ANNK_PREFILTER_NONE;
	return by_tids < by_conditions ? ANNK_PREFILTER_TIDS
								   : ANNK_PREFILTER_CONDITIONS;
}

/* The next run would reject several times as many rows as all before it. */
bool
annk_should_add_tids(const AnnkSearch *search)
{
	double rejected = search->results.rejected - search->failed_conditions;

	return search->results.matches == NULL &&
		   by_tids_microseconds(search, 1) <
			   ANNK_PREFILTER_GROWTH * rejected * ACCEPT_MICROSECONDS;
}

/* The list saves reading the vectors of the open rows that do not match. */
bool
annk_should_list_for_exact_scan(const AnnkSearch *search, double radius)
{
	const AnnkDemand *demand = &search->demand;
	const AnnkMeta *meta = &search->store.meta;
	double open_share = radius < INFINITY ? annk_usual_open_share(meta) : 1;

	open_share *= annk_scope_share(search);
	return demand->matches != NULL &&
		   demand->matches_microseconds <
			   open_share * annk_exact_microseconds(meta) *
				   (search->shares.passing - demand->selectivity);
}
