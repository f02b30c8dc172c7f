/*
 * backend.c
 *	  Running the algorithms, which know nothing of PostgreSQL, in a backend.
 *
 * Workers use the backend's stack and memory contexts.  An error would unwind
 * the one, and both an error and a FATAL exit would free the others.  So each
 * call into PostgreSQL that is made during a run is wrapped in
 * PG_ENSURE_ERROR_CLEANUP, which first ends the workers in either case.
 */
#include "postgres.h"

#include <stdatomic.h>

#include "miscadmin.h"
#include "storage/ipc.h"

#include "common/backend.h"

/* The arguments of annk_backend_run(). */
typedef struct BackendRun
{
	AnnkTask task;
	AnnkBackendStep step;
	void *arg;
} BackendRun;

static atomic_bool workers_must_stop;

static void
stop_workers(int code, Datum arg)
{
	atomic_store(&workers_must_stop, true);
	annk_team_end_workers();
	atomic_store(&workers_must_stop, false);
}

/* The workers carry on meanwhile, unless an interrupt ends the statement. */
static void
serve_interrupts(void)
{
	PG_ENSURE_ERROR_CLEANUP(stop_workers, (Datum) 0);
	{
		CHECK_FOR_INTERRUPTS();
	}
	PG_END_ENSURE_ERROR_CLEANUP(stop_workers, (Datum) 0);
}

/* The backend's own thread never sees true: it leaves by an error instead. */
static bool
should_stop(void)
{
	if (annk_team_is_worker())
		return atomic_load_explicit(&workers_must_stop, memory_order_relaxed);
	if (INTERRUPTS_PENDING_CONDITION())
		serve_interrupts();
	return false;
}

AnnkTeam
annk_backend_team(int threads)
{
	return (AnnkTeam){annk_team_size(threads), should_stop};
}

static void
run_task(void *arg, size_t item, int thread)
{
	const BackendRun *run = arg;

	run->task(run->arg, item, thread);
}

static void
run_steps(void *arg)
{
	const BackendRun *run = arg;

	PG_ENSURE_ERROR_CLEANUP(stop_workers, (Datum) 0);
	{
		while (run->step(run->arg))
			CHECK_FOR_INTERRUPTS();
	}
	PG_END_ENSURE_ERROR_CLEANUP(stop_workers, (Datum) 0);
}

AnnkStatus
annk_backend_run(const AnnkTeam *team, Size items, AnnkTask task,
				 AnnkBackendStep step, void *arg)
{
	BackendRun run = {task, step, arg};

	Assert(team->should_stop == should_stop && !annk_team_is_worker());
	return annk_team_run_beside(team, items, run_task, &run, run_steps);
}

AnnkArena
annk_backend_arena(Size bytes)
{
	return (AnnkArena){palloc_extended(bytes, MCXT_ALLOC_HUGE), bytes};
}

void
annk_backend_check(AnnkStatus status)
{
	CHECK_FOR_INTERRUPTS();

	if (status == ANNK_STOPPED)
		ereport(ERROR, (errcode(ERRCODE_QUERY_CANCELED),
						errmsg("canceling annk operation")));
	if (status == ANNK_NO_MEMORY)
		elog(ERROR, "annk algorithm outgrew its working memory");
}
