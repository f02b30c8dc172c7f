/*
 * team_test.c
 *	  Runs on several threads: each item once, stopping, and refused threads.
 */
#include <pthread.h>
#include <setjmp.h>
#include <stdatomic.h>
#include <unistd.h>

#include "base/team.h"
#include "tap.h"

#define ITEMS 1000

static atomic_int calls[ITEMS];
static atomic_int highest_thread;

static void
count_call(void *arg, size_t item, int thread)
{
	(void) arg;
	calls[item]++;
	if (thread > highest_thread)
		highest_thread = thread;
	if (item % 100 == 0)
		usleep(100);
}

static bool
runs_each_item_once(int threads)
{
	AnnkTeam team = {threads, NULL};
	bool once;

	highest_thread = 0;
	once = annk_team_run(&team, ITEMS, count_call, NULL) == ANNK_DONE;
	for (int i = 0; i < ITEMS; i++)
		once &= atomic_exchange(&calls[i], 0) == 1;
	return once && highest_thread < threads;
}

/* A worker's task that lasts until the calling thread has polled. */

static atomic_bool worker_is_busy;
static atomic_bool released;
static jmp_buf *jump_target;

static void
wait_for_release(void *arg, size_t item, int thread)
{
	(void) arg, (void) item, (void) thread;
	worker_is_busy = true;
	while (!released)
		usleep(100);
	usleep(1000);
	worker_is_busy = false;
}

static void
let_a_worker_take_the_item(void *arg)
{
	(void) arg;
	while (!worker_is_busy)
		usleep(100);
}

static bool
release_worker(void)
{
	if (annk_team_is_worker())
		return false;
	released = true;
	if (jump_target != NULL)
	{
		annk_team_end_workers();
		longjmp(*jump_target, 1);
	}
	return false;
}

static AnnkStatus
run_waiting_task(void)
{
	AnnkTeam team = {2, release_worker};

	released = false;
	return annk_team_run_beside(&team, 1, wait_for_release, NULL,
								let_a_worker_take_the_item);
}

static void
test_waiting(void)
{
	static jmp_buf target;

	ok(run_waiting_task() == ANNK_DONE && !worker_is_busy,
	   "the calling thread polls while it waits for a worker");

	jump_target = &target;
	if (setjmp(target) == 0)
	{
		run_waiting_task();
		abort();
	}
	ok(!worker_is_busy, "it can end the workers and jump out of the run");
	ok(runs_each_item_once(3), "after which the next run is whole");
}

#ifdef __GLIBC__
static void
set_default_stack(size_t bytes)
{
	pthread_attr_t attributes;

	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, bytes);
	pthread_setattr_default_np(&attributes);
	pthread_attr_destroy(&attributes);
}

/* No thread can be started whose stack would take half the address space. */
static void
test_refusal(void)
{
	annk_team_end_workers();
	runs_each_item_once(2);
	set_default_stack((size_t) -1 / 2);
	ok(runs_each_item_once(8) && highest_thread <= 1,
	   "a run goes on with the threads that it has");
	annk_team_end_workers();
	ok(runs_each_item_once(8) && highest_thread == 0, "or with none");
}
#endif

int
main(void)
{
	bool once = true;

	for (int run = 0; run < 60; run++)
		once &= runs_each_item_once(8 - run % 8);
	ok(once, "each item is run once, on no more threads than the team has");

	if (annk_team_size(2) > 1)
		test_waiting();
#ifdef __GLIBC__
	test_refusal();
#endif
	return done_testing();
}
