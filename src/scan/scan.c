/*
 * scan.c
 *	  The access method's scan functions.
 *
 * A scan holds no lock or pin between rows.  VACUUM may therefore free a node
 * whose TID the scan has read, and the heap may reuse that TID, but only for a
 * row too new for an MVCC snapshot to see.
 */
#include "postgres.h"

#include <math.h>

#include "access/genam.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "scan/scan.h"
#include "scan/search.h"
#include "store/compat.h"

AnnkScanStats annk_last_scan;

typedef struct AnnkScan
{
	MemoryContext context; /* of one search; reset by a rescan */
	AnnkDemand demand;
	AnnkSearch *search; /* NULL until a row is asked for */
	void *payload;
} AnnkScan;

static const AnnkDemand unknown_demand = {.rows = ANNK_ROWS_UNKNOWN,
										  .radius = INFINITY,
										  .inner_radius = -INFINITY,
										  .selectivity = 1};

IndexScanDesc
annk_beginscan(Relation index, int nkeys, int norderbys)
{
	IndexScanDesc scan = RelationGetIndexScan(index, nkeys, norderbys);
	AnnkScan *state = palloc0(sizeof(AnnkScan));

	/* The first block is kept over resets, and holds a usual search. */
	state->context =
		AllocSetContextCreate(CurrentMemoryContext, "annk search", 0,
							  (Size) 64 * 1024, ALLOCSET_DEFAULT_MAXSIZE);
	state->demand = unknown_demand;

	scan->opaque = state;
	scan->xs_orderbyvals = palloc0(norderbys * sizeof(Datum));
	scan->xs_orderbynulls = palloc0(norderbys * sizeof(bool));
	return scan;
}

static void
end_search(IndexScanDesc scan)
{
	AnnkScan *state = scan->opaque;

	if (state->search != NULL)
	{
		annk_last_scan = annk_search_stats(state->search);
		annk_last_scan.table = scan->indexRelation->rd_index->indrelid;
		annk_search_end(state->search);
		state->search = NULL;
	}
	MemoryContextReset(state->context);
}

void
annk_rescan(IndexScanDesc scan, ScanKey keys, int nkeys, ScanKey orderbys,
			int norderbys)
{
	AnnkScan *state = scan->opaque;

	end_search(scan);
	state->demand = unknown_demand;
	if (orderbys != NULL && scan->numberOfOrderBys > 0)
		memmove(scan->orderByData, orderbys,
				scan->numberOfOrderBys * sizeof(ScanKeyData));
}

void
annk_scan_set_demand(IndexScanDesc scan, const AnnkDemand *demand)
{
	((AnnkScan *) scan->opaque)->demand = *demand;
}

static AnnkSearch *
begin_search(IndexScanDesc scan)
{
	AnnkScan *state = scan->opaque;
	NullableDatum query = {.isnull = true};

	if (!IsMVCCSnapshot(scan->xs_snapshot))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("annk index scans need an MVCC snapshot")));
	annk_count_search(scan);

	if (scan->numberOfOrderBys > 0)
		query = (NullableDatum){
			.value = scan->orderByData[0].sk_argument,
			.isnull = (scan->orderByData[0].sk_flags & SK_ISNULL) != 0};
	return annk_search_begin(scan->indexRelation, scan->heapRelation,
							 scan->xs_snapshot, &annk_settings, query,
							 &state->demand, NULL, 0);
}

/*
 * Only the first ORDER BY key is searched.  For any others the executor is
 * given a lower bound, and breaks the ties itself.
 */
static void
store_distances(IndexScanDesc scan, const AnnkHit *hit)
{
	scan->xs_recheckorderby = scan->numberOfOrderBys > 1;
	for (int i = 0; i < scan->numberOfOrderBys; i++)
	{
		scan->xs_orderbyvals[i] =
			Float8GetDatum(i == 0 ? hit->distance : -INFINITY);
		scan->xs_orderbynulls[i] = i == 0 && hit->distance_is_null;
	}
}

bool
annk_gettuple(IndexScanDesc scan, ScanDirection direction)
{
	AnnkScan *state = scan->opaque;
	MemoryContext caller = MemoryContextSwitchTo(state->context);
	const AnnkResult *result;

	Assert(ScanDirectionIsForward(direction));
	if (state->search == NULL)
		state->search = begin_search(scan);

	result = annk_search_next(state->search);
	if (result != NULL)
	{
		scan->xs_heaptid = result->hit.tid;
		scan->xs_recheck = false;
		store_distances(scan, &result->hit);
		state->payload = result->payload;
	}
	MemoryContextSwitchTo(caller);
	return result != NULL;
}

void *
annk_scan_payload(IndexScanDesc scan)
{
	return ((AnnkScan *) scan->opaque)->payload;
}

AnnkScanStats
annk_scan_stats(IndexScanDesc scan)
{
	AnnkScan *state = scan->opaque;

	return state->search != NULL ? annk_search_stats(state->search)
								 : (AnnkScanStats){0};
}

void
annk_endscan(IndexScanDesc scan)
{
	AnnkScan *state = scan->opaque;

	end_search(scan);
	MemoryContextDelete(state->context);
	pfree(state);
	pfree(scan->xs_orderbyvals);
	pfree(scan->xs_orderbynulls);
}
