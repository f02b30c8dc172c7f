/*
 * check.c
 *	  annk_check(): verifies an index, and compares it with its table.
 */
#include "postgres.h"

#include "fmgr.h"
#include "miscadmin.h"

#include "api/access.h"
#include "check/check.h"
#include "store/compat.h"

/*
 * No lock holds replay back, so what looks like damage on a standby counts only
 * if no WAL has been replayed since the check began.
 */
static void
check_beside_replay(Relation index, Relation table, bool against_heap)
{
	MemoryContext context = CurrentMemoryContext;
	XLogRecPtr start = GetXLogReplayRecPtr(NULL);

	PG_TRY();
	{
		annk_check_index(index, table, against_heap);
	}
	PG_CATCH();
	{
		if (geterrcode() != ERRCODE_INDEX_CORRUPTED ||
			(annk_replay_position() == start && RecoveryInProgress()))
			PG_RE_THROW();

		MemoryContextSwitchTo(context);
		FlushErrorState();
		ereport(ERROR,
				(errcode(ERRCODE_OBJECT_IN_USE),
				 errmsg("could not check index \"%s\" while WAL was being "
						"replayed",
						RelationGetRelationName(index)),
				 errhint("Call pg_wal_replay_pause() first.")));
	}
	PG_END_TRY();
}

static void
check_one(Relation index, Relation table, bool against_heap)
{
	bool on_standby = RecoveryInProgress();
	AnnkCaller caller = annk_access_as_owner(table);

	if (on_standby)
		check_beside_replay(index, table, against_heap);
	else
	{
		/* Writers wait for this table's check, and not for the transaction. */
		LockRelation(table, ShareLock);
		LockRelation(index, ShareLock);
		annk_check_index(index, table, against_heap);
		UnlockRelation(index, ShareLock);
		UnlockRelation(table, ShareLock);
	}

	annk_access_as_caller(caller);
}

PG_FUNCTION_INFO_V1(annk_check);

Datum
annk_check(PG_FUNCTION_ARGS)
{
	List *indexes = annk_access_open(PG_GETARG_OID(0), ANNK_ACCESS_INSPECT);
	ListCell *cell;

	foreach(cell, indexes)
	{
		const AnnkOpenIndex *open = lfirst(cell);

		check_one(open->index, open->table, PG_GETARG_BOOL(1));
	}
	annk_access_close(indexes);
	PG_RETURN_VOID();
}
