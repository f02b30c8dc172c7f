/*
 * backend.h
 *	  Running the algorithms, which know nothing of PostgreSQL, in a backend.
 */
#ifndef ANNK_COMMON_BACKEND_H
#define ANNK_COMMON_BACKEND_H

#include "base/arena.h"
#include "base/team.h"

/* A team that stops when the query is cancelled or the backend told to end. */
extern AnnkTeam annk_backend_team(int threads);

/*
 * Work for the backend, which calls it until it returns false.  It may raise
 * errors, but cannot be interrupted, so each call is brief.
 */
typedef bool (*AnnkErrand)(void *arg);

/* annk_team_run() on such a team, with an errand beside the tasks. */
extern AnnkStatus annk_backend_run(const AnnkTeam *team, Size items,
								   AnnkTask task, AnnkErrand errand, void *arg);

/* Allocated in the current memory context; pfree(arena.next) frees it. */
extern AnnkArena annk_backend_arena(Size bytes);

/* Turns any status but ANNK_DONE into the error that it stands for. */
extern void annk_backend_check(AnnkStatus status);

#endif /* ANNK_COMMON_BACKEND_H */
