/*
 * team.h
 *	  The threads that an algorithm may use, and how it is told to stop.
 *
 * A team is the calling thread, which is number 0, and some worker threads.
 * The system may refuse to start a worker, so a team can be smaller than it
 * says.  No result may depend on which thread runs which task.
 */
#ifndef ANNK_BASE_TEAM_H
#define ANNK_BASE_TEAM_H

#include <stdbool.h>
#include <stddef.h>

typedef enum AnnkStatus
{
	ANNK_DONE,
	ANNK_STOPPED,  /* should_stop() said so; the outputs are undefined */
	ANNK_NO_MEMORY /* the arena was smaller than *_memory() asked for */
} AnnkStatus;

typedef struct AnnkTeam
{
	int threads; /* at most, the calling thread included */

	/*
	 * Polled by every thread, so it must be cheap.  NULL means never.
	 *
	 * On the calling thread it may also leave by longjmp(), once it has called
	 * annk_team_end_workers().  So an algorithm must own nothing that needs to
	 * be released.
	 */
	bool (*should_stop)(void);
} AnnkTeam;

/* "thread" is below team->threads, and picks the task's working memory. */
typedef void (*AnnkTask)(void *arg, size_t item, int thread);

/* A loop calls this at least every tenth of a second, whatever its input. */
static inline bool
annk_team_stopping(const AnnkTeam *team)
{
	return team->should_stop != NULL && team->should_stop();
}

/* The same stop signal with one thread, for work inside a task. */
static inline AnnkTeam
annk_team_serial(const AnnkTeam *team)
{
	return (AnnkTeam){1, team->should_stop};
}

/* Calls task() once for each item below "items", in no fixed order. */
extern AnnkStatus annk_team_run(const AnnkTeam *team, size_t items,
								AnnkTask task, void *arg);

/*
 * The same, but the calling thread runs caller_task() before it takes any item.
 * That may leave by longjmp() on the same terms as should_stop().
 */
extern AnnkStatus annk_team_run_beside(const AnnkTeam *team, size_t items,
									   AnnkTask task, void *arg,
									   void (*caller_task)(void *arg));

/* Returns "wanted", or 1 if the library was compiled without threads. */
extern int annk_team_size(int wanted);

/* Is this thread one that a team started? */
extern bool annk_team_is_worker(void);

/*
 * Ends the workers, which otherwise sleep between runs for as long as the
 * process lives.  During a run it waits until they are done with it, so
 * should_stop() must be telling them to stop.  Not for a worker to call.
 */
extern void annk_team_end_workers(void);

#endif /* ANNK_BASE_TEAM_H */
