/*
 * link.c
 *	  Finds candidate edges among each cluster's members, primary and
 *	  secondary.
 *
 * A node gets a reservoir of candidates in each of its clusters, and the edge
 * log carries those to the later steps.  This step computes the most, so the
 * backend writes the index's other arrays while the workers link.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "graph/pipnn.h"
#include "build/edge_log.h"
#include "build/job.h"
#include "build/pieces.h"
#include "build/points.h"
#include "build/write.h"
#include "kernels/kernels.h"

typedef struct Linking
{
	AnnkBuild *build;
	AnnkGroups members;
	AnnkBuildWriter writer;
} Linking;

typedef struct Task
{
	const AnnkBuild *build;
	const AnnkTeam *serial;
} Task;

/*
 * Widens the points of some nodes.  One that overflowed half precision becomes
 * zero.
 */
static AnnkStatus
load_points(const AnnkBuild *build, const AnnkPiece *piece,
			float *const *points, AnnkArena arena)
{
	int width = build->space.width;
	AnnkSpoolCursor cursor =
		annk_build_cursor(build, build->points, piece->records, piece->stride,
						  piece->count, &arena);

	if (cursor.buffer == NULL)
		return ANNK_NO_MEMORY;
	for (int i = 0; i < piece->count; i++)
	{
		annk_kernels->widen_halves(annk_spool_next(&cursor), width, points[i]);
		if (!isfinite(annk_kernels->dot(points[i], points[i], width)))
			memset(points[i], 0, width * sizeof(float));
	}
	return ANNK_DONE;
}

/* Runs PiPNN over a piece, and adds its nodes' reservoirs to the edge log. */
static AnnkStatus
link_piece(void *arg, const AnnkPiece *piece, AnnkArena arena)
{
	const Task *task = arg;
	const AnnkBuild *build = task->build;
	Size count = piece->count;
	const void **halves = annk_arena_take(&arena, count * sizeof(void *));
	AnnkSlot *reservoirs = annk_arena_take(
		&arena, count * build->graph.list_slots * sizeof(AnnkSlot));
	void *copies =
		annk_spool_in_memory(build->points)
			? NULL
			: annk_arena_take(&arena, count * build->points->record_bytes);
	AnnkSpoolCursor cursor = annk_build_cursor(
		build, build->points, piece->records, 1, count, &arena);
	AnnkGraphList list = {(const uint16 *const *) halves, piece->records,
						  count};
	AnnkStatus status;

	if (cursor.buffer == NULL)
		return ANNK_NO_MEMORY;

	annk_spool_gather(cursor, copies, halves);
	status =
		annk_pipnn_link(&build->graph, &list, build->space.seed + piece->start,
						task->serial, arena, reservoirs);
	if (status == ANNK_DONE)
		annk_edge_log_add(build->edges, piece->records, count, reservoirs,
						  (uint64 *) cursor.buffer);
	return status;
}

static AnnkStatus
link_cluster(void *arg, Size item, const AnnkTeam *serial, AnnkArena arena)
{
	const Linking *linking = arg;
	Task task = {linking->build, serial};
	AnnkPieceWork work = {.build = linking->build,
						  .groups = &linking->members,
						  .capacity = linking->build->plan.link_rows,
						  .serial = serial,
						  .arg = &task,
						  .load = load_points,
						  .visit = link_piece};

	return annk_visit_pieces(&work, item, arena);
}

/*
 * Reserves the round's space in the edge log, and lets the writer get as far
 * through the index as this round gets through the members.
 */
static void
prepare_round(void *arg, Size first, Size end)
{
	Linking *linking = arg;
	const AnnkBuild *build = linking->build;
	const uint64 *starts = linking->members.starts;

	annk_edge_log_reserve(build->edges, starts[end] - starts[first]);
	linking->writer.share =
		(double) starts[end] / Max(starts[build->clusters], 1);
}

static bool
write_some(void *arg)
{
	return annk_build_write_some(&((Linking *) arg)->writer);
}

Size
annk_build_link_memory(const AnnkBuild *build, int threads)
{
	Size count = build->plan.link_rows;
	Size piece =
		annk_arena_cost(count * sizeof(void *)) +
		annk_arena_cost(count * build->graph.list_slots * sizeof(AnnkSlot)) +
		annk_arena_cost(count * build->space.width * sizeof(uint16)) +
		annk_arena_cost(build->buffer_bytes) +
		annk_pipnn_memory(&build->graph, count);

	return Max(annk_build_group_memory(build),
			   annk_build_writer_memory(build) +
				   annk_build_job_memory(
					   annk_pieces_memory(build, sizeof(uint32), count, piece),
					   threads));
}

void
annk_build_link(AnnkBuild *build)
{
	AnnkArena arena = build->workspace;
	Linking linking = {.build = build,
					   .members = annk_build_group_by_any(build)};
	AnnkBuildJob job = {.items = build->clusters,
						.threads =
							annk_build_threads(build, annk_build_link_memory),
						.round_items = 32,
						.arg = &linking,
						.task = link_cluster,
						.prepare = prepare_round,
						.backend_step = write_some};

	build->edges = annk_edge_log_create(build);
	annk_build_writer_begin(&linking.writer, build, &arena);
	annk_build_run(build, &job, arena);
	annk_edge_log_publish(build->edges);
	annk_build_writer_finish(&linking.writer);

	annk_spool_drop(linking.members.spool);
	pfree(linking.members.starts);
}
