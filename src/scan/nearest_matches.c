/*
 * nearest_matches.c
 *	  A prefilter's first attempt: the matches in the lists nearest the query.
 *
 * If one row in "stride" matches, the wanted rows should be among the nearest
 * wanted * stride, and the calibration tells how much must be swept for those.
 * That is enough for the hardest queries, so the sweep stops sooner if it has
 * long ceased to find anything near.
 *
 * An even sample of the swept rows shows at what score twice that depth lies.
 * That becomes the cutoff, so that if the matches lie farther than expected,
 * the search asks for another run.
 */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "scan/nearest_matches.h"
#include "search/effort.h"
#include "search/router.h"
#include "store/unpinned.h"

/*
 * Microseconds to rank, copy and test a row by way of the router, and to
 * estimate a code that does not follow the last.  Measured on "sift", and put
 * on the scale of search/effort.c.
 */
#define ROUTED_ROW 0.005
#define SCATTERED_CODE 0.05

/* To test an inserted row, whose words lie apart from its cell's.  A guess. */
#define SCATTERED_ROW 0.1

/*
 * The sweep is done once it has gone this many times as far as where it last
 * found a near row, but not before this share of what the calibration asks for.
 * It usually ends by the second share.  On "sift", at a target of 0.95, this
 * more than halves the rows swept, and takes recall from 0.995 to 0.98.
 */
#define QUIET_FACTOR 2
#define LEAST_CALIBRATED_SHARE 0.2
#define USUAL_CALIBRATED_SHARE 0.4

/*
 * The attempt is given up once it has found this many times fewer matches than
 * an even spread would give.  Less gives up on bad luck; more wastes time where
 * the matches lie elsewhere.  A guess.
 */
#define MAX_SHORTFALL 8

/* Codes are estimated this many or more at a time, to overlap their misses. */
#define LEAST_BATCH 24

/* The matches, or the sample. */
typedef struct Stream
{
	AnnkQueue best; /* the best few scores so far, negated */
	int count;
	uint32 nodes[LEAST_BATCH + ANNK_CELL_CAPACITY]; /* still to be estimated */
} Stream;

typedef struct Attempt
{
	AnnkPrefilter *prefilter;
	double stride;
	Size near_rows; /* how many of each stream's best count as near */

	double swept;     /* rows */
	double last_near; /* "swept" when a near row was last found */
	double found;     /* matches */
	double next;      /* the place in the next cell of the next sampled row */

	Stream matches;
	Stream sample;
	AnnkQueue sample_scores;
} Attempt;

/* ---- Times ---- */

static AnnkEffort
calibrated_effort(const AnnkMeta *meta, double recall, double depth)
{
	AnnkSettings sweep = {
		.recall = recall, .router = ANNK_ROUTER_MEAN, .graph = ANNK_GRAPH_OFF};

	return annk_effort_for(meta, &sweep, depth);
}

static double
live_rows(const AnnkMeta *meta)
{
	return Max(meta->nodes - meta->free_nodes, 1);
}

double
annk_nearest_matches_microseconds(const AnnkMeta *meta,
								  const AnnkSettings *settings, double wanted,
								  double share)
{
	AnnkEffort effort = calibrated_effort(
		meta, settings->recall, wanted / Max(share, 1 / live_rows(meta)));
	double start = annk_sweep_microseconds(meta, settings, wanted, wanted);
	double everything =
		annk_sweep_microseconds(meta, settings, wanted, live_rows(meta));

	if (effort.method != ANNK_METHOD_SWEEP)
		return INFINITY;
	return start +
		   USUAL_CALIBRATED_SHARE * Min(effort.microseconds / everything, 1) *
			   live_rows(meta) * (ROUTED_ROW + 2 * share * SCATTERED_CODE);
}

/* How many rows can be swept in the time that finding all the matches takes. */
static double
affordable_rows(const AnnkPrefilter *prefilter, double share)
{
	const AnnkMeta *meta = &prefilter->store->meta;
	const AnnkConditions *conditions = prefilter->conditions;
	double rows = live_rows(meta);
	double row = ROUTED_ROW + 2 * share * SCATTERED_CODE;
	double all = share * rows * SCATTERED_CODE;

	if (prefilter->matches != NULL)
		all += annk_tids_microseconds(meta, prefilter->matches->count);
	if (conditions != NULL)
	{
		double tested = share / prefilter->shares.passing;
		double testing = annk_conditions_microseconds(
			conditions->test_count,
			conditions->evaluate ? prefilter->shares.tested : 0);

		row +=
			tested * (testing + SCATTERED_ROW * Min(meta->inserts / rows, 1));
		all += tested * testing * rows;
	}
	return all / row;
}

/* ---- The sweep ---- */

/* Estimates a stream's nodes, and queues them by so many errors less. */
static void
estimate(Attempt *attempt, Stream *stream, float deviations, AnnkQueue *queue)
{
	AnnkPrefilter *prefilter = attempt->prefilter;
	float scores[lengthof(stream->nodes)];
	float errors[lengthof(stream->nodes)];

	annk_estimate_nodes(prefilter->store, prefilter->probe, stream->nodes,
						stream->count, scores, errors);
	for (int i = 0; i < stream->count; i++)
	{
		if (stream->best.count < attempt->near_rows ||
			scores[i] < -annk_queue_score(&stream->best))
		{
			annk_queue_push(&stream->best, -scores[i], stream->nodes[i]);
			if (stream->best.count > attempt->near_rows)
				annk_queue_pop(&stream->best);
			attempt->last_near = attempt->swept;
		}
		scores[i] -= deviations * errors[i];
	}
	annk_queue_push_all(queue, scores, stream->nodes, stream->count);
	prefilter->codes_swept += stream->count;
	stream->count = 0;
}

static void
estimate_both(Attempt *attempt)
{
	AnnkPrefilter *prefilter = attempt->prefilter;

	estimate(attempt, &attempt->matches, prefilter->deviations,
			 prefilter->candidates);
	estimate(attempt, &attempt->sample, 0, &attempt->sample_scores);
}

static void
gather(Attempt *attempt, const AnnkCell *cell)
{
	AnnkPrefilter *prefilter = attempt->prefilter;
	Stream *matches = &attempt->matches;
	Stream *sample = &attempt->sample;
	uint32 *nodes = matches->nodes + matches->count;
	int count = annk_nodes_of_cell(cell, prefilter->matches, nodes);

	if (prefilter->conditions != NULL)
		count = annk_conditions_select(prefilter->conditions, prefilter->store,
									   nodes, count);
	matches->count += count;
	attempt->found += count;
	attempt->swept += cell->count;

	for (; attempt->next < cell->count; attempt->next += attempt->stride)
		sample->nodes[sample->count++] = cell->nodes[(uint32) attempt->next];
	attempt->next -= cell->count;
}

/* Sweeps from "least" to "most" rows.  Returns false if it gives up. */
static bool
sweep(Attempt *attempt, AnnkRouter *router, double least, double most,
	  double affordable)
{
	AnnkCell cell;

	while (attempt->swept < most && annk_router_next_cell(router, &cell))
	{
		double goal;

		if (router->chain.next != ANNK_NONE)
			annk_prefetch_part(router->store, ANNK_CELLS, router->chain.next, 0,
							   sizeof(AnnkCell));
		gather(attempt, &cell);
		if (attempt->swept / attempt->stride >
			MAX_SHORTFALL * (attempt->found + 1))
			return false;
		if (Max(attempt->matches.count, attempt->sample.count) < LEAST_BATCH)
			continue;

		estimate_both(attempt);
		goal = Min(Max(QUIET_FACTOR * attempt->last_near, least), most);
		if (attempt->swept >= goal)
			break;
		if (goal - attempt->swept > affordable)
			return false;
	}
	estimate_both(attempt);
	return true;
}

bool
annk_sweep_nearest_matches(AnnkPrefilter *prefilter)
{
	const AnnkMeta *meta = &prefilter->store->meta;
	double rows = live_rows(meta);
	double tids = prefilter->matches ? Max(prefilter->matches->count, 1) : rows;
	double share = Min(tids / rows, 1) * prefilter->shares.passing;
	double stride = 1 / Max(share, 1 / rows);
	double wanted = Min(prefilter->wanted / prefilter->accepted_share, rows);
	Size rank = 2 * wanted + 4;
	AnnkEffort effort =
		calibrated_effort(meta, prefilter->recall, wanted * stride);
	double affordable = affordable_rows(prefilter, share);
	double least = 2 * rank * stride;
	double most;
	AnnkRouter router;
	AnnkHardness hardness = {0};

	/* A sweep that met none of these can have missed few in proportion. */
	Attempt attempt = {
		.prefilter = prefilter,
		.stride = stride,
		.near_rows = Min(Max(wanted, 0.5 / (1 - prefilter->recall)), rows)};

	if (effort.method != ANNK_METHOD_SWEEP || prefilter->scope != NULL ||
		least > affordable)
		return false;

	annk_router_init(&router, prefilter->store, prefilter->probe,
					 ANNK_ROUTER_MEAN, 0, true);
	annk_router_start(&router);
	annk_hardness_start(&hardness, &router);
	most = Max(least, Min(annk_sweep_codes(&hardness, effort.amount), rows));

	/* Under inner product, near rows may lie in lists whose centres are far. */
	if (annk_metrics[meta->metric].by_product ||
		prefilter->inner_score > -FLT_MAX)
		least = most;
	least = Max(least, LEAST_CALIBRATED_SHARE * most);
	if (Max(least, USUAL_CALIBRATED_SHARE * most) > affordable)
		return false;

	annk_queue_init(&attempt.matches.best, 64);
	annk_queue_init(&attempt.sample.best, 64);
	annk_queue_init(&attempt.sample_scores, 256);
	if (!sweep(&attempt, &router, least, most, affordable))
		return false;

	for (; rank > 1 && attempt.sample_scores.count > 0; rank--)
		annk_queue_pop(&attempt.sample_scores);
	prefilter->cutoff = attempt.sample_scores.count > 0
							? annk_queue_score(&attempt.sample_scores)
							: -INFINITY;
	return true;
}
