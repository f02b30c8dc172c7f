/*
 * memory_plan.c
 *	  Fits a build into maintenance_work_mem.
 *
 * The steps share one workspace, and the spools get what it leaves.
 * Sizes are chosen so that two threads fit, however many there are, because
 * they shape the index.  A step then runs as many threads as do fit.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/guc.h"

#include "build/points.h"
#include "build/state.h"

#define PLANNED_THREADS 2

#define LEAST_BUFFER_BYTES ((Size) 16 * 1024)
#define MOST_BUFFER_BYTES ((Size) 256 * 1024)

/* Sampled rows for each cluster.  Below the least, fewer clusters serve better.
 */
#define SAMPLE_PER_CLUSTER 48
#define LEAST_SAMPLE_PER_CLUSTER 8
#define LEAST_SAMPLE 1024

/* A cluster may be this many times the automatic size and stay in one piece. */
#define CLUSTER_SLACK 8
#define LEAST_PIECE_ROWS 64
#define MOST_PIECE_ROWS 100000

#define BUCKET_NODES 1024
#define LEAST_BUCKET_NODES 16

/* A bucket's nodes have about this many distinct candidates each. */
#define POINTS_PER_NODE 16

/* The arrays by cluster that outlive a step. */
#define BYTES_PER_CLUSTER (2 * sizeof(uint32) + sizeof(uint64))

typedef Size (*StepMemory)(const AnnkBuild *build, int threads);

static const StepMemory steps[] = {
	annk_build_train_memory, annk_build_assign_memory, annk_build_cut_memory,
	annk_build_link_memory, annk_build_prune_memory};

/* What is left beside the loader's pages, which a small setting leaves out. */
Size
annk_build_usable_memory(int64 kilobytes)
{
	Size bytes = (Size) kilobytes * 1024;

	return bytes - Min(ANNK_LOADER_MEMORY, bytes / 16);
}

/* Enough for one record of any spool. */
Size
annk_build_buffer_bytes(const AnnkBuild *build)
{
	Size bytes = Min(build->memory / 64, MOST_BUFFER_BYTES);

	bytes = Max(bytes, LEAST_BUFFER_BYTES);
	bytes =
		Max(bytes, sizeof(AnnkBuildRow) + build->space.width * sizeof(float));
	if (annk_metrics[build->space.metric].by_product)
		bytes = Max(bytes, build->store.layout[ANNK_SKETCHES].record_bytes);
	return MAXALIGN(bytes);
}

static int
shrunk(int value, int least)
{
	return Max(value - value / 8 - 1, least);
}

static void
shrink_to_fit(AnnkBuild *build, StepMemory step, Size budget, int *value,
			  int least)
{
	while (*value > least && step(build, PLANNED_THREADS) > budget)
		*value = shrunk(*value, least);
}

static int
sample_for(const AnnkBuild *build, int per_cluster)
{
	return Min((uint64) build->plan.clusters * per_cluster, build->row_count);
}

static Size
centres_memory(const AnnkBuild *build, int threads)
{
	return Max(annk_build_train_memory(build, threads),
			   annk_build_assign_memory(build, threads));
}

/* Gives up sampled rows first, then clusters that the user did not ask for. */
static void
plan_clusters(AnnkBuild *build, Size budget)
{
	AnnkBuildPlan *plan = &build->plan;
	int asked = Min((uint32) build->asked_lists, build->row_count);

	plan->sample = Max((uint32) sample_for(build, SAMPLE_PER_CLUSTER),
					   Min(LEAST_SAMPLE, build->row_count));
	shrink_to_fit(build, annk_build_train_memory, budget, &plan->sample,
				  sample_for(build, LEAST_SAMPLE_PER_CLUSTER));

	while (plan->clusters > Max(asked, 1) &&
		   centres_memory(build, PLANNED_THREADS) > budget)
	{
		plan->clusters = shrunk(plan->clusters, Max(asked, 1));
		plan->lists = Min(plan->lists, plan->clusters);
		plan->sample = sample_for(build, LEAST_SAMPLE_PER_CLUSTER);
	}
	shrink_to_fit(build, annk_build_train_memory, budget, &plan->sample,
				  plan->clusters);
}

/* The list of each bucket's last segment takes at most a sixteenth. */
static int
least_bucket_nodes(const AnnkBuild *build)
{
	Size buckets = build->memory / 16 / sizeof(uint64);

	return Max(annk_share_count(build->row_count, buckets), LEAST_BUCKET_NODES);
}

static void
plan_buckets(AnnkBuild *build, Size budget)
{
	AnnkBuildPlan *plan = &build->plan;
	int least_points = build->graph.merged_slots + 1;
	int least_nodes = least_bucket_nodes(build);

	plan->bucket_nodes = Max(BUCKET_NODES, least_nodes);
	plan->prune_points = least_points;
	shrink_to_fit(build, annk_build_prune_memory, budget / 2,
				  &plan->bucket_nodes, least_nodes);

	plan->prune_points +=
		Min((uint64) plan->bucket_nodes * POINTS_PER_NODE, build->row_count);
	shrink_to_fit(build, annk_build_prune_memory, budget, &plan->prune_points,
				  least_points);
}

static Size
workspace_for(const AnnkBuild *build, int threads)
{
	Size most = 0;

	for (Size i = 0; i < lengthof(steps); i++)
		most = Max(most, steps[i](build, threads));
	return most;
}

static int
piece_rows(const AnnkBuild *build, uint64 wanted)
{
	wanted = Min(wanted, MOST_PIECE_ROWS);
	return Min(Max(wanted, LEAST_PIECE_ROWS), build->row_count);
}

/*
 * Fills in build->plan, beside spools that hold "taken" of the memory.  Returns
 * what the workspace and further spools may share, or 0 if that is too little.
 */
static Size
make_plan(AnnkBuild *build, Size taken)
{
	AnnkBuildPlan *plan = &build->plan;
	int automatic = (int) ceil(sqrt(build->row_count));
	uint64 cluster_rows = (uint64) automatic * CLUSTER_SLACK;
	int least_rows = piece_rows(build, 0);
	Size budget;

	plan->lists = build->asked_lists > 0
					  ? (int) Min((uint32) build->asked_lists, build->row_count)
					  : automatic;
	plan->clusters = plan->lists < automatic / 4 ? automatic : plan->lists;

	taken += (plan->clusters + 2) * BYTES_PER_CLUSTER +
			 annk_share_count(build->row_count, least_bucket_nodes(build)) *
				 sizeof(uint64);
	if (taken >= build->memory)
		return 0;
	budget = build->memory - taken;

	plan->cut_rows = piece_rows(build, cluster_rows);
	shrink_to_fit(build, annk_build_cut_memory, budget, &plan->cut_rows,
				  least_rows);
	plan->link_rows =
		piece_rows(build, cluster_rows * build->graph.lists_per_row);
	shrink_to_fit(build, annk_build_link_memory, budget, &plan->link_rows,
				  least_rows);
	plan_clusters(build, budget);
	plan_buckets(build, budget);

	return workspace_for(build, 1) <= budget ? budget : 0;
}

static void
report_too_little_memory(AnnkBuild *build)
{
	int64 megabytes = maintenance_work_mem / 1024;

	do
	{
		CHECK_FOR_INTERRUPTS();
		megabytes += megabytes / 32 + 1;
		build->memory = annk_build_usable_memory(megabytes * 1024);
		build->buffer_bytes = annk_build_buffer_bytes(build);
	} while (make_plan(build, 0) == 0);

	ereport(
		ERROR,
		(errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
		 errmsg("maintenance_work_mem is too small to build index \"%s\"",
				RelationGetRelationName(build->index)),
		 errdetail("The build needs %lldMB, and maintenance_work_mem is %s.",
				   (long long) megabytes,
				   GetConfigOptionByName("maintenance_work_mem", NULL, false)),
		 build->asked_lists > 0
			 ? errhint("Increase maintenance_work_mem, or ask for fewer lists.")
			 : errhint("Increase maintenance_work_mem.")));
}

/* Sets the plan, and allocates the workspace. */
void
annk_build_plan(AnnkBuild *build)
{
	Size budget = make_plan(build, annk_spool_set_bytes(&build->spools));
	Size workspace;

	if (budget == 0)
	{
		if ((budget = make_plan(build, 0)) == 0)
			report_too_little_memory(build);
		annk_spool_spill_all(&build->spools);
	}

	workspace = Min(workspace_for(build, build->threads), budget);
	build->workspace =
		(AnnkArena){annk_spool_allocate(&build->spools, workspace), workspace};
	build->spools.memory_left = budget - workspace;
}
