/*
 * job.c
 *	  Runs one step of a build on its threads.
 */
#include "postgres.h"

#include "commands/progress.h"
#include "pgstat.h"

#include "common/backend.h"
#include "build/job.h"

typedef struct Round
{
	const AnnkBuildJob *job;
	AnnkTeam team;
	Size first_item;
	AnnkArena arena;
	atomic_int status; /* of a task that did not finish */
} Round;

/* Calls the job's task with the thread's part of the arena. */
static void
run_task(void *arg, size_t item, int thread)
{
	Round *round = arg;
	const AnnkBuildJob *job = round->job;
	AnnkTeam serial = annk_team_serial(&round->team);
	Size share = round->arena.left / job->threads;
	AnnkArena arena = {round->arena.next + thread * share, share};
	AnnkStatus status =
		job->task(job->arg, round->first_item + item, &serial, arena);

	if (status != ANNK_DONE)
		atomic_store(&round->status, status);
}

static bool
run_backend_step(void *arg)
{
	const AnnkBuildJob *job = ((Round *) arg)->job;

	return job->backend_step != NULL && job->backend_step(job->arg);
}

int
annk_build_threads(const AnnkBuild *build,
				   Size (*memory)(const AnnkBuild *, int threads))
{
	int threads = build->threads;

	while (threads > 1 && memory(build, threads) > build->workspace.left)
		threads--;
	return threads;
}

void
annk_build_run(AnnkBuild *build, const AnnkBuildJob *job, AnnkArena arena)
{
	Size round_items = (Size) job->round_items * job->threads;
	Round round = {.job = job,
				   .team = annk_backend_team(job->threads),
				   .arena = arena,
				   .status = ANNK_DONE};

	Assert(job->threads >= 1 && job->threads <= build->threads);
	if (arena.next == NULL)
		annk_backend_check(ANNK_NO_MEMORY);

	while (round.first_item < job->items)
	{
		Size end = Min(round.first_item + round_items, job->items);
		AnnkStatus status;

		if (job->prepare != NULL)
			job->prepare(job->arg, round.first_item, end);

		status = annk_backend_run(&round.team, end - round.first_item, run_task,
								  run_backend_step, &round);
		annk_spool_check(&build->spools);
		annk_backend_check(status);
		annk_backend_check(atomic_load(&round.status));

		if (!job->unreported)
			pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE,
										 (uint64) build->row_count * end /
											 job->items);
		round.first_item = end;
	}
}
