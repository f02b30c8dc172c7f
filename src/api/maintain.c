/*
 * maintain.c
 *	  annk_maintain(): does now the upkeep that is due.
 */
#include "postgres.h"

#include "fmgr.h"
#include "miscadmin.h"

#include "api/access.h"
#include "write/maintain.h"

PG_FUNCTION_INFO_V1(annk_maintain);

Datum
annk_maintain(PG_FUNCTION_ARGS)
{
	List *indexes;
	ListCell *cell;

	PreventCommandDuringRecovery("annk_maintain()");
	PreventCommandIfReadOnly("annk_maintain()");

	indexes = annk_access_open(PG_GETARG_OID(0), ANNK_ACCESS_CHANGE);
	foreach(cell, indexes)
	{
		const AnnkOpenIndex *open = lfirst(cell);
		AnnkCaller caller = annk_access_as_owner(open->table);

		annk_maintain_index(open->index, open->table);
		annk_access_as_caller(caller);
	}
	annk_access_close(indexes);
	PG_RETURN_VOID();
}
