/*
 * trace.c
 *	  Searching for a sample, and noting the effort that found each neighbour.
 *
 * The steps of a search do not depend on when it will stop, so one long search
 * shows what every shorter one would have found.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "calibrate/curves.h"
#include "calibrate/trace.h"
#include "store/compat.h"
#include "store/subindex.h"

/*
 * A trace gives up on a neighbour after EXPANSIONS_PER_ROOT * sqrt(rows)
 * expansions, but never before LEAST_EXPANSIONS.  Recalls that need such
 * neighbours get a sweep of all the codes.  On "pooled", a factor of 4 made a
 * target of 0.997 sweep, at several times a walk's cost.  A greater one would
 * lengthen the builds of hard tables.
 */
#define EXPANSIONS_PER_ROOT 16
#define LEAST_EXPANSIONS 4000

/*
 * Past LEAST_EXPANSIONS, it also gives up once the walk's frontier takes this
 * fraction of maintenance_work_mem.  The set of seen nodes needs about as much
 * again, and the samples up to half.
 */
#define FRONTIER_MEMORY_DIVISOR 8

typedef struct Trace
{
	const AnnkSample *sample;
	AnnkEffortHistogram *histogram;
	int depth_count;
	float efforts[ANNK_CURVE_DEPTHS]; /* so far, by depth */

	/* The ranks of the neighbours that have not been found yet, ascending. */
	int missing_count;
	int missing[ANNK_SAMPLE_NEIGHBOURS];
} Trace;

void
annk_walk_start_sample(AnnkWalk *walk, AnnkProbe *probe,
					   const AnnkSample *sample)
{
	Assert(probe == walk->probe);
	annk_vacuum_delay_point();
	annk_probe_set_point(probe, sample->point);
	probe->bits = sample->bits;
	annk_walk_start(walk, sample->hidden, sample->hidden_count);
}

static void
begin_trace(Trace *trace, const AnnkSample *sample, int depth_count,
			AnnkEffortHistogram *histogram)
{
	*trace = (Trace){
		.sample = sample, .histogram = histogram, .depth_count = depth_count};
	trace->missing_count =
		Min(sample->count, annk_curve_depths[depth_count - 1]);
	for (int rank = 0; rank < trace->missing_count; rank++)
		trace->missing[rank] = rank;
	for (int d = 0; d < depth_count; d++)
		histogram->samples[d] += trace->missing_count > 0;
}

/* Counts as found the missing neighbours in the set, or with no set, all. */
static void
note_found(Trace *trace, const AnnkNodeSet *seen)
{
	int kept = 0;

	for (int i = 0; i < trace->missing_count; i++)
	{
		int rank = trace->missing[i];

		if (seen != NULL &&
			!annk_nodeset_contains(seen, trace->sample->neighbours[rank].node))
			trace->missing[kept++] = rank;
		else
			for (int d = 0; d < trace->depth_count; d++)
				if (rank < annk_curve_depths[d])
					annk_histogram_add(trace->histogram, d, trace->efforts[d]);
	}
	trace->missing_count = kept;
}

static void
set_efforts(Trace *trace, float effort)
{
	for (int d = 0; d < ANNK_CURVE_DEPTHS; d++)
		trace->efforts[d] = effort;
}

static void
end_trace(Trace *trace)
{
	set_efforts(trace, INFINITY);
	note_found(trace, NULL);
}

static bool
is_out_of_reach(const AnnkWalk *walk)
{
	double root = sqrt(annk_search_meta(walk->store)->nodes);

	return walk->nodes_expanded > LEAST_EXPANSIONS &&
		   (walk->nodes_expanded > EXPANSIONS_PER_ROOT * root ||
			walk->frontier.count * sizeof(uint64) >
				(Size) maintenance_work_mem * 1024 / FRONTIER_MEMORY_DIVISOR);
}

/* A walk stops the first time that its effort is exceeded, hence the Max(). */
void
annk_trace_walk(AnnkWalk *walk, const AnnkSample *sample, int depth_count,
				AnnkEffortHistogram *histogram)
{
	Trace trace;

	Assert(walk->judges_hardness);
	begin_trace(&trace, sample, depth_count, histogram);
	for (;;)
	{
		bool ready = annk_walk_ready(walk);

		note_found(&trace, &walk->seen);

		/* A trace measures no row, so it need keep none. */
		annk_queue_clear(&walk->candidates);
		if (!ready || trace.missing_count == 0 || is_out_of_reach(walk))
			break;
		for (int d = 0; d < depth_count; d++)
			trace.efforts[d] = Max(
				trace.efforts[d], annk_walk_effort(walk, annk_curve_depths[d]));
		if (annk_walk_is_too_long(walk))
			note_found(&trace, NULL);
		else
			annk_walk_step(walk, annk_curve_depths[1]);
	}
	end_trace(&trace);
}

/* This needs only the cells' entries, and reads no code. */
void
annk_trace_sweep(AnnkWalk *walk, const AnnkSample *sample, int depth_count,
				 AnnkEffortHistogram *histogram)
{
	uint32 nodes = walk->store->meta.nodes;
	const AnnkCell *cell = &walk->cell;
	AnnkNodeSet wanted;
	uint64 codes = 0;
	Trace trace;

	begin_trace(&trace, sample, depth_count, histogram);
	annk_nodeset_init(&wanted, 4 * ANNK_SAMPLE_NEIGHBOURS, nodes);
	for (int rank = 0; rank < trace.missing_count; rank++)
		annk_nodeset_add(&wanted, sample->neighbours[rank].node);
	note_found(&trace, &walk->seen);

	while (trace.missing_count > 0 && codes < nodes &&
		   annk_router_next_cell(&walk->router, &walk->cell))
	{
		bool found = false;

		for (uint32 i = 0; i < cell->count; i++)
			if (annk_nodeset_contains(&wanted, cell->nodes[i]))
				found |= annk_nodeset_add(&walk->seen, cell->nodes[i]);
		if (found)
		{
			set_efforts(&trace, annk_hardness_sweep_effort(&walk->hardness,
														   (double) codes));
			note_found(&trace, &walk->seen);
		}
		codes += cell->count;
	}
	end_trace(&trace);
	annk_nodeset_free(&wanted);
}
