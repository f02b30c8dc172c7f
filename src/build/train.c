/*
 * train.c
 *	  Fits the working space and trains the clusters' centres, on a sample.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "base/random.h"
#include "cluster/kmeans.h"
#include "cluster/sheesh.h"
#include "common/backend.h"
#include "build/job.h"
#include "build/points.h"

/*
 * The origin and the scale are fitted to this many elements in all, on one
 * thread, so wide vectors get fewer rows.  Trades time against the accuracy of
 * the origin; both figures are guesses.
 */
#define FITTED_ELEMENTS (1 << 19)
#define LEAST_FITTED_ROWS 256

/* Rows for each task.  Trades overhead against even loads; a guess. */
#define PROJECTED_BY_TASK 256

/*
 * Tight groups are sought among so many points, around so many random ones, and
 * around more once a group has been found.  More find smaller groups, and slow
 * every build.  Guesses.
 */
#define ORIGIN_SAMPLE 4096
#define FIRST_SEEDS 64
#define MOST_SEEDS 1024

/* The parts share those seeds, but each gets at least these.  A guess. */
#define LEAST_SEEDS 4

/* Local origins take at most this fraction of the build's memory. */
#define ORIGIN_MEMORY_DIVISOR 16

typedef struct Sample
{
	const AnnkBuild *build;
	int count;
	uint32 *rows;
	float **points;
	bool *placed; /* false for an outlier */
} Sample;

static AnnkKmeans
kmeans_of(const AnnkBuild *build, int count, int k)
{
	return (AnnkKmeans){
		.method = build->k2_means ? ANNK_KMEANS_K2 : ANNK_KMEANS_SHEESH,
		.count = count,
		.width = build->space.width,
		.k = k,
		.seed = build->space.seed,
		.search = build->centre_search,
		.spherical = annk_metrics[build->space.metric].by_product};
}

/* Picks a random row from each of "count" equal ranges, so the rows ascend. */
static void
choose_rows(const AnnkBuild *build, const AnnkBuildPart *part, int count,
			uint32 *rows)
{
	AnnkRandom random = annk_random_stream(build->space.seed, count);

	for (int i = 0; i < count; i++)
	{
		uint32 first = annk_share_start(part->count, count, i);
		uint32 end = annk_share_start(part->count, count, i + 1);

		rows[i] = annk_build_part_row(
			part, first + annk_random_below(&random, end - first));
	}
}

/*
 * Sets the space's origin and scale.  This needs less of the arena than
 * take_sample() does, so annk_build_train_memory() does not count it.
 */
void
annk_build_fit_space(AnnkBuild *build)
{
	AnnkArena arena = build->workspace;
	Size dims = build->space.dims;
	int count =
		Min(build->plan.sample,
			Max(FITTED_ELEMENTS / build->space.width, LEAST_FITTED_ROWS));
	uint32 *rows = annk_arena_take(&arena, count * sizeof(uint32));
	float *vectors = annk_arena_take(&arena, count * dims * sizeof(float));
	AnnkSpoolCursor cursor =
		annk_build_cursor(build, build->rows, rows, 1, count, &arena);

	if (cursor.buffer == NULL)
		annk_backend_check(ANNK_NO_MEMORY);

	choose_rows(build, &(AnnkBuildPart){.count = build->row_count}, count,
				rows);
	for (float *vector = vectors; cursor.left > 0; vector += dims)
	{
		const AnnkBuildRow *row = annk_spool_next(&cursor);

		memmove(vector,
				annk_column_floats(&build->column, row->elements, dims, vector),
				dims * sizeof(float));
	}
	build->space.origin = palloc(dims * sizeof(float));
	annk_space_fit(&build->space, vectors, count);
	build->store.meta.scale = build->space.scale;
	build->space.local = (AnnkLocalOrigins){
		.count = &build->store.meta.origins,
		.points = palloc(build->space.width * sizeof(float))};
}

static AnnkStatus
project_some(void *arg, Size item, const AnnkTeam *serial, AnnkArena arena)
{
	Sample *sample = arg;
	int first = item * PROJECTED_BY_TASK;
	AnnkProjection projection = {
		.rows = sample->rows + first,
		.stride = 1,
		.count = Min(PROJECTED_BY_TASK, sample->count - first),
		.points = sample->points + first,
		.placed = sample->placed + first};

	return annk_build_project(sample->build, &projection, arena);
}

/*
 * Turns sampled rows into points, in the arena.  Outliers are left out, but one
 * zero point is kept if there is nothing else.
 */
static Sample
take_sample(AnnkBuild *build, const AnnkBuildPart *part, int threads,
			AnnkArena *arena)
{
	Sample sample = {.build = build, .count = part->sample};
	AnnkBuildJob job = {.items =
							annk_share_count(sample.count, PROJECTED_BY_TASK),
						.threads = threads,
						.round_items = 1024,
						.arg = &sample,
						.task = project_some,
						.unreported = true};
	int kept = 0;

	sample.rows = annk_arena_take(arena, sample.count * sizeof(uint32));
	sample.placed = annk_arena_take(arena, sample.count * sizeof(bool));
	sample.points = annk_build_take_points(build, arena, sample.count);
	if (sample.points == NULL)
		annk_backend_check(ANNK_NO_MEMORY);

	choose_rows(build, part, sample.count, sample.rows);
	annk_build_run(build, &job, *arena);

	for (int i = 0; i < sample.count; i++)
		if (sample.placed[i])
			sample.points[kept++] = sample.points[i];
	sample.count = Max(kept, 1);
	return sample;
}

/* Gives the space a local origin in each tight group of the sample. */
static void
add_local_origins(AnnkBuild *build, const AnnkBuildPart *part,
				  const Sample *sample)
{
	AnnkSpace *space = &build->space;
	uint32 *count = &build->store.meta.origins;
	Size point_bytes = space->width * sizeof(float);
	Size most = build->memory / ORIGIN_MEMORY_DIVISOR / point_bytes;
	AnnkRandom random = annk_random_stream(space->seed, sample->count);
	const float **points = palloc(ORIGIN_SAMPLE * sizeof(float *));
	AnnkOriginSearch search = {points, Min(sample->count, ORIGIN_SAMPLE), 0};
	float *origins = unconstify(float *, space->local.points);
	double share = (double) part->count / build->row_count;

	search.rows_per_point = (double) part->count / search.count;
	for (int i = 0; i < search.count; i++)
		points[i] =
			sample->points[annk_share_start(sample->count, search.count, i)];

	for (int seeds = 0;
		 seeds < Max(share * (*count == 0 ? FIRST_SEEDS : MOST_SEEDS),
					 LEAST_SEEDS) &&
		 most > *count;
		 seeds++)
	{
		CHECK_FOR_INTERRUPTS();
		if (!annk_propose_origin(space, &search,
								 annk_random_below(&random, search.count),
								 origins + *count * space->width))
			continue;
		++*count;
		space->local.points = origins =
			repalloc(origins, (*count + 1) * point_bytes);
	}
	pfree(points);
}

/* Fills "centres" by k-means, and sets part->clusters. */
static void
train_clusters(AnnkBuild *build, AnnkBuildPart *part, const AnnkTeam *team,
			   AnnkArena arena, float *centres)
{
	Sample sample = take_sample(build, part, team->threads, &arena);
	AnnkKmeans kmeans = kmeans_of(build, sample.count, part->clusters);
	AnnkClustering clustering = {.centres = centres};

	add_local_origins(build, part, &sample);
	annk_backend_check(annk_kmeans_train(&kmeans,
										 (const float *const *) sample.points,
										 team, arena, &clustering));
	part->clusters = clustering.k;
	ereport(DEBUG1,
			(errmsg_internal(
				"annk build of \"%s\": %d centres trained by %s",
				RelationGetRelationName(build->index), clustering.k,
				build->k2_means                   ? "k2-means"
				: annk_sheesh_uses_graph(&kmeans) ? "seeded graph search"
												  : "matrix product")));
}

/*
 * For a build with fewer lists than clusters.  Groups the centres into lists by
 * k-means, renumbers the clusters so that those of a list are consecutive, and
 * fills build->cluster_lists.
 */
static void
group_clusters(AnnkBuild *build, const AnnkBuildPart *part,
			   const AnnkTeam *team, AnnkArena arena, float *centres)
{
	Size width = build->space.width;
	AnnkKmeans kmeans = kmeans_of(build, part->clusters, part->lists);
	float **points = annk_build_take_points(build, &arena, part->clusters);
	AnnkClustering clustering = {0};
	int sorted = 0;

	clustering.labels = annk_arena_take(&arena, part->clusters * sizeof(int32));
	clustering.centres =
		annk_arena_take(&arena, kmeans.k * width * sizeof(float));
	if (clustering.centres == NULL)
		annk_backend_check(ANNK_NO_MEMORY);

	memcpy(points[0], centres, part->clusters * width * sizeof(float));
	annk_backend_check(annk_kmeans_train(&kmeans, (const float *const *) points,
										 team, arena, &clustering));

	for (int list = 0; list < clustering.k; list++)
		for (int cluster = 0; cluster < part->clusters; cluster++)
			if (clustering.labels[cluster] == list)
			{
				memcpy(centres + sorted * width, points[cluster],
					   width * sizeof(float));
				build->cluster_lists[part->first_cluster + sorted++] =
					part->first_list + list;
			}
}

Size
annk_build_train_memory(const AnnkBuild *build, int threads)
{
	const AnnkBuildPlan *plan = &build->plan;
	AnnkKmeans clusters = kmeans_of(build, plan->sample, plan->clusters);
	AnnkKmeans lists = kmeans_of(build, plan->clusters, plan->lists);
	Size projecting =
		annk_build_job_memory(annk_build_project_memory(build), threads);
	Size training = annk_arena_cost(plan->sample * sizeof(uint32)) +
					annk_arena_cost(plan->sample * sizeof(bool)) +
					annk_build_points_memory(build, plan->sample) +
					Max(projecting, annk_kmeans_memory(&clusters, threads));
	Size grouping = 0;

	if (plan->lists < plan->clusters)
		grouping = annk_build_points_memory(build, plan->clusters) +
				   annk_arena_cost(plan->clusters * sizeof(int32)) +
				   annk_build_points_memory(build, plan->lists) +
				   annk_kmeans_memory(&lists, threads);

	return annk_build_points_memory(build, plan->clusters) +
		   Max(training, grouping);
}

const float *
annk_build_train(AnnkBuild *build, AnnkBuildPart *part, AnnkArena *arena)
{
	AnnkTeam team =
		annk_backend_team(annk_build_threads(build, annk_build_train_memory));
	uint32 *lists = build->cluster_lists + part->first_cluster;
	float *centres = annk_arena_take(
		arena, (Size) part->clusters * build->space.width * sizeof(float));

	train_clusters(build, part, &team, *arena, centres);
	for (int cluster = 0; cluster < part->clusters; cluster++)
		lists[cluster] = part->first_list + cluster;
	if (part->lists < part->clusters)
		group_clusters(build, part, &team, *arena, centres);
	part->lists = lists[part->clusters - 1] + 1 - part->first_list;
	return centres;
}
