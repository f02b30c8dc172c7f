/*
 * job.h
 *	  Runs one step of a build on its threads.
 *
 * A job is one task for each of its items.  The tasks run in rounds.  Between
 * rounds no worker is busy, so the backend can grow spools, report progress and
 * raise the errors that the tasks ran into.
 */
#ifndef ANNK_BUILD_JOB_H
#define ANNK_BUILD_JOB_H

#include "common/backend.h"
#include "build/state.h"

typedef struct AnnkBuildJob
{
	Size items;
	int threads;

	/*
	 * Items in a round, for each thread.  More leave threads idle less often at
	 * the end of a round; fewer report progress more often.  Each job's figure
	 * is a guess.
	 */
	int round_items;

	bool unreported; /* leave the progress counter alone */
	void *arg;

	/* Runs on any thread, in that thread's own part of the arena. */
	AnnkStatus (*task)(void *arg, Size item, const AnnkTeam *serial,
					   AnnkArena arena);

	/* Optional: the backend calls it before the round of these items. */
	void (*prepare)(void *arg, Size first, Size end);

	/* Optional: the backend runs it in each round, while the workers begin. */
	AnnkBackendStep backend_step;
} AnnkBuildJob;

/* The size of an arena that gives each thread "task_memory". */
static inline Size
annk_build_job_memory(Size task_memory, int threads)
{
	return threads * (task_memory + 2 * ANNK_CACHE_LINE);
}

/* The most threads, but at least 1, whose memory() fits in the workspace. */
extern int annk_build_threads(const AnnkBuild *build,
							  Size (*memory)(const AnnkBuild *, int threads));

/* Runs the job to its end, or raises an error. */
extern void annk_build_run(AnnkBuild *build, const AnnkBuildJob *job,
						   AnnkArena arena);

#endif /* ANNK_BUILD_JOB_H */
