/*
 * backend.c
 *	  Running the algorithms, which know nothing of PostgreSQL, in a backend.
 */
#include "postgres.h"

#include <stdatomic.h>

#include "miscadmin.h"

#include "common/backend.h"

typedef struct Outing
{
	AnnkTask task;
	AnnkErrand errand;
	void *arg;
} Outing;

/* Not in the Outing, as a team's stop signal takes no argument. */
static atomic_bool errand_failed;

/* Worker threads call this, so it may only read flags. */
static bool
must_stop(void)
{
	return atomic_load_explicit(&errand_failed, memory_order_relaxed) ||
		   ((QueryCancelPending || ProcDiePending) &&
			INTERRUPTS_CAN_BE_PROCESSED());
}

AnnkTeam
annk_backend_team(int threads)
{
	return (AnnkTeam){annk_team_size(threads), must_stop};
}

static void
run_task(void *arg, size_t item, int thread)
{
	const Outing *outing = arg;

	outing->task(outing->arg, item, thread);
}

/*
 * An error stays on the error stack until the threads have stopped.  Interrupts
 * are held off because one that ends the process could not be caught, and would
 * free memory that the threads are using.
 */
static void
run_errand(void *arg)
{
	const Outing *outing = arg;

	PG_TRY();
	{
		bool more = true;

		while (more && !must_stop())
		{
			HOLD_INTERRUPTS();
			more = outing->errand(outing->arg);
			RESUME_INTERRUPTS();
		}
	}
	PG_CATCH();
	{
		atomic_store(&errand_failed, true);
	}
	PG_END_TRY();
}

AnnkStatus
annk_backend_run(const AnnkTeam *team, Size items, AnnkTask task,
				 AnnkErrand errand, void *arg)
{
	Outing outing = {task, errand, arg};
	AnnkStatus status =
		annk_team_run_beside(team, items, run_task, &outing, run_errand);

	if (atomic_exchange(&errand_failed, false))
		PG_RE_THROW();
	return status;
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
