/*
 * team.h
 *	  The threads that an algorithm may use, and how it is told to stop.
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
	int threads;

	/* Cheap, and safe to call from any thread.  NULL means never. */
	bool (*should_stop)(void);
} AnnkTeam;

/* "thread" is below team->threads, and picks the task's scratch memory. */
typedef void (*AnnkTask)(void *arg, size_t item, int thread);

static inline bool
annk_team_stopping(const AnnkTeam *team)
{
	return team->should_stop != NULL && team->should_stop();
}

/* The same stop signal with one thread, for work inside a task. */
static inline AnnkTeam
annk_team_solo(const AnnkTeam *team)
{
	return (AnnkTeam){1, team->should_stop};
}

extern AnnkStatus annk_team_run(const AnnkTeam *team, size_t items,
								AnnkTask task, void *arg);
extern AnnkStatus annk_team_run_beside(const AnnkTeam *team, size_t items,
									   AnnkTask task, void *arg,
									   void (*errand)(void *arg));
extern int annk_team_size(int wanted);
extern void annk_team_dismiss(void);

#endif /* ANNK_BASE_TEAM_H */
