/*
 * am.c
 *	  What the access method can do, and where its entry points are.
 */
#include "postgres.h"

#include "access/amapi.h"
#include "access/htup_details.h"
#include "catalog/pg_index.h"
#include "commands/vacuum.h"
#include "utils/syscache.h"

#include "build/build.h"
#include "common/column.h"
#include "write/insert.h"
#include "common/options.h"
#include "scan/scan.h"
#include "write/vacuum.h"
#include "common/validate.h"
#include "plan/cost.h"

static int
count_key_columns(Oid index)
{
	HeapTuple tuple = SearchSysCache1(INDEXRELID, ObjectIdGetDatum(index));
	int count;

	if (!HeapTupleIsValid(tuple))
		return 0;
	count = ((Form_pg_index) GETSTRUCT(tuple))->indnkeyatts;
	ReleaseSysCache(tuple);
	return count;
}

static bool
annk_property(Oid index, int column, IndexAMProperty property, const char *name,
			  bool *result, bool *isnull)
{
	if (property != AMPROP_DISTANCE_ORDERABLE || column == 0)
		return false;
	*result = column == count_key_columns(index);
	return true;
}

PG_FUNCTION_INFO_V1(annk_handler);

Datum
annk_handler(PG_FUNCTION_ARGS)
{
	IndexAmRoutine *am = makeNode(IndexAmRoutine);

	am->amstrategies = ANNK_DISTANCE_STRATEGY;
	am->amsupport = ANNK_PROCS;
	am->amcanorderbyop = true;
	am->amcanmulticol = true;
	am->amoptionalkey = true;
	am->amcaninclude = true;
	am->amparallelvacuumoptions = VACUUM_OPTION_PARALLEL_BULKDEL;

	am->ambuild = annk_build;
	am->ambuildempty = annk_buildempty;
	am->ambuildphasename = annk_build_phase_name;
	am->aminsert = annk_insert;
	am->ambulkdelete = annk_bulkdelete;
	am->amvacuumcleanup = annk_vacuumcleanup;
	am->amcostestimate = annk_cost_estimate;
	am->amoptions = annk_parse_options;
	am->amproperty = annk_property;
	am->amvalidate = annk_validate;
	am->ambeginscan = annk_beginscan;
	am->amrescan = annk_rescan;
	am->amgettuple = annk_gettuple;
	am->amendscan = annk_endscan;

	PG_RETURN_POINTER(am);
}
