/*
 * backend.h
 *	  Running the algorithms, which know nothing of PostgreSQL, in a backend.
 *
 * Only the backend's own thread may call PostgreSQL.  A task may run on any
 * thread, so it must not call palloc(), ereport() or the like.
 */
#ifndef ANNK_COMMON_BACKEND_H
#define ANNK_COMMON_BACKEND_H

#include "base/arena.h"
#include "base/team.h"

/*
 * A team whose stop signal is CHECK_FOR_INTERRUPTS().  An algorithm that is
 * given it serves every interrupt, and so may end in an error or a FATAL exit.
 * The workers have ended before either releases anything.
 *
 * Whoever asks for more than one thread calls annk_team_end_workers() when the
 * statement's work is over, however it ends.
 */
extern AnnkTeam annk_backend_team(int threads);

/*
 * Work for the backend's own thread, which calls it until it returns false.  It
 * may call PostgreSQL and raise errors.  Interrupts are served between calls.
 */
typedef bool (*AnnkBackendStep)(void *arg);

/* annk_team_run() on such a team.  The backend runs "step" before any task. */
extern AnnkStatus annk_backend_run(const AnnkTeam *team, Size items,
								   AnnkTask task, AnnkBackendStep step,
								   void *arg);

/* Allocated in the current memory context; pfree(arena.next) frees it. */
extern AnnkArena annk_backend_arena(Size bytes);

/* Serves interrupts, and raises an error for any status but ANNK_DONE. */
extern void annk_backend_check(AnnkStatus status);

#endif /* ANNK_COMMON_BACKEND_H */
