/*
 * calibrate.c
 *	  Measuring the effort that each recall takes.
 *
 * Sampled rows serve as queries, each hidden from its own search.  One walk and
 * one sweep by each router are traced, noting for each true neighbour the
 * effort by which it was found.  A quantile of those efforts is then the effort
 * for a recall.
 */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "miscadmin.h"

#include "calibrate/calibrate.h"
#include "search/hrt_tables.h"
#include "common/rows.h"
#include "common/settings.h"
#include "calibrate/ground_truth.h"
#include "search/walk.h"
#include "store/compat.h"
#include "store/edit.h"

#define SAMPLES 400
#define LEAST_SAMPLES 32

/* Deep traces are long, but each says more, so few samples get one. */
#define DEEP_SAMPLE_SHARE 8

/* Sweeps pass over much of the index: about so many rows for each router. */
#define SWEEP_ROW_BUDGET 16e6

/* A neighbour that so many expansions miss counts as out of a walk's reach. */
#define MOST_EXPANSIONS 4000

/* Of the allowed misses, the rest is left to annk_error_deviations(). */
#define MISS_SHARE 0.85

/* The samples' misses must stay this many deviations under those allowed. */
#define CONFIDENCE 2.0

/* But caution stops at about so many misses, as the last few cost the most. */
#define TOLERATED_MISSES 0.012

/* Past what the samples can show, bounds on the effort for half the misses. */
#define LEAST_EXTRAPOLATION 1.45f
#define MOST_EXTRAPOLATION 3.0f

/* Walks are costed as far as so many expansions, and past that by effort. */
#define COSTED_SAMPLES 6
#define COSTED_EXPANSIONS 400

static const int depths[ANNK_CURVE_DEPTHS] = {1, 10, 100};

#define DEEPEST 100

/* For one method: by depth, the effort that found each true neighbour. */
typedef struct Findings
{
	float *efforts[ANNK_CURVE_DEPTHS];
	int count[ANNK_CURVE_DEPTHS];
	int samples[ANNK_CURVE_DEPTHS];
} Findings;

/* One sample's search, as it is traced. */
typedef struct Trace
{
	const AnnkSample *sample;
	Findings *findings;
	int depth_count; /* how many of "depths" are traced */
	int missing_count;
	int missing[DEEPEST]; /* ranks of the neighbours that are not found yet */
} Trace;

typedef struct Calibrator
{
	AnnkStore *store;
	AnnkTruth truth;
	AnnkProbe probe;
	AnnkWalk walk;
	AnnkCalibration result;
} Calibrator;

bool
annk_calibration_is_due(const AnnkMeta *meta)
{
	const AnnkCalibration *last = &meta->calibration;
	uint32 rows = meta->nodes - meta->free_nodes;

	if (!annk_meta_is_trained(meta) || rows == 0)
		return false;
	return meta->inserts - last->inserts >= last->rows / 2 + (last->rows > 0) ||
		   rows < last->rows / 2;
}

/* ---- Traces ---- */

static Findings
create_findings(int samples)
{
	Findings findings = {0};

	for (int d = 0; d < ANNK_CURVE_DEPTHS; d++)
		findings.efforts[d] = palloc(sizeof(float) * samples * depths[d]);
	return findings;
}

/* Records the efforts, by depth, at which a neighbour was found. */
static void
note_found(Trace *trace, int rank, const float *efforts)
{
	Findings *findings = trace->findings;

	for (int d = 0; d < trace->depth_count; d++)
		if (rank < depths[d])
			findings->efforts[d][findings->count[d]++] = efforts[d];
}

/* Records the missing neighbours that are in the set, or with none, all. */
static void
note_seen(Trace *trace, const AnnkNodeSet *seen, const float *efforts)
{
	int kept = 0;

	for (int i = 0; i < trace->missing_count; i++)
	{
		int rank = trace->missing[i];

		if (seen == NULL ||
			annk_nodeset_contains(seen, trace->sample->neighbours[rank].node))
			note_found(trace, rank, efforts);
		else
			trace->missing[kept++] = rank;
	}
	trace->missing_count = kept;
}

static void
aim(Calibrator *calibrator, const AnnkSample *sample)
{
	annk_vacuum_delay_point();
	memcpy(calibrator->probe.point, sample->point,
		   calibrator->probe.space->width * sizeof(float));
	annk_probe_from_point(&calibrator->probe);
}

static void
start_walk(AnnkWalk *walk, const AnnkSample *sample)
{
	annk_walk_start(walk, sample->node);
	for (int i = 0; i < sample->copy_count; i++)
		annk_nodeset_add(&walk->seen, sample->copies[i]);
}

static void
begin_trace(Calibrator *calibrator, Trace *trace, Findings *findings,
			int number)
{
	trace->sample = &calibrator->truth.samples[number];
	trace->findings = findings;
	trace->depth_count = ANNK_CURVE_DEPTHS - (number % DEEP_SAMPLE_SHARE != 0);
	trace->missing_count =
		Min(trace->sample->count, depths[trace->depth_count - 1]);
	for (int rank = 0; rank < trace->missing_count; rank++)
		trace->missing[rank] = rank;
	for (int d = 0; d < trace->depth_count; d++)
		findings->samples[d] += trace->missing_count > 0;
	aim(calibrator, trace->sample);
}

static void
end_trace(Trace *trace)
{
	static const float never[ANNK_CURVE_DEPTHS] = {INFINITY, INFINITY,
												   INFINITY};

	note_seen(trace, NULL, never);
}

/* A walk that stops at some effort has done every step up to that effort. */
static void
trace_walk(AnnkWalk *walk, Trace *trace)
{
	float efforts[ANNK_CURVE_DEPTHS] = {0};

	start_walk(walk, trace->sample);
	for (;;)
	{
		bool ready = annk_walk_ready(walk);

		note_seen(trace, &walk->seen, efforts);
		if (!ready || trace->missing_count == 0 ||
			walk->nodes_expanded > MOST_EXPANSIONS)
			break;
		for (int d = 0; d < trace->depth_count; d++)
			efforts[d] = Max(efforts[d], annk_walk_effort(walk, depths[d]));
		annk_walk_step(walk, 10);
	}
	end_trace(trace);
}

/* A sweep starts on another cell while its cells have held too few codes. */
static void
trace_sweep(AnnkWalk *walk, Trace *trace)
{
	const AnnkMeta *meta = &walk->store->meta;
	AnnkNodeSet *seen = &walk->seen;
	float efforts[ANNK_CURVE_DEPTHS] = {0};
	AnnkNodeSet wanted;
	uint64 codes = 0;

	annk_nodeset_init(&wanted, 512, meta->nodes);
	for (int rank = 0; rank < trace->missing_count; rank++)
		annk_nodeset_add(&wanted, trace->sample->neighbours[rank].node);

	start_walk(walk, trace->sample);
	note_seen(trace, seen, efforts);

	while (trace->missing_count > 0 && codes < meta->nodes &&
		   annk_router_next_cell(&walk->router, &walk->cell))
	{
		bool found = false;

		for (uint32 i = 0; i < walk->cell.count; i++)
			if (annk_nodeset_contains(&wanted, walk->cell.nodes[i]))
				found |= annk_nodeset_add(seen, walk->cell.nodes[i]);
		for (int d = 0; d < ANNK_CURVE_DEPTHS; d++)
			efforts[d] = (float) (codes + 1);
		if (found)
			note_seen(trace, seen, efforts);
		codes += walk->cell.count;
	}
	end_trace(trace);
	pfree(wanted.bitmap);
	pfree(wanted.slots);
}

/* ---- Curves ---- */

static int
compare_floats(const void *a, const void *b)
{
	float x = *(const float *) a;
	float y = *(const float *) b;

	return (x > y) - (x < y);
}

/*
 * The share of misses among the samples at which the true share is very likely
 * below "allowed".  A query's misses come in bunches, so its k neighbours count
 * for fewer than k independent trials.
 */
static double
cautious_misses(double allowed, int samples, int depth)
{
	double trials = samples * pow(depth, 0.6);
	double half_margin = CONFIDENCE / 2 / sqrt(trials);
	double root =
		sqrt(half_margin * half_margin + hypot(allowed, TOLERATED_MISSES)) -
		half_margin;
	double misses = Min(root * root, allowed);

	return misses * trials < 1.5 ? 0 : misses;
}

/* Carries a curve on to this level, as steeply as it rose over the last two. */
static float
extrapolate(const float *curve, int level)
{
	float last = Max(curve[level - 1], FLT_EPSILON);
	float earlier = curve[Max(level - 3, 0)];
	float rise = earlier > 0 && isfinite(last) ? sqrtf(last / earlier) : 0;

	return last * Min(Max(rise, LEAST_EXTRAPOLATION), MOST_EXTRAPOLATION);
}

static void
fit_curves(Findings *findings, AnnkCurves curves)
{
	for (int d = 0; d < ANNK_CURVE_DEPTHS; d++)
	{
		float *efforts = findings->efforts[d];
		int count = findings->count[d];
		float *curve = curves[d];

		qsort(efforts, count, sizeof(float), compare_floats);
		for (int level = 0; level < ANNK_CURVE_LEVELS; level++)
		{
			double misses = cautious_misses(MISS_SHARE * ldexp(0.5, -level),
											findings->samples[d], depths[d]);

			if (count == 0)
				curve[level] = INFINITY;
			else if (misses > 0 || level == 0)
				curve[level] = efforts[count - 1 - (int) (misses * count)];
			else
				curve[level] = extrapolate(curve, level);
		}
	}
}

static void
use_router(Calibrator *calibrator, AnnkRouterKind kind)
{
	annk_router_init(&calibrator->walk.router, calibrator->store,
					 &calibrator->probe, kind, ANNK_DEFAULT_OPTIMISM, false);
}

static void
measure_curves(Calibrator *calibrator, void (*run)(AnnkWalk *, Trace *),
			   int samples, AnnkCurves curves)
{
	Findings findings = create_findings(samples);

	for (int number = 0; number < samples; number++)
	{
		Trace trace;

		begin_trace(calibrator, &trace, &findings, number);
		run(&calibrator->walk, &trace);
	}
	fit_curves(&findings, curves);
}

/* Measures each router that the index has, and picks the best. */
static void
measure_sweeps(Calibrator *calibrator)
{
	AnnkCalibration *result = &calibrator->result;
	int samples =
		(int) Min(calibrator->truth.count,
				  Max(SWEEP_ROW_BUDGET / result->rows, LEAST_SAMPLES));
	double least = INFINITY;

	for (AnnkRouterKind kind = ANNK_ROUTER_KRT; kind < ANNK_ROUTER_KINDS;
		 kind++)
	{
		const float *curve = result->sweep[kind][1];
		double cost;

		if (!annk_router_exists(&calibrator->store->meta, kind))
			continue;
		use_router(calibrator, kind);
		measure_curves(calibrator, trace_sweep, samples, result->sweep[kind]);

		/* At k = 10, over recalls from 0.5 to 0.94. */
		cost = (double) curve[0] * curve[1] * curve[2] * curve[3];
		if (cost < least || result->router == ANNK_ROUTER_AUTO)
		{
			least = cost;
			result->router = kind;
		}
	}
}

static void
add_walk_costs(AnnkWalk *walk, int depth, const float *efforts, float weight,
			   float *costs)
{
	float reached = 0;

	for (int level = 0; level < ANNK_CURVE_LEVELS; level++)
	{
		float effort = efforts[level];
		float further = 1;

		if (walk->nodes_expanded >= COSTED_EXPANSIONS && reached > 0)
			further = isfinite(effort) ? powf(effort / reached, 0.6f) : 1;
		else if (isfinite(effort))
			annk_walk_to_effort(walk, depth, reached = effort);
		costs[level] +=
			weight * further * (float) (walk->codes_swept + walk->codes_walked);
	}
}

/* Walks a few samples to each effort, to learn what it costs. */
static void
measure_walk_costs(Calibrator *calibrator)
{
	AnnkCalibration *result = &calibrator->result;
	AnnkWalk *walk = &calibrator->walk;
	int samples = Min(calibrator->truth.count, COSTED_SAMPLES);

	for (int number = 0; number < samples; number++)
		for (int d = 0; d < ANNK_CURVE_DEPTHS; d++)
		{
			aim(calibrator, &calibrator->truth.samples[number]);
			start_walk(walk, &calibrator->truth.samples[number]);
			add_walk_costs(walk, depths[d], result->walk[d], 1.0f / samples,
						   result->walk_codes[d]);
		}
}

/* As many as a quarter of maintenance_work_mem holds. */
static int
sample_count(const AnnkSpace *space, const AnnkTeam *team)
{
	Size each = 2 * sizeof(float) * space->width +
				team->threads * (DEEPEST + 1) * sizeof(AnnkNeighbour);

	return (int) Max(Min((Size) maintenance_work_mem * 256 / each, SAMPLES),
					 LEAST_SAMPLES);
}

void
annk_calibrate(AnnkStore *store, const AnnkTeam *team)
{
	MemoryContext context = AllocSetContextCreate(
		CurrentMemoryContext, "annk calibration", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	Calibrator *calibrator = palloc0(sizeof(Calibrator));
	AnnkCalibration *result = &calibrator->result;
	BufferAccessStrategy strategy = store->strategy;
	AnnkSpace space;
	AnnkEdit edit;

	annk_store_refresh(store);
	annk_store_space(store, &space);
	annk_hashes_write(store, &space);
	calibrator->store = store;
	result->rows = Max(store->meta.nodes - store->meta.free_nodes, 1);
	result->inserts = store->meta.inserts;
	result->moves = store->meta.moves;

	/* One neighbour more than is needed shows whether the last is tied. */
	annk_rows_use_ring(store);
	calibrator->truth = annk_truth_find(
		store, &space, team, sample_count(&space, team), DEEPEST + 1);
	store->strategy = NULL;

	annk_probe_allocate(&calibrator->probe, &space);
	annk_walk_init(&calibrator->walk, store, &calibrator->probe, 0);
	measure_sweeps(calibrator);
	use_router(calibrator, result->router);
	measure_curves(calibrator, trace_walk, calibrator->truth.count,
				   result->walk);
	measure_walk_costs(calibrator);
	store->strategy = strategy;

	annk_edit_begin(&edit, store);
	annk_edit_meta(&edit)->calibration = *result;
	annk_edit_commit(&edit);

	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}
