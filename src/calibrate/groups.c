/*
 * groups.c
 *	  The groups of samples that a calibration goes through, and their results.
 */
#include "postgres.h"

#include <math.h>

#include "calibrate/curves.h"
#include "calibrate/groups.h"
#include "calibrate/trace.h"
#include "common/settings.h"

/* The values are stored in a calibration's progress. */
typedef enum GroupNumber
{
	GROUP_ROUTERS, /* only chooses the router */
	GROUP_ROWS,    /* only if many rows have near duplicates */
	GROUP_LONE_ROWS,
	GROUP_BLENDS,
	GROUP_FOREIGN,
	GROUP_QUERIES, /* with enough of these, the four before are skipped */
	GROUPS
} GroupNumber;

typedef struct Group
{
	AnnkSampleKind kind;
	bool expected; /* see annk_curves_raise() */

	/* More slow a build; fewer widen the margins, and so slow queries. */
	int samples;

	/* One in so many is traced to the last depth, which takes far longer. */
	int samples_per_deep;
} Group;

/* The numbers are guesses.  They add up to some 0.3 s of traces. */
static const Group groups[GROUPS] = {
	[GROUP_ROUTERS] = {ANNK_SAMPLE_ROW, true, 32, PG_INT32_MAX},
	[GROUP_ROWS] = {ANNK_SAMPLE_ROW, true, 256, 8},
	[GROUP_LONE_ROWS] = {ANNK_SAMPLE_LONE_ROW, true, 368, 8},
	[GROUP_BLENDS] = {ANNK_SAMPLE_BLEND, false, 160, 6},
	[GROUP_FOREIGN] = {ANNK_SAMPLE_FOREIGN, false, 80, 6},
	[GROUP_QUERIES] = {ANNK_SAMPLE_QUERY, true, ANNK_MAX_QUERIES, 4},
};

#define LEAST_GROUP_SAMPLES 16

/*
 * Queries near a row differ from others if it has this many near duplicates,
 * and are worth a group if this many of the first group's rows do.  Guesses.
 */
#define MANY_NEAR_DUPLICATES 4
#define MANY_DUPLICATED_SAMPLES 3

/*
 * A sweep passes over much of the index, so a group traces only as many as make
 * up this many rows, for each router.  A guess.
 */
#define SWEPT_ROWS 5e6
#define LEAST_SWEEPS 32

/* The first so many of those all go to the last depth, lest too few do. */
#define DEEP_SWEEPS 12

/* Routers are compared at k = 10, over this many recalls from 0.5 up. */
#define COMPARED_LEVELS 4

/*
 * Costs only choose between methods and plans, so a few samples do.  A walk is
 * followed for so many expansions, and its codes then rise as a power of the
 * effort.  All three are guesses.
 */
#define COSTED_SAMPLES 12
#define COSTED_EXPANSIONS 300
#define CODES_POWER 0.5f

/*
 * One in so many of those samples is a blend, as blends cost sweeps the most.
 */
#define COSTED_PER_BLEND 3

AnnkCalibrator *
annk_calibrator_create(AnnkStore *store)
{
	AnnkCalibrator *calibrator = palloc0(sizeof(AnnkCalibrator));

	calibrator->store = store;
	annk_store_space(store, &calibrator->space);
	annk_sampler_init(&calibrator->sampler, store, &calibrator->space);
	annk_probe_allocate(&calibrator->probe, &calibrator->space);
	annk_walk_init(&calibrator->walk, store, &calibrator->probe, 0);
	calibrator->walk.judges_hardness = true;
	return calibrator;
}

/* The walk has a router of its own, so the others wait in "routers". */
static void
use_router(AnnkCalibrator *calibrator, AnnkRouterKind kind)
{
	AnnkRouter *router = &calibrator->walk.router;

	if (router->kind != ANNK_ROUTER_AUTO)
		calibrator->routers[router->kind] = *router;
	if (calibrator->routers[kind].kind == kind)
		*router = calibrator->routers[kind];
	else
		annk_router_init(router, calibrator->store, &calibrator->probe, kind,
						 ANNK_DEFAULT_OPTIMISM, false);
	router->seeds_walk = false;
}

void
annk_calibrator_use_best_router(AnnkCalibrator *calibrator)
{
	use_router(calibrator,
			   annk_router_resolve(&calibrator->store->meta,
								   calibrator->progress.result.router));
}

int
annk_most_samples(void)
{
	int samples = ANNK_ENOUGH_QUERIES;

	for (int number = 0; number < GROUP_QUERIES; number++)
		samples += groups[number].samples;
	return Max(samples, groups[GROUP_ROUTERS].samples + ANNK_MAX_QUERIES);
}

static bool
goes_by_queries(const AnnkCalibrationProgress *progress)
{
	return progress->queries >= ANNK_ENOUGH_QUERIES;
}

static int
group_samples(const AnnkCalibrationProgress *progress)
{
	int samples =
		groups[progress->group].samples * progress->sample_percent / 100;

	if (progress->group == GROUP_QUERIES)
		return Min(Max(samples, ANNK_ENOUGH_QUERIES), progress->queries);
	if ((progress->group != GROUP_ROUTERS && goes_by_queries(progress)) ||
		(progress->group == GROUP_ROWS &&
		 progress->duplicated_samples < MANY_DUPLICATED_SAMPLES))
		return 0;
	return Max(samples, LEAST_GROUP_SAMPLES);
}

/* Counts a sample as done.  Returns true if it was the last of its group. */
static bool
count_sample(AnnkCalibrationProgress *progress, const AnnkSample *sample)
{
	if (progress->group == GROUP_ROUTERS)
		progress->duplicated_samples +=
			sample->near_duplicate_count >= MANY_NEAR_DUPLICATES;
	if (++progress->samples_done < group_samples(progress))
		return false;

	progress->samples_done = 0;
	do
		progress->group++;
	while (progress->group < GROUPS && group_samples(progress) == 0);
	return true;
}

/* Draws one of "count" samples: of that kind, or of the user's queries. */
static AnnkSample
draw(AnnkCalibrator *calibrator, const AnnkCalibrationProgress *progress,
	 AnnkSampleKind kind, int number, int count)
{
	AnnkRandom random = annk_random_stream(
		calibrator->store->meta.seed + progress->result.inserts,
		(uint64) progress->group << 32 | number);

	return annk_sample_draw(
		&calibrator->sampler,
		goes_by_queries(progress) ? ANNK_SAMPLE_QUERY : kind,
		number * progress->queries / Max(count, 1), &random);
}

/* To how many of the curves' depths the sample that is due is traced. */
static int
depths_to_trace(const AnnkCalibrationProgress *progress, bool by_sweep)
{
	int number = progress->samples_done;
	bool is_deep = (number + 1) % groups[progress->group].samples_per_deep == 0;

	if (by_sweep && number < DEEP_SWEEPS && progress->group != GROUP_ROUTERS)
		is_deep = true;
	return ANNK_CURVE_DEPTHS - !is_deep;
}

bool
annk_next_sample(AnnkCalibrator *calibrator, AnnkCalibrationProgress *progress,
				 AnnkSample *sample)
{
	if (progress->group >= GROUPS)
		return false;
	*sample = draw(calibrator, progress, groups[progress->group].kind,
				   progress->samples_done, group_samples(progress));
	sample->wanted = annk_curve_depths[depths_to_trace(progress, true) - 1] + 1;
	count_sample(progress, sample);
	return true;
}

/*
 * Adds to the group's histograms the efforts that find the sample's neighbours,
 * by a sweep with each router and by a walk.
 */
static void
trace_sample(AnnkCalibrator *calibrator, const AnnkSample *sample)
{
	AnnkCalibrationProgress *progress = &calibrator->progress;
	AnnkWalk *walk = &calibrator->walk;
	int number = progress->samples_done;

	for (AnnkRouterKind kind = ANNK_ROUTER_KRT; kind < ANNK_ROUTER_KINDS;
		 kind++)
	{
		if (number >= Max(SWEPT_ROWS / progress->result.rows, LEAST_SWEEPS) ||
			!annk_router_exists(&calibrator->store->meta, kind))
			continue;
		use_router(calibrator, kind);
		annk_walk_start_sample(walk, &calibrator->probe, sample);
		annk_trace_sweep(walk, sample, depths_to_trace(progress, true),
						 &progress->histograms[kind]);
	}

	if (progress->group != GROUP_ROUTERS)
	{
		annk_calibrator_use_best_router(calibrator);
		annk_walk_start_sample(walk, &calibrator->probe, sample);
		annk_trace_walk(walk, sample, depths_to_trace(progress, false),
						&progress->histograms[ANNK_ROUTER_AUTO]);
	}
	if (progress->group != GROUP_ROUTERS && calibrator->page_walk != NULL)
	{
		annk_calibrator_use_best_router(calibrator);
		annk_walk_start_sample(walk, &calibrator->probe, sample);
		annk_trace_page_walk(calibrator->page_walk, walk, sample,
							 depths_to_trace(progress, false));
	}
}

static void
choose_router(AnnkCalibrationProgress *progress, const AnnkMeta *meta)
{
	double least = INFINITY;

	for (AnnkRouterKind kind = ANNK_ROUTER_KRT; kind < ANNK_ROUTER_KINDS;
		 kind++)
	{
		AnnkCurves curves = {{0}};
		double cost = 0;

		if (!annk_router_exists(meta, kind))
			continue;
		annk_curves_raise(curves, &progress->histograms[kind], true);
		for (int level = 0; level < COMPARED_LEVELS; level++)
			cost += log1p(curves[1][level]);
		if (cost < least || progress->result.router == ANNK_ROUTER_AUTO)
		{
			least = cost;
			progress->result.router = kind;
		}
	}
}

void
annk_record_sample(AnnkCalibrator *calibrator, const AnnkSample *sample)
{
	AnnkCalibrationProgress *progress = &calibrator->progress;
	AnnkCalibration *result = &progress->result;
	GroupNumber group = progress->group;
	bool expected;

	Assert(group < GROUPS);
	if (sample->point != NULL)
		trace_sample(calibrator, sample);
	if (!count_sample(progress, sample))
		return;

	expected = group == GROUP_QUERIES ? goes_by_queries(progress)
									  : groups[group].expected;
	if (group != GROUP_ROUTERS && calibrator->page_walk != NULL)
		annk_end_page_walk_group(calibrator->page_walk, expected);
	if (group == GROUP_ROUTERS)
		choose_router(progress, &calibrator->store->meta);
	else
		for (int kind = 0; kind < ANNK_ROUTER_KINDS; kind++)
			annk_curves_raise(kind == ANNK_ROUTER_AUTO ? result->walk
													   : result->sweep[kind],
							  &progress->histograms[kind], expected);
	memset(progress->histograms, 0, sizeof(progress->histograms));
}

/* Adds "weight" times the codes that a started walk reads by each effort. */
static void
add_walk_costs(AnnkWalk *walk, int k, const float *efforts, float weight,
			   float *costs)
{
	float reached = 0;

	for (int level = 0; level < ANNK_CURVE_LEVELS; level++)
	{
		float effort = efforts[level];
		float further = 1;

		if (walk->nodes_expanded >= COSTED_EXPANSIONS && reached > 0)
			further =
				isfinite(effort) ? powf(effort / reached, CODES_POWER) : 1;
		else if (isfinite(effort))
			annk_walk_to_effort(walk, k, reached = effort);
		costs[level] +=
			weight * further * (float) (walk->codes_swept + walk->codes_walked);
	}
}

/*
 * Adds the codes that a sample sweeps, at each depth and level, to the costs.
 */
static void
add_sweep_costs(AnnkWalk *walk, AnnkCalibration *result, float weight)
{
	for (int depth = 0; depth < ANNK_CURVE_DEPTHS; depth++)
		for (int level = 0; level < ANNK_CURVE_LEVELS; level++)
		{
			double codes = annk_hardness_sweep_codes(
				&walk->hardness,
				result->sweep[walk->router.kind][depth][level]);

			result->sweep[ANNK_ROUTER_AUTO][depth][level] +=
				weight * (float) Min(codes, result->rows);
		}
}

void
annk_complete_calibration(AnnkCalibrator *calibrator)
{
	AnnkCalibration *result = &calibrator->progress.result;
	AnnkWalk *walk = &calibrator->walk;
	int blends = COSTED_SAMPLES / COSTED_PER_BLEND;

	if (calibrator->page_walk != NULL)
		annk_page_walk_factors(calibrator->page_walk, result->walk,
							   calibrator->page_factors);
	if (!goes_by_queries(&calibrator->progress))
		annk_curves_raise_to_floor(result->walk, calibrator->space.metric);

	annk_calibrator_use_best_router(calibrator);
	for (int number = 0; number < COSTED_SAMPLES; number++)
	{
		bool is_blend = number < blends;
		AnnkSample sample =
			draw(calibrator, &calibrator->progress,
				 is_blend ? ANNK_SAMPLE_BLEND : ANNK_SAMPLE_LONE_ROW, number,
				 COSTED_SAMPLES);

		if (sample.point == NULL)
			continue;
		annk_walk_start_sample(walk, &calibrator->probe, &sample);
		add_sweep_costs(walk, result, 1.0f / COSTED_SAMPLES);

		for (int depth = 0; depth < ANNK_CURVE_DEPTHS && !is_blend; depth++)
		{
			annk_walk_start_sample(walk, &calibrator->probe, &sample);
			add_walk_costs(walk, annk_curve_depths[depth], result->walk[depth],
						   1.0f / (COSTED_SAMPLES - blends),
						   result->walk_codes[depth]);
		}
	}
}
