/*
 * last_scan.c
 *	  annk_last_scan(), for scans that EXPLAIN cannot see into.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "funcapi.h"
#include "utils/builtins.h"

#include "plan/explain.h"
#include "plan/privilege.h"

/* The columns after "method" and "router". */
#define FIRST_COUNT_COLUMN 2

PG_FUNCTION_INFO_V1(annk_report_last_scan);

/*
 * NULL until this connection has searched an index.  The search may have been
 * made under another role, so privileges are checked now.
 */
Datum
annk_report_last_scan(PG_FUNCTION_ARGS)
{
	const AnnkScanStats *stats = &annk_last_scan;
	const char *router = annk_stats_router(stats);
	Datum values[] = {
		CStringGetTextDatum(annk_stats_method(stats)),
		CStringGetTextDatum(router ? router : ""),
		Int64GetDatum(stats->lists_probed),
		Int64GetDatum(stats->codes_swept),
		Int64GetDatum(stats->codes_walked),
		Int64GetDatum(stats->nodes_expanded),
		Int64GetDatum(stats->vectors_read),
		Int64GetDatum(stats->rows_rejected),
		Int64GetDatum(stats->page_visits),
	};
	bool nulls[lengthof(values)] = {[1] = router == NULL};
	TupleDesc columns;

	if (get_call_result_type(fcinfo, NULL, &columns) != TYPEFUNC_COMPOSITE ||
		columns->natts != lengthof(values))
		elog(ERROR, "annk_last_scan() is declared with the wrong columns");
	if (*annk_stats_method(stats) == '\0')
		PG_RETURN_NULL();
	if (!annk_user_sees_every_row(stats->table))
		for (Size i = FIRST_COUNT_COLUMN; i < lengthof(nulls); i++)
			nulls[i] = true;
	PG_RETURN_DATUM(HeapTupleGetDatum(heap_form_tuple(columns, values, nulls)));
}
