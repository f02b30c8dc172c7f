/*
 * job.h
 *	  Runs one step of a build on its threads.
 *
 * The tasks run in rounds.  Between rounds the backend is alone, and may make
 * room in spools, report progress and raise errors.
 */
#ifndef ANNK_BUILD_JOB_H
#define ANNK_BUILD_JOB_H

#include "common/backend.h"
#include "build/state.h"

typedef struct AnnkBuildJob
{
	Size items;
	int threads;
	int round_items; /* for each thread */
	bool unreported; /* else progress is shown, as a share of the rows */
	void *arg;

	/* On any thread, with an even share of the arena. */
	AnnkStatus (*task)(void *arg, Size item, const AnnkTeam *serial,
					   AnnkArena arena);

	/* Optional: on the backend, before the round of these items. */
	void (*prepare)(void *arg, Size first, Size end);

	/* Optional: beside each round. */
	AnnkBackendStep backend_step;
} AnnkBuildJob;

/* The arena that gives each of the threads that much. */
static inline Size
annk_build_job_memory(Size task_memory, int threads)
{
	return threads * (task_memory + 2 * ANNK_CACHE_LINE);
}

/* The most threads for which a step fits in the workspace. */
extern int annk_build_threads(const AnnkBuild *build,
							  Size (*memory)(const AnnkBuild *, int threads));

extern void annk_build_run(AnnkBuild *build, const AnnkBuildJob *job,
						   AnnkArena arena);

#endif /* ANNK_BUILD_JOB_H */
