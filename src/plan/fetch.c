/*
 * fetch.c
 *	  Putting the query's demand to the index, and fetching the rows in order.
 */
#include "postgres.h"

#include <float.h>

#include "access/genam.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/float.h"

#include "common/column.h"
#include "common/settings.h"
#include "common/validate.h"
#include "plan/explain.h"
#include "plan/state.h"
#include "store/compat.h"

/*
 * Unlisted rows that are fetched and filtered in a microsecond.  More puts off
 * collecting the filter's TIDs, which would spare those fetches.  A guess.
 */
#define UNLISTED_ROWS_PER_MICROSECOND 4

/* ---- The values that a run of the scan starts from ---- */

static NullableDatum
evaluate(ExprState *expr, ExprContext *context)
{
	NullableDatum result = {.isnull = true};

	if (expr != NULL)
		result.value = ExecEvalExpr(expr, context, &result.isnull);
	return result;
}

static NullableDatum
evaluate_argument(AnnkScanState *state, AnnkPlanExpr which)
{
	return evaluate(state->exprs[which], state->fetch_context);
}

static FmgrInfo *
distance_function(AnnkScanState *state)
{
	return annk_vector_proc(state->index, ANNK_DISTANCE_PROC);
}

static NullableDatum
distance_to(AnnkScanState *state, NullableDatum vector)
{
	NullableDatum query = state->fetch.query;

	if (vector.isnull || query.isnull)
		return (NullableDatum){.isnull = true};
	return (NullableDatum){.value = FunctionCall2(distance_function(state),
												  vector.value, query.value)};
}

/* The distance at which "line" meets a threshold; NaN if that is NULL. */
static double
evaluate_radius(AnnkScanState *state, AnnkPlanExpr which, const AnnkLine *line,
				bool *isnull)
{
	NullableDatum threshold = evaluate_argument(state, which);

	*isnull = threshold.isnull;
	if (threshold.isnull)
		return NAN;
	return annk_line_distance(line, threshold.value,
							  exprType((Node *) state->exprs[which]->expr));
}

static bool
passes_bound(AnnkScanState *state)
{
	return ExecQual(state->exprs[ANNK_EXPR_BOUND],
					state->node.ss.ps.ps_ExprContext);
}

static bool
distance_passes_bound(AnnkScanState *state, double distance)
{
	annk_tuples_load_nothing(&state->tuples);
	annk_tuples_set_distance(
		&state->tuples, (NullableDatum){.value = Float8GetDatum(distance)});
	return passes_bound(state);
}

/*
 * The greatest distance up to "outer" that passes the bound, by bisection from
 * "inner".  A search for k rows must not count one that the bound then rejects:
 * it would have to search again, and might find a straggler.
 */
static double
greatest_passing_distance(AnnkScanState *state, double inner, double outer)
{
	if (distance_passes_bound(state, outer))
		return outer;
	for (int i = 0; i < DBL_MANT_DIG; i++)
	{
		double middle = inner + (outer - inner) / 2;

		if (middle == inner || middle == outer)
			break;
		if (distance_passes_bound(state, middle))
			inner = middle;
		else
			outer = middle;
	}
	return nextafter(outer, -INFINITY);
}

/* Sets the radius, which errs outwards.  Returns false if no row can pass. */
static bool
apply_bound(AnnkScanState *state)
{
	AnnkFetch *fetch = &state->fetch;
	const AnnkLine *line = &state->plan.bound_line;
	bool isnull;
	double radius = evaluate_radius(state, ANNK_EXPR_THRESHOLD, line, &isnull);
	double rounding = annk_line_rounding(line, radius);

	if (isnull || fetch->query.isnull)
		return false;
	if (!isfinite(radius))
		return true;

	/* NaN exceeds any threshold, and a query can make every distance NaN. */
	if (line->slope < 0)
	{
		if (isnan(DatumGetFloat8(distance_to(state, fetch->query).value)))
			return true;
		fetch->has_phase[ANNK_PHASE_LATE_NANS] = !state->plan.nans_first;
	}

	fetch->radius = radius + rounding;
	if (fetch->limit.approximate && fabs(radius) < FLT_MAX)
		fetch->radius = greatest_passing_distance(state, radius - rounding,
												  radius + rounding);
	return true;
}

/* Sets the inner radius, which errs inwards. */
static void
apply_inner_bound(AnnkScanState *state)
{
	const AnnkLine *line = &state->plan.inner_line;
	bool isnull;
	double radius =
		evaluate_radius(state, ANNK_EXPR_INNER_THRESHOLD, line, &isnull);

	if (isfinite(radius))
		state->fetch.inner_radius = radius - annk_line_rounding(line, radius);
}

/* Evaluates the query vector, the LIMIT and the radii, and picks the phases. */
static void
begin_fetch(AnnkScanState *state)
{
	const AnnkSearchPlan *plan = &state->plan;
	AnnkFetch *fetch = &state->fetch;
	MemoryContext caller =
		MemoryContextSwitchTo(state->fetch_context->ecxt_per_tuple_memory);

	fetch->begun = true;
	fetch->query = evaluate_argument(state, ANNK_EXPR_QUERY);
	if (!fetch->query.isnull)
		fetch->query.value =
			PointerGetDatum(PG_DETOAST_DATUM(fetch->query.value));

	fetch->keys = annk_key_values_evaluate(state->keys, state->fetch_context);
	fetch->limit = plan->limit;
	if (state->exprs[ANNK_EXPR_COUNT] != NULL)
		annk_limit_set_rows(&fetch->limit,
							evaluate_argument(state, ANNK_EXPR_COUNT),
							evaluate_argument(state, ANNK_EXPR_OFFSET));

	fetch->has_phase[ANNK_PHASE_NULLS] =
		plan->nulls_first && !fetch->query.isnull;
	fetch->has_phase[ANNK_PHASE_EARLY_NANS] =
		plan->nans_first && !fetch->query.isnull;
	fetch->has_phase[ANNK_PHASE_SEARCH] = true;

	fetch->radius = INFINITY;
	fetch->inner_radius = -INFINITY;
	if (state->exprs[ANNK_EXPR_INNER_THRESHOLD] != NULL)
		apply_inner_bound(state);
	if (state->exprs[ANNK_EXPR_BOUND] != NULL && !apply_bound(state))
		fetch->phase = ANNK_PHASE_END;
	MemoryContextSwitchTo(caller);
}

/* ---- Rows from the search ---- */

static AnnkAcceptedRow *
fetch_and_filter(AnnkScanState *state, ItemPointer tid, uint32 node)
{
	MemoryContext memory = state->fetch_context->ecxt_per_tuple_memory;

	if (state->included != NULL)
		return annk_included_scan_accept(state->included, state->scan, *tid,
										 node, memory);
	return annk_tuples_accept(&state->tuples, state->scan, *tid, memory);
}

/* The search's callback.  It leaves out the rows of an earlier phase. */
static bool
accept_row(void *arg, ItemPointer tid, uint32 node, void **payload)
{
	AnnkScanState *state = arg;
	const AnnkUnlistedRows *unlisted = state->fetch.unlisted;

	if (annk_unlisted_rows_contain(&unlisted[ANNK_UNLISTED_NULLS], tid) ||
		annk_unlisted_rows_contain(&unlisted[ANNK_UNLISTED_NANS], tid))
		return false;
	*payload = fetch_and_filter(state, tid, node);
	return *payload != NULL;
}

static const AnnkTidSet *
get_filter_tids(void *arg)
{
	return annk_filter_tids_get(&((AnnkScanState *) arg)->filter_tids);
}

static double
prefilter_microseconds(const AnnkScanState *state)
{
	return state->filter_tids.set != NULL ? 0
										  : state->plan.prefilter_microseconds;
}

/* Tells the search how many rows will be read, and how good they must be. */
static void
demand_rows(AnnkScanState *state, AnnkDemand *demand)
{
	const AnnkLimit *limit = &state->fetch.limit;

	demand->rows = limit->rows;
	if (!limit->approximate || limit->rows == ANNK_ROWS_ALL)
	{
		demand->exact = annk_exact_radius || !limit->is_absent ||
						demand->radius == INFINITY;
		demand->unordered = demand->exact && !state->plan.ordered;
	}
	else if (limit->rows == ANNK_ROWS_UNKNOWN)
		return;
	else if (!limit->is_final)
	{
		/* Each page then reads the same stream, only further. */
		demand->rows = limit->page_rows;
	}
	else
	{
		/* It takes one more row to see where the ties end. */
		demand->rows += limit->with_ties;
		demand->page_rows = limit->is_paged
								? limit->page_rows + limit->with_ties
								: demand->rows;
	}
}

static void
begin_search(AnnkScanState *state)
{
	AnnkFetch *fetch = &state->fetch;
	AnnkScanStats previous = annk_scan_stats(state->scan);
	AnnkDemand demand = {.keys = fetch->keys,
						 .radius = fetch->radius,
						 .inner_radius = fetch->inner_radius,
						 .accept = accept_row,
						 .matches_microseconds = prefilter_microseconds(state),
						 .matches_rows = state->plan.prefilter_rows,
						 .selectivity = state->plan.selectivity,
						 .arg = state};
	ScanKeyData key;

	demand_rows(state, &demand);
	demand.is_index_only = state->included != NULL &&
						   annk_included_scan_is_index_only(state->included);
	if (state->filter_tids.source != ANNK_TIDS_NONE)
		demand.matches = get_filter_tids;
	if (state->included != NULL)
		demand.conditions = annk_included_scan_conditions(
			state->included, state->plan.index_filter_selectivity,
			state->fetch_context);

	ScanKeyEntryInitializeWithInfo(
		&key, SK_ORDER_BY | (fetch->query.isnull ? SK_ISNULL : 0),
		annk_vector_column(state->index) + 1, ANNK_DISTANCE_STRATEGY,
		InvalidOid, InvalidOid, distance_function(state), fetch->query.value);
	annk_add_stats(&state->earlier, &previous);
	state->searches++;
	index_rescan(state->scan, NULL, 0, &key, 1);
	annk_scan_set_demand(state->scan, &demand);
}

static AnnkAcceptedRow *
next_searched(AnnkScanState *state, NullableDatum *distance)
{
	IndexScanDesc scan = state->scan;

	if (!state->fetch.phase_begun)
		begin_search(state);
	if (index_getnext_tid(scan, ForwardScanDirection) == NULL)
		return NULL;
	*distance =
		(NullableDatum){scan->xs_orderbyvals[0], scan->xs_orderbynulls[0]};
	return annk_scan_payload(scan);
}

/* ---- Unlisted rows ---- */

/*
 * A filter may reject a great many unlisted rows, such as all those whose
 * vector is still NULL.  Once fetching them has taken as long as collecting the
 * filter's TIDs would, those are collected and tested first.
 */
static bool
may_pass_filter(AnnkScanState *state, ItemPointer tid)
{
	return state->filter_tids.source == ANNK_TIDS_NONE ||
		   state->fetch.next_unlisted <
			   UNLISTED_ROWS_PER_MICROSECOND * prefilter_microseconds(state) ||
		   annk_tidset_contains(annk_filter_tids_get(&state->filter_tids), tid);
}

static AnnkAcceptedRow *
next_unlisted(AnnkScanState *state, AnnkUnlistedKind kind,
			  NullableDatum *distance)
{
	AnnkFetch *fetch = &state->fetch;
	AnnkUnlistedRows *rows = &fetch->unlisted[kind];
	AnnkAcceptedRow *row = NULL;

	if (!fetch->phase_begun)
	{
		MemoryContext caller =
			MemoryContextSwitchTo(state->fetch_context->ecxt_per_tuple_memory);

		*rows = annk_unlisted_rows_read(state->index, kind, fetch->keys);
		fetch->next_unlisted = 0;
		MemoryContextSwitchTo(caller);
	}

	while (row == NULL && fetch->next_unlisted < rows->count)
	{
		ItemPointer tid = &rows->tids[fetch->next_unlisted++];

		CHECK_FOR_INTERRUPTS();
		if (may_pass_filter(state, tid))
			row = fetch_and_filter(state, tid, ANNK_NONE);
	}
	*distance = (NullableDatum){Float8GetDatum(get_float8_nan()),
								kind == ANNK_UNLISTED_NULLS};
	return row;
}

/* ---- Rows from all phases ---- */

/* The next row that is visible and passes the filters; NULL after the last. */
static AnnkAcceptedRow *
next_accepted(AnnkScanState *state, NullableDatum *distance)
{
	AnnkFetch *fetch = &state->fetch;

	for (; fetch->phase < ANNK_PHASE_END; fetch->phase++)
	{
		AnnkAcceptedRow *row;

		if (!fetch->has_phase[fetch->phase])
			continue;
		if (fetch->phase == ANNK_PHASE_SEARCH)
			row = next_searched(state, distance);
		else
			row = next_unlisted(state,
								fetch->phase == ANNK_PHASE_NULLS
									? ANNK_UNLISTED_NULLS
									: ANNK_UNLISTED_NANS,
								distance);
		fetch->phase_begun = row != NULL;
		if (row != NULL)
			return row;
	}
	return NULL;
}

static void
load_accepted(AnnkScanState *state, AnnkAcceptedRow *row)
{
	TupleTableSlot *included = NULL;

	if (row->node != ANNK_NONE && !state->tuples.output_is_by_value)
		included = annk_included_scan_row(state->included, row->node);
	annk_tuples_load_accepted(&state->tuples, row, included);
}

/* May these two distances be equal in the query's order? */
static bool
may_tie(const AnnkLine *line, NullableDatum first, NullableDatum second)
{
	double a;
	double b;

	if (first.isnull || second.isnull)
		return first.isnull == second.isnull;
	a = DatumGetFloat8(first.value);
	b = DatumGetFloat8(second.value);
	return float8_eq(a, b) || (b > a && b - a <= annk_line_rounding(line, a));
}

/*
 * The scan ends at a final limit of its own accord.  The planner relies on
 * that, and may have put a sort between the scan and the LIMIT.
 */
bool
annk_fetch_next(AnnkScanState *state)
{
	const AnnkSearchPlan *plan = &state->plan;
	AnnkFetch *fetch = &state->fetch;
	NullableDatum distance;
	AnnkAcceptedRow *row;
	bool full;

	if (!fetch->begun)
		begin_fetch(state);
	full = fetch->limit.is_final && fetch->limit.rows > 0 &&
		   fetch->returned >= fetch->limit.rows;

	while ((!full || fetch->limit.with_ties) &&
		   (row = next_accepted(state, &distance)) != NULL)
	{
		if (full && !may_tie(&plan->order_line, fetch->last_distance, distance))
			break;

		load_accepted(state, row);
		annk_tuples_set_distance(&state->tuples, distance);
		if (passes_bound(state))
		{
			if (++fetch->returned == fetch->limit.rows)
				fetch->last_distance = distance;
			return true;
		}
		annk_tuples_count_rejected(&state->tuples);
		CHECK_FOR_INTERRUPTS();
	}

	fetch->phase = ANNK_PHASE_END;
	return false;
}

/* For EvalPlanQual: judges the newest version of a row without the index. */
bool
annk_fetch_recheck(AnnkScanState *state, TupleTableSlot *table_row)
{
	PlanState *node = &state->node.ss.ps;
	MemoryContext caller;

	if (!annk_tuples_filter(&state->tuples, table_row))
		return false;
	if (!state->fetch.begun)
		begin_fetch(state);

	annk_tuples_load(&state->tuples, table_row);
	caller = MemoryContextSwitchTo(node->ps_ExprContext->ecxt_per_tuple_memory);
	annk_tuples_set_distance(
		&state->tuples,
		distance_to(state, evaluate(state->exprs[ANNK_EXPR_OPERAND],
									node->ps_ExprContext)));
	MemoryContextSwitchTo(caller);
	return passes_bound(state);
}
