/*
 * locks.c
 *	  The heavyweight locks by which writers keep out of one another's way.
 *
 * They are locks on made-up tuples of the metapage.  Page locks would be the
 * usual choice, but no other lock may be taken while one of those is held.
 */
#include "postgres.h"

#include "storage/lmgr.h"

#include "write/locks.h"
#include "store/compat.h"

static ItemPointerData
tuple_of(AnnkLock lock)
{
	ItemPointerData tuple;

	ItemPointerSet(&tuple, ANNK_META_BLOCK, FirstOffsetNumber + lock);
	return tuple;
}

bool
annk_lock(AnnkStore *store, AnnkLock lock, bool wait)
{
	ItemPointerData tuple = tuple_of(lock);

	if (wait)
		LockTuple(store->index, &tuple, ExclusiveLock);
	else if (!annk_try_lock_tuple(store->index, &tuple, ExclusiveLock))
		return false;
	annk_store_refresh(store);
	return true;
}

void
annk_unlock(AnnkStore *store, AnnkLock lock)
{
	ItemPointerData tuple = tuple_of(lock);

	UnlockTuple(store->index, &tuple, ExclusiveLock);
}

void
annk_lock_reset_shared(Relation index)
{
	ItemPointerData tuple = tuple_of(ANNK_LOCK_RESET);

	LockTuple(index, &tuple, ShareLock);
}

void
annk_unlock_reset_shared(AnnkStore *store)
{
	ItemPointerData tuple = tuple_of(ANNK_LOCK_RESET);

	UnlockTuple(store->index, &tuple, ShareLock);
}

bool
annk_holds_lock(const AnnkStore *store, AnnkLock lock)
{
	LockRelId relation = store->index->rd_lockInfo.lockRelId;
	LOCKTAG tag;

	SET_LOCKTAG_TUPLE(tag, relation.dbId, relation.relId, ANNK_META_BLOCK,
					  FirstOffsetNumber + lock);
	return annk_lock_held_by_me(&tag, ExclusiveLock);
}

void
annk_wait_for_lock(AnnkStore *store, AnnkLock lock)
{
	annk_lock(store, lock, true);
	annk_unlock(store, lock);
}
