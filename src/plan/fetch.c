/*
 * fetch.c
 *	  One pass of the custom scan: putting the query's demand to the index, and
 *	  taking the rows in order.
 */
#include "postgres.h"

#include "access/genam.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/float.h"

#include "common/column.h"
#include "common/validate.h"
#include "plan/explain.h"
#include "plan/state.h"
#include "store/compat.h"

/* Rows set aside that are fetched in about a microsecond. */
#define UNLISTED_ROWS_PER_MICROSECOND 4

/* ---- The values that a pass starts from ---- */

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
	return evaluate(state->exprs[which], state->pass_context);
}

static FmgrInfo *
distance_function(AnnkScanState *state)
{
	return index_getprocinfo(state->index, 1, ANNK_DISTANCE_PROC);
}

static NullableDatum
distance_to(AnnkScanState *state, NullableDatum vector)
{
	NullableDatum query = state->pass.query;

	if (vector.isnull || query.isnull)
		return (NullableDatum){.isnull = true};
	return (NullableDatum){.value = FunctionCall2(distance_function(state),
												  vector.value, query.value)};
}

/* Sets the radius, which errs outwards.  Returns false if no row can pass. */
static bool
apply_bound(AnnkScanState *state)
{
	AnnkPass *pass = &state->pass;
	const AnnkLine *line = &state->plan.bound_line;
	NullableDatum threshold = evaluate_argument(state, ANNK_EXPR_THRESHOLD);
	double radius;

	if (threshold.isnull || pass->query.isnull)
		return false;
	if (exprType((Node *) state->exprs[ANNK_EXPR_THRESHOLD]->expr) == FLOAT4OID)
		radius = DatumGetFloat4(threshold.value);
	else
		radius = DatumGetFloat8(threshold.value);
	radius = (radius - line->intercept) / line->slope;
	if (!isfinite(radius))
		return true;

	/* NaN exceeds any threshold, and a query can make every distance NaN. */
	if (line->slope < 0)
	{
		if (isnan(DatumGetFloat8(distance_to(state, pass->query).value)))
			return true;
		pass->has_phase[ANNK_PHASE_LATE_NANS] = !state->plan.nans_first;
	}
	pass->radius = radius + annk_line_rounding(line, radius);
	return true;
}

static void
begin_pass(AnnkScanState *state)
{
	const AnnkSearchPlan *plan = &state->plan;
	AnnkPass *pass = &state->pass;
	MemoryContext caller =
		MemoryContextSwitchTo(state->pass_context->ecxt_per_tuple_memory);

	pass->begun = true;
	pass->query = evaluate_argument(state, ANNK_EXPR_QUERY);
	if (!pass->query.isnull)
		pass->query.value =
			PointerGetDatum(PG_DETOAST_DATUM(pass->query.value));

	pass->limit = plan->rows;
	if (state->exprs[ANNK_EXPR_COUNT] != NULL)
		pass->limit =
			annk_limit_sum(evaluate_argument(state, ANNK_EXPR_COUNT),
						   evaluate_argument(state, ANNK_EXPR_OFFSET));

	pass->has_phase[ANNK_PHASE_NULLS] =
		plan->nulls_first && !pass->query.isnull;
	pass->has_phase[ANNK_PHASE_EARLY_NANS] =
		plan->nans_first && !pass->query.isnull;
	pass->has_phase[ANNK_PHASE_SEARCH] = true;

	pass->radius = INFINITY;
	if (state->exprs[ANNK_EXPR_BOUND] != NULL && !apply_bound(state))
		pass->phase = ANNK_PHASE_END;
	MemoryContextSwitchTo(caller);
}

/* ---- Rows from the search ---- */

static AnnkKeptRow *
keep_row(AnnkScanState *state, ItemPointer tid)
{
	return annk_tuples_keep(&state->tuples, state->scan, *tid,
							state->pass_context->ecxt_per_tuple_memory);
}

static bool
accept_row(void *arg, ItemPointer tid, void **payload)
{
	AnnkScanState *state = arg;
	const AnnkUnlistedRows *unlisted = state->pass.unlisted;

	if (annk_unlisted_rows_contain(&unlisted[ANNK_UNLISTED_NULLS], tid) ||
		annk_unlisted_rows_contain(&unlisted[ANNK_UNLISTED_NANS], tid))
		return false;
	*payload = keep_row(state, tid);
	return *payload != NULL;
}

static const AnnkTidSet *
list_matches(void *arg)
{
	return annk_matches_get(&((AnnkScanState *) arg)->matches);
}

static double
matches_microseconds(const AnnkScanState *state)
{
	return state->matches.set != NULL ? 0 : state->plan.matches_microseconds;
}

static void
begin_search(AnnkScanState *state)
{
	AnnkPass *pass = &state->pass;
	AnnkScanStats previous = annk_scan_stats(state->scan);
	AnnkDemand demand = {.rows = pass->limit,
						 .radius = pass->radius,
						 .inner_radius = -INFINITY,
						 .least_rows = state->plan.least_rows,
						 .accept = accept_row,
						 .matches_microseconds = matches_microseconds(state),
						 .selectivity = state->plan.selectivity,
						 .arg = state};
	ScanKeyData key;

	/* It takes one more row to see where the ties end. */
	if (pass->limit > 0)
		demand.rows =
			Max(pass->limit - pass->returned, 0) + state->plan.with_ties;
	if (state->matches.source != ANNK_MATCHES_NONE)
		demand.matches = list_matches;

	ScanKeyEntryInitializeWithInfo(
		&key, SK_ORDER_BY | (pass->query.isnull ? SK_ISNULL : 0), 1,
		ANNK_DISTANCE_STRATEGY, InvalidOid, InvalidOid,
		distance_function(state), pass->query.value);
	annk_add_stats(&state->earlier, &previous);
	state->searches++;
	index_rescan(state->scan, NULL, 0, &key, 1);
	annk_scan_set_demand(state->scan, &demand);
}

static AnnkKeptRow *
next_searched(AnnkScanState *state, NullableDatum *distance)
{
	IndexScanDesc scan = state->scan;

	if (!state->pass.phase_begun)
		begin_search(state);
	if (index_getnext_tid(scan, ForwardScanDirection) == NULL)
		return NULL;
	*distance =
		(NullableDatum){scan->xs_orderbyvals[0], scan->xs_orderbynulls[0]};
	return annk_scan_payload(scan);
}

/* ---- Rows set aside ---- */

/* A filter may reject a great many of them, such as all rows yet to be
 * embedded. */
static bool
may_match(AnnkScanState *state, ItemPointer tid)
{
	return state->matches.source == ANNK_MATCHES_NONE ||
		   state->pass.next_unlisted <
			   UNLISTED_ROWS_PER_MICROSECOND * matches_microseconds(state) ||
		   annk_tidset_contains(annk_matches_get(&state->matches), tid);
}

static AnnkKeptRow *
next_unlisted(AnnkScanState *state, AnnkUnlistedKind kind,
			  NullableDatum *distance)
{
	AnnkPass *pass = &state->pass;
	AnnkUnlistedRows *rows = &pass->unlisted[kind];
	AnnkKeptRow *row = NULL;

	if (!pass->phase_begun)
	{
		MemoryContext caller =
			MemoryContextSwitchTo(state->pass_context->ecxt_per_tuple_memory);

		*rows = annk_unlisted_rows_read(state->index, kind);
		pass->next_unlisted = 0;
		MemoryContextSwitchTo(caller);
	}

	while (row == NULL && pass->next_unlisted < rows->count)
	{
		ItemPointer tid = &rows->tids[pass->next_unlisted++];

		CHECK_FOR_INTERRUPTS();
		if (may_match(state, tid))
			row = keep_row(state, tid);
	}
	*distance = (NullableDatum){Float8GetDatum(get_float8_nan()),
								kind == ANNK_UNLISTED_NULLS};
	return row;
}

/* ---- The pass ---- */

static AnnkKeptRow *
next_kept(AnnkScanState *state, NullableDatum *distance)
{
	AnnkPass *pass = &state->pass;

	for (; pass->phase < ANNK_PHASE_END; pass->phase++)
	{
		AnnkKeptRow *row;

		if (!pass->has_phase[pass->phase])
			continue;
		if (pass->phase == ANNK_PHASE_SEARCH)
			row = next_searched(state, distance);
		else
			row = next_unlisted(state,
								pass->phase == ANNK_PHASE_NULLS
									? ANNK_UNLISTED_NULLS
									: ANNK_UNLISTED_NANS,
								distance);
		pass->phase_begun = row != NULL;
		if (row != NULL)
			return row;
	}
	return NULL;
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

static bool
passes_bound(AnnkScanState *state)
{
	return ExecQual(state->exprs[ANNK_EXPR_BOUND],
					state->node.ss.ps.ps_ExprContext);
}

/*
 * The pass ends at a final limit of its own accord.  The planner relies on
 * that, and may have put a sort between the scan and the LIMIT.
 */
bool
annk_pass_next(AnnkScanState *state)
{
	const AnnkSearchPlan *plan = &state->plan;
	AnnkPass *pass = &state->pass;
	NullableDatum distance;
	AnnkKeptRow *row;
	bool full;

	if (!pass->begun)
		begin_pass(state);
	full = plan->limit_is_final && pass->limit > 0 &&
		   pass->returned >= pass->limit;

	while ((!full || plan->with_ties) &&
		   (row = next_kept(state, &distance)) != NULL)
	{
		if (full && !may_tie(&plan->order_line, pass->last_distance, distance))
			break;

		annk_tuples_load_kept(&state->tuples, row);
		annk_tuples_set_distance(&state->tuples, distance);
		if (passes_bound(state))
		{
			if (++pass->returned == pass->limit)
				pass->last_distance = distance;
			return true;
		}
		InstrCountFiltered1(state, 1);
		CHECK_FOR_INTERRUPTS();
	}

	pass->phase = ANNK_PHASE_END;
	return false;
}

bool
annk_pass_recheck(AnnkScanState *state, TupleTableSlot *table_row)
{
	PlanState *node = &state->node.ss.ps;
	MemoryContext caller;

	if (!annk_tuples_pass(&state->tuples, table_row))
		return false;
	if (!state->pass.begun)
		begin_pass(state);

	annk_tuples_load(&state->tuples, table_row);
	caller = MemoryContextSwitchTo(node->ps_ExprContext->ecxt_per_tuple_memory);
	annk_tuples_set_distance(
		&state->tuples,
		distance_to(state, evaluate(state->exprs[ANNK_EXPR_OPERAND],
									node->ps_ExprContext)));
	MemoryContextSwitchTo(caller);
	return passes_bound(state);
}
