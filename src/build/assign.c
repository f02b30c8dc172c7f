/*
 * assign.c
 *	  Gives each row its nearest parts.
 */
#include "postgres.h"

#include "cluster/assign.h"
#include "common/backend.h"
#include "build/job.h"
#include "build/points.h"

#define MOST_BATCH_ROWS 192

typedef struct Assignment
{
	const AnnkBuild *build;
	const AnnkAssigner *assigner;
	AnnkScratch *entries;
} Assignment;

static AnnkCentres
centres_of(const AnnkBuild *build, const float *values, int k)
{
	return (AnnkCentres){.values = values,
						 .k = k,
						 .width = build->space.width,
						 .spherical =
							 annk_metrics[build->space.metric].by_product};
}

static int
batch_rows(const AnnkBuild *build)
{
	return Min(MOST_BATCH_ROWS, build->plan.cut_rows);
}

static AnnkStatus
assign_batch(void *arg, Size item, const AnnkTeam *solo, AnnkArena arena)
{
	Assignment *assignment = arg;
	const AnnkBuild *build = assignment->build;
	int parts = build->entry_parts;
	Size entry_bytes = annk_build_entry_bytes(parts);
	uint32 first = item * batch_rows(build);
	int count = Min((uint32) batch_rows(build), build->row_count - first);
	uint32 rows[MOST_BATCH_ROWS];
	bool placed[MOST_BATCH_ROWS];
	int32 *nearest = annk_arena_take(&arena, count * parts * sizeof(int32));
	char *entries = annk_arena_take(&arena, count * entry_bytes);
	float **points = annk_build_take_points(build, &arena, count);
	AnnkProjection projection = {rows, 1, count, points, NULL, placed};
	AnnkStatus status;

	for (int i = 0; i < count; i++)
		rows[i] = first + i;
	status = annk_build_project(build, &projection, arena);
	if (status == ANNK_DONE)
		status =
			annk_assign(assignment->assigner, (const float *const *) points,
						count, parts, solo, arena, nearest, NULL);
	if (status != ANNK_DONE)
		return status;

	for (int i = 0; i < count; i++)
	{
		AnnkBuildEntry *entry = (AnnkBuildEntry *) (entries + i * entry_bytes);

		entry->row = rows[i];
		for (int j = 0; j < parts; j++)
			entry->parts[j] =
				placed[i] ? (uint32) nearest[i * parts + j] : ANNK_NONE;
		if (!placed[i])
			entry->parts[0] = build->parts;
	}
	annk_scratch_write(assignment->entries, first, count, entries);
	return ANNK_DONE;
}

Size
annk_build_assign_memory(const AnnkBuild *build, int threads)
{
	AnnkCentres centres = centres_of(build, NULL, build->plan.parts);
	Size count = batch_rows(build);
	Size entry_bytes = annk_build_entry_bytes(build->graph.lists_per_row);
	Size task =
		2 * annk_arena_cost(count * entry_bytes) +
		annk_build_points_memory(build, count) +
		Max(annk_build_project_memory(build), annk_assign_memory(&centres));

	return annk_build_points_memory(build, centres.k) +
		   annk_arena_cost(annk_assigner_memory(&centres, threads)) +
		   annk_build_job_memory(task, threads);
}

AnnkScratch *
annk_build_assign(AnnkBuild *build, const float *centres, AnnkArena arena)
{
	AnnkCentres trained = centres_of(build, centres, build->parts);
	AnnkTeam team =
		annk_backend_team(annk_build_threads(build, annk_build_assign_memory));
	AnnkArena assigner_arena =
		annk_arena_split(&arena, annk_assigner_memory(&trained, team.threads));
	Assignment assignment = {.build = build};
	AnnkBuildJob job = {
		.items = annk_share_count(build->row_count, batch_rows(build)),
		.threads = team.threads,
		.round_items = 64,
		.arg = &assignment,
		.task = assign_batch};

	annk_backend_check(annk_assigner_prepare(&trained, build->space.seed, &team,
											 assigner_arena,
											 &assignment.assigner));
	assignment.entries = annk_scratch_create(
		&build->pool, annk_build_entry_bytes(build->entry_parts),
		build->row_count);
	annk_build_run(build, &job, arena);
	return assignment.entries;
}
