/*
 * state.h
 *	  The custom scan while it runs.
 */
#ifndef ANNK_PLAN_STATE_H
#define ANNK_PLAN_STATE_H

#include "plan/key_values.h"
#include "scan/scan.h"
#include "plan/unlisted_rows.h"
#include "plan/filter_tids.h"
#include "plan/included_scan.h"

/*
 * A scan takes its rows from these phases, in order.  Most have only the
 * search; the others read unlisted rows, for an order or a bound that wants
 * NULL or NaN distances where the search does not put them.
 */
typedef enum AnnkPhase
{
	ANNK_PHASE_NULLS,
	ANNK_PHASE_EARLY_NANS,
	ANNK_PHASE_SEARCH,
	ANNK_PHASE_LATE_NANS,
	ANNK_PHASE_END
} AnnkPhase;

/* The state of one run of the scan.  A rescan zeroes it. */
typedef struct AnnkFetch
{
	bool begun;
	NullableDatum query;
	AnnkLimit limit;        /* the plan's, with the values of this run */
	const AnnkKeySet *keys; /* NULL for all */
	double radius;
	double inner_radius;
	bool has_phase[ANNK_PHASE_END];

	AnnkPhase phase;
	bool phase_begun;
	AnnkUnlistedRows unlisted[ANNK_UNLISTED_KINDS]; /* read by their phases */
	Size next_unlisted;

	int64 returned;
	NullableDatum last_distance; /* of the last row within the limit */
} AnnkFetch;

typedef struct AnnkScanState
{
	CustomScanState node;
	AnnkSearchPlan plan;
	ExprState *exprs[ANNK_EXPRS];
	ExprContext *fetch_context; /* its memory is reset by a rescan */

	Relation index;
	AnnkKeyValues *keys; /* NULL if there is no key condition */
	IndexScanDesc scan;  /* NULL until a row is asked for */
	AnnkTuples tuples;
	AnnkIncludedScan *included; /* NULL if the index has no such columns */
	AnnkFilterTids filter_tids;
	AnnkFetch fetch;

	int64 searches;
	AnnkScanStats earlier; /* the sum over all searches but the current one */
} AnnkScanState;

/* fetch.c: each leaves a row in the scan tuple, or returns false. */
extern bool annk_fetch_next(AnnkScanState *state);
extern bool annk_fetch_recheck(AnnkScanState *state, TupleTableSlot *table_row);

#endif /* ANNK_PLAN_STATE_H */
