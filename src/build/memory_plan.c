/*
 * memory_plan.c
 *	  Fits a build into maintenance_work_mem.
 *
 * The steps share one workspace, and the spools get what it leaves.  The sizes
 * in the plan shape the index, so they must not depend on the number of
 * threads.  They are chosen for a fixed number, and each step then runs as many
 * threads as fit.
 *
 * None of the tuning constants here was measured: each is a guess.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/guc.h"

#include "build/edge_log.h"
#include "build/tenants.h"

/* More would keep more threads busy in little memory, but on smaller pieces. */
#define PLANNED_THREADS 2

/*
 * Bounds on a spool's I/O buffer, which trades memory for fewer system calls.
 */
#define LEAST_BUFFER_BYTES ((Size) 16 * 1024)
#define MOST_BUFFER_BYTES ((Size) 256 * 1024)

/*
 * Rows that k-means trains on.  More give better centres, and take longer.
 * When memory is short the sample shrinks to the least for each cluster, and
 * after that the clusters become fewer.
 */
#define SAMPLE_PER_CLUSTER 48
#define LEAST_SAMPLE_PER_CLUSTER 8
#define LEAST_SAMPLE 1024

/*
 * A piece can hold this many times sqrt(rows), the mean size of a cluster by
 * default.  Larger pieces take more memory and time.  Smaller ones divide more
 * clusters, and no edge or cell is found across such a division.
 */
#define CLUSTER_SLACK 8
#define LEAST_PIECE_ROWS 64
#define MOST_PIECE_ROWS 100000

/*
 * Nodes that one task prunes.  Larger buckets read the edge log in fewer
 * segments, and take more memory.
 */
#define BUCKET_NODES 1024

/*
 * The same if the points will be in a file.  The nodes of a bucket share their
 * reads of it, so it should span a list.
 */
#define SPILLED_BUCKET_NODES 4096
#define LEAST_BUCKET_NODES 16

/*
 * Sizes the cache of points in bucket.c, for each node of a bucket.  A smaller
 * cache is refilled from the file more often.
 */
#define POINTS_PER_NODE 16

/* The arrays outside the workspace: cluster_lists, first_cells and starts. */
#define BYTES_PER_CLUSTER (2 * sizeof(uint32) + sizeof(uint64))

typedef Size (*StepMemory)(const AnnkBuild *build, int threads);

static const StepMemory steps[] = {
	annk_build_train_memory, annk_build_assign_memory, annk_build_cut_memory,
	annk_build_link_memory,  annk_build_refine_memory, annk_build_prune_memory};

/*
 * The bytes that a build may plan with.  The loader's page buffers are taken
 * off, but no more than a sixteenth, so that a small setting still leaves
 * something.
 */
Size
annk_build_usable_memory(int64 kilobytes)
{
	Size bytes = (Size) kilobytes * 1024;

	return bytes - Min(ANNK_LOADER_MEMORY, bytes / 16);
}

/* The size of an I/O buffer, which holds at least one record of any spool. */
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

/* About an eighth less, but not below "least". */
static int
shrunk(int value, int least)
{
	return Max(value - value / 8 - 1, least);
}

/*
 * Lowers *value, a field of build->plan, until the step fits in the budget or
 * the value is "least".
 */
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

/* The workspace of the two steps that hold every centre. */
static Size
centres_memory(const AnnkBuild *build, int threads)
{
	return Max(annk_build_train_memory(build, threads),
			   annk_build_assign_memory(build, threads));
}

/*
 * Sizes the sample, and lowers the number of clusters if their centres do not
 * fit.  There are never fewer than the lists that the user asked for.
 */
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
		if (build->keys == NULL)
			plan->all_clusters = plan->clusters;
		plan->sample = sample_for(build, LEAST_SAMPLE_PER_CLUSTER);
	}
	shrink_to_fit(build, annk_build_train_memory, budget, &plan->sample,
				  plan->clusters);
}

/*
 * Buckets must be large enough that what the edge log keeps for them takes at
 * most a sixteenth of the memory.
 */
static int
least_bucket_nodes(const AnnkBuild *build)
{
	Size buckets = build->memory / 16 / ANNK_EDGE_LOG_BUCKET_BYTES;

	Assert(buckets > 0); /* maintenance_work_mem is at least 64kB */
	return Max(annk_share_count(build->row_count, buckets), LEAST_BUCKET_NODES);
}

/* Sizes the buckets to half the budget, and the cache of points to the rest. */
static void
plan_buckets(AnnkBuild *build, Size budget)
{
	AnnkBuildPlan *plan = &build->plan;
	int least_points = build->graph.merged_slots + 1;
	int least_nodes = least_bucket_nodes(build);
	uint64 point_bytes =
		(uint64) build->row_count * build->space.width * sizeof(uint16);

	plan->bucket_nodes =
		Max(point_bytes > budget / 2 ? SPILLED_BUCKET_NODES : BUCKET_NODES,
			least_nodes);
	plan->prune_points = least_points;
	shrink_to_fit(build, annk_build_prune_memory, budget / 2,
				  &plan->bucket_nodes, least_nodes);

	plan->prune_points +=
		Min((uint64) plan->bucket_nodes * POINTS_PER_NODE, build->row_count);
	shrink_to_fit(build, annk_build_prune_memory, budget, &plan->prune_points,
				  least_points);
}

/* The most that any step needs. */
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
 * Fills in build->plan, given that spools hold "taken" bytes of the memory.
 * Returns the bytes that the workspace and further spools may share, or 0 if
 * even the smallest plan does not fit on one thread.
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

	/* Linking is slow in very large lists, so those are several clusters. */
	plan->clusters = plan->lists < automatic / 4 ? automatic : plan->lists;

	plan->all_clusters =
		build->keys != NULL ? annk_build_most_clusters(build) : plan->clusters;

	taken += (plan->all_clusters + 2) * BYTES_PER_CLUSTER +
			 annk_share_count(build->row_count, least_bucket_nodes(build)) *
				 ANNK_EDGE_LOG_BUCKET_BYTES;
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

/* Raises the error, after finding a setting at which the build would fit. */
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

/*
 * Sets build->plan and allocates the workspace, once the rows have been read.
 * Moves the rows to a file if no plan fits beside them.
 */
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
