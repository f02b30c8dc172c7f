/*
 * assign.c
 *	  Gives each row its nearest clusters.
 */
#include "postgres.h"

#include "cluster/assign.h"
#include "common/backend.h"
#include "build/job.h"
#include "build/points.h"

/*
 * Rows for each task.  More share the cost of reading the centres, and take
 * more memory; a guess.
 */
#define MOST_BATCH_ROWS 192

typedef struct Assigning
{
	const AnnkBuild *build;
	const AnnkBuildPart *part;
	const AnnkAssigner *assigner;
	AnnkSpool *assignments;
} Assigning;

static AnnkCentres
centres_of(const AnnkBuild *build, const float *values, int k)
{
	return (AnnkCentres){.values = values,
						 .k = k,
						 .search = build->centre_search,
						 .width = build->space.width,
						 .spherical =
							 annk_metrics[build->space.metric].by_product};
}

static int
batch_rows(const AnnkBuild *build)
{
	return Min(MOST_BATCH_ROWS, build->plan.cut_rows);
}

/* A task: writes the assignments of a batch of the part's rows. */
static AnnkStatus
assign_batch(void *arg, Size item, const AnnkTeam *serial, AnnkArena arena)
{
	Assigning *assigning = arg;
	const AnnkBuild *build = assigning->build;
	const AnnkBuildPart *part = assigning->part;
	int clusters = Min(build->clusters_per_row, part->clusters);
	Size assignment_bytes = assigning->assignments->record_bytes;
	uint32 first = item * batch_rows(build);
	int count = Min((uint32) batch_rows(build), part->count - first);
	uint32 rows[MOST_BATCH_ROWS];
	bool placed[MOST_BATCH_ROWS];
	int32 *nearest = annk_arena_take(&arena, count * clusters * sizeof(int32));
	char *assignments = annk_arena_take(&arena, count * assignment_bytes);
	float **points = annk_build_take_points(build, &arena, count);
	AnnkProjection projection = {rows, 1, count, points, NULL, placed};
	AnnkStatus status;

	for (int i = 0; i < count; i++)
		rows[i] = annk_build_part_row(part, first + i);
	status = annk_build_project(build, &projection, arena);
	if (status == ANNK_DONE)
		status = annk_assign(assigning->assigner, (const float *const *) points,
							 count, clusters, serial, arena, nearest, NULL);
	if (status != ANNK_DONE)
		return status;

	for (int i = 0; i < count; i++)
	{
		AnnkBuildAssignment *assignment =
			(AnnkBuildAssignment *) (assignments + i * assignment_bytes);

		assignment->row = rows[i];
		for (int j = 0; j < build->clusters_per_row; j++)
			assignment->clusters[j] =
				placed[i] && j < clusters
					? (uint32) (part->first_cluster + nearest[i * clusters + j])
					: ANNK_NONE;
		if (!placed[i])
			assignment->clusters[0] = build->clusters;
	}
	annk_spool_write(assigning->assignments, part->first + first, count,
					 assignments);
	return ANNK_DONE;
}

Size
annk_build_assign_memory(const AnnkBuild *build, int threads)
{
	AnnkCentres centres = centres_of(build, NULL, build->plan.clusters);
	Size count = batch_rows(build);
	Size assignment_bytes =
		annk_build_assignment_bytes(build->graph.lists_per_row);
	Size task =
		2 * annk_arena_cost(count * assignment_bytes) +
		annk_build_points_memory(build, count) +
		Max(annk_build_project_memory(build), annk_assign_memory(&centres));

	return annk_build_points_memory(build, centres.k) +
		   annk_arena_cost(annk_assigner_memory(&centres, threads)) +
		   annk_build_job_memory(task, threads);
}

/* Call once build->clusters is set. */
AnnkSpool *
annk_build_create_assignments(AnnkBuild *build)
{
	build->clusters_per_row = Min(build->graph.lists_per_row, build->clusters);
	return annk_spool_create(
		&build->spools, annk_build_assignment_bytes(build->clusters_per_row),
		build->row_count);
}

void
annk_build_assign(AnnkBuild *build, const AnnkBuildPart *part,
				  const float *centres, AnnkArena arena, AnnkSpool *assignments)
{
	AnnkCentres trained = centres_of(build, centres, part->clusters);
	AnnkTeam team =
		annk_backend_team(annk_build_threads(build, annk_build_assign_memory));
	AnnkArena assigner_arena =
		annk_arena_split(&arena, annk_assigner_memory(&trained, team.threads));
	Assigning assigning = {
		.build = build, .part = part, .assignments = assignments};
	AnnkBuildJob job = {.items =
							annk_share_count(part->count, batch_rows(build)),
						.threads = team.threads,
						.round_items = 64,
						.unreported = part->members != NULL,
						.arg = &assigning,
						.task = assign_batch};

	annk_backend_check(annk_assigner_prepare(&trained, build->space.seed, &team,
											 assigner_arena,
											 &assigning.assigner));
	ereport(DEBUG1,
			(errmsg_internal("annk build of \"%s\": rows assigned by %s",
							 RelationGetRelationName(build->index),
							 annk_assigner_uses_graph(&trained)
								 ? "graph search"
								 : "matrix product")));
	annk_build_run(build, &job, arena);
}
