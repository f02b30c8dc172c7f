/*
 * locks.h
 *	  The heavyweight locks by which writers keep out of one another's way.
 *
 * docs/concurrency.md says what each protects.  None is taken under a buffer
 * lock, and none is kept when an entry point returns.
 */
#ifndef ANNK_WRITE_LOCKS_H
#define ANNK_WRITE_LOCKS_H

#include "store/store.h"

/*
 * The reset lock is taken first, and the others in this order.  A backend holds
 * the lock of at most one pending list.  The values show in pg_locks.
 */
typedef enum AnnkLock
{
	ANNK_LOCK_TRAINING,
	ANNK_LOCK_FIRST_PENDING,
	ANNK_LOCK_REORGANISING = ANNK_LOCK_FIRST_PENDING + ANNK_PENDING_LISTS,
	ANNK_LOCK_CALIBRATION,
	ANNK_LOCK_RESET
} AnnkLock;

#define ANNK_LOCK_PENDING(pending)                                             \
	((AnnkLock) (ANNK_LOCK_FIRST_PENDING + (pending)))

/*
 * Takes the lock exclusively and refreshes store->meta.  Unless told to wait,
 * returns false if another backend has the lock.
 */
extern bool annk_lock(AnnkStore *store, AnnkLock lock, bool wait);
extern void annk_unlock(AnnkStore *store, AnnkLock lock);

/* Every writer holds the reset lock in share mode, from before it opens. */
extern void annk_lock_reset_shared(Relation index);
extern void annk_unlock_reset_shared(AnnkStore *store);

/* For assertions: does this backend hold the lock exclusively? */
extern bool annk_holds_lock(const AnnkStore *store, AnnkLock lock);

/* Waits until whoever has the lock now has let go of it. */
extern void annk_wait_for_lock(AnnkStore *store, AnnkLock lock);

#endif /* ANNK_WRITE_LOCKS_H */
