/*
 * team.c
 *	  Runs tasks on a pool of POSIX threads.  No other file starts a thread.
 *
 * OpenMP will not do in a server: its runtimes end the process when the system
 * refuses a thread, and the calling thread can serve no interrupt while it
 * waits for the others.
 */
#include "base/team.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <time.h>

/* As many as max_parallel_maintenance_workers can ask for. */
#define MAX_WORKERS 1024

/*
 * How often the calling thread polls should_stop() while it waits for the
 * workers.  Trades wake-ups against the delay of an interrupt; a guess.
 */
#define POLL_NANOSECONDS 10000000

#define NANOSECONDS_PER_SECOND 1000000000

/* One call of annk_team_run_beside(), on whose stack it lies. */
typedef struct Run
{
	const AnnkTeam *team;
	size_t items;
	AnnkTask task;
	void *arg;
	atomic_size_t next_item;
	atomic_bool stopped;
} Run;

/* The process's workers.  The lock guards every field but "threads". */
static struct
{
	pthread_mutex_t lock;
	pthread_cond_t wake; /* a run has begun, or "ending" is set */
	pthread_cond_t idle; /* "busy" has fallen to 0 */
	Run *run;            /* in progress, or NULL */
	uint64_t runs;       /* begun so far, so that a worker joins each once */
	int busy;            /* workers that are inside "run" */
	bool ending;
	int workers;
	pthread_t threads[MAX_WORKERS];
} pool = {.lock = PTHREAD_MUTEX_INITIALIZER,
		  .wake = PTHREAD_COND_INITIALIZER,
		  .idle = PTHREAD_COND_INITIALIZER};

static _Thread_local bool is_worker;

static void
run_tasks(Run *run, int thread)
{
	size_t item;

	while ((item = atomic_fetch_add(&run->next_item, 1)) < run->items)
	{
		if (annk_team_stopping(run->team))
		{
			atomic_store(&run->stopped, true);
			return;
		}
		run->task(run->arg, item, thread);
	}
}

/* "arg" is the worker's place in pool.threads, which gives its number. */
static void *
worker_main(void *arg)
{
	int thread = (int) ((pthread_t *) arg - pool.threads) + 1;
	uint64_t joined = 0;

	is_worker = true;
	pthread_mutex_lock(&pool.lock);
	while (!pool.ending)
	{
		Run *run = pool.run;

		if (run == NULL || joined == pool.runs || thread >= run->team->threads)
		{
			pthread_cond_wait(&pool.wake, &pool.lock);
			continue;
		}
		joined = pool.runs;
		pool.busy++;
		pthread_mutex_unlock(&pool.lock);

		run_tasks(run, thread);

		pthread_mutex_lock(&pool.lock);
		if (--pool.busy == 0)
			pthread_cond_signal(&pool.idle);
	}
	pthread_mutex_unlock(&pool.lock);
	return NULL;
}

/*
 * Grows the pool to "wanted" workers, or as far as the system allows.  The
 * caller holds the lock.
 *
 * A thread inherits its creator's signal mask.  Workers block every signal, so
 * that the process's handlers run on the calling thread only.
 */
static void
start_workers(int wanted)
{
	sigset_t every_signal;
	sigset_t saved;

	if (pool.workers >= wanted)
		return;

	sigfillset(&every_signal);
	pthread_sigmask(SIG_SETMASK, &every_signal, &saved);
	for (; pool.workers < wanted && pool.workers < MAX_WORKERS; pool.workers++)
	{
		pthread_t thread;

		if (pthread_create(&thread, NULL, worker_main,
						   &pool.threads[pool.workers]) != 0)
			break;
		pool.threads[pool.workers] = thread;
	}
	pthread_sigmask(SIG_SETMASK, &saved, NULL);
}

/* Offers a run to the workers.  Returns false if they have one already. */
static bool
share_run(Run *run)
{
	bool is_free;

	pthread_mutex_lock(&pool.lock);
	is_free = pool.run == NULL;
	if (is_free)
	{
		start_workers(run->team->threads - 1);
		pool.run = run;
		pool.runs++;
		pthread_cond_broadcast(&pool.wake);
	}
	pthread_mutex_unlock(&pool.lock);
	return is_free;
}

/* Waits briefly for the workers to leave the run, and closes it if they do. */
static bool
try_close_run(void)
{
	struct timespec deadline;
	bool is_idle;

	clock_gettime(CLOCK_REALTIME, &deadline);
	deadline.tv_nsec += POLL_NANOSECONDS;
	deadline.tv_sec += deadline.tv_nsec / NANOSECONDS_PER_SECOND;
	deadline.tv_nsec %= NANOSECONDS_PER_SECOND;

	pthread_mutex_lock(&pool.lock);
	if (pool.busy > 0)
		pthread_cond_timedwait(&pool.idle, &pool.lock, &deadline);
	is_idle = pool.busy == 0;
	if (is_idle)
		pool.run = NULL;
	pthread_mutex_unlock(&pool.lock);
	return is_idle;
}

AnnkStatus
annk_team_run_beside(const AnnkTeam *team, size_t items, AnnkTask task,
					 void *arg, void (*caller_task)(void *arg))
{
	Run run = {team, items, task, arg, 0, false};
	bool is_shared = annk_team_size(team->threads) > 1 &&
					 items + (caller_task != NULL) > 1 && share_run(&run);

	if (caller_task != NULL)
		caller_task(arg);
	run_tasks(&run, 0);

	/* The lock is not held here, since should_stop() may not return. */
	while (is_shared && !try_close_run())
		if (annk_team_stopping(team))
			atomic_store(&run.stopped, true);

	return atomic_load(&run.stopped) || annk_team_stopping(team) ? ANNK_STOPPED
																 : ANNK_DONE;
}

AnnkStatus
annk_team_run(const AnnkTeam *team, size_t items, AnnkTask task, void *arg)
{
	return annk_team_run_beside(team, items, task, arg, NULL);
}

int
annk_team_size(int wanted)
{
#ifdef ANNK_NO_THREADS
	(void) wanted;
	return 1;
#else
	return wanted;
#endif
}

bool
annk_team_is_worker(void)
{
	return is_worker;
}

void
annk_team_end_workers(void)
{
	pthread_mutex_lock(&pool.lock);
	pool.ending = true;
	pthread_cond_broadcast(&pool.wake);
	pthread_mutex_unlock(&pool.lock);

	for (int i = 0; i < pool.workers; i++)
		pthread_join(pool.threads[i], NULL);

	pthread_mutex_lock(&pool.lock);
	pool.workers = 0;
	pool.run = NULL;
	pool.ending = false;
	pthread_mutex_unlock(&pool.lock);
}
