/*
 * execute.c
 *	  The custom scan as a node of the executor.
 */
#include "postgres.h"

#include "access/genam.h"
#include "executor/executor.h"
#include "miscadmin.h"

#include "plan/explain.h"
#include "plan/state.h"
#include "store/compat.h"

static void
init_exprs(AnnkScanState *state, const CustomScan *plan)
{
	PlanState *node = &state->node.ss.ps;

	for (AnnkPlanExpr which = 0; which < ANNK_EXPRS; which++)
	{
		Expr *expr = annk_plan_expr(plan, which);

		/* Only a recheck computes a distance itself. */
		if (expr == NULL || which == ANNK_EXPR_INDEX_FILTER ||
			which == ANNK_EXPR_KEYS ||
			(which == ANNK_EXPR_OPERAND && node->state->es_epq_active == NULL))
			continue;
		state->exprs[which] = which == ANNK_EXPR_BOUND
								  ? ExecInitQual(list_make1(expr), node)
								  : ExecInitExpr(expr, node);
	}
}

static void
begin_scan(CustomScanState *node, EState *estate, int eflags)
{
	AnnkScanState *state = (AnnkScanState *) node;
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;

	state->plan = annk_search_plan(plan);
	state->fetch_context = CreateExprContext(estate);
	state->index =
		index_open(state->plan.index,
				   exec_rt_fetch(plan->scan.scanrelid, estate)->rellockmode);
	init_exprs(state, plan);
	state->keys = annk_key_values_init(
		&node->ss.ps, state->index, state->plan.key_columns,
		(List *) annk_plan_expr(plan, ANNK_EXPR_KEYS));
	annk_tuples_init(&state->tuples, node);

	/*
	 * A join filter knows only the old rows of the other table.  A recheck may
	 * be of a newer one, which the join itself will judge.
	 */
	if (estate->es_epq_active != NULL && state->plan.has_join_filter)
	{
		state->tuples.filter = ExecInitQual(
			list_delete_last(list_copy(plan->scan.plan.qual)), &node->ss.ps);
		state->keys = NULL;
	}

	state->included =
		annk_included_scan_begin(&state->tuples, state->index,
								 annk_plan_expr(plan, ANNK_EXPR_INDEX_FILTER));
	annk_filter_tids_init(&state->filter_tids, node, &state->plan,
						  &state->tuples, eflags);
}

/*
 * Under EvalPlanQual, the scan may have to give one given row in place of its
 * own.  If so, sets *found to whether it passes.  This is ExecScan()'s logic,
 * which cannot be used as it takes the table's row for the scan tuple.
 */
static bool
recheck_substitute(AnnkScanState *state, EPQState *recheck, bool *found)
{
	Index relid = ((Scan *) state->node.ss.ps.plan)->scanrelid;
	TupleTableSlot *row = recheck->relsubs_slot[relid - 1];

	*found = false;
	if (recheck->relsubs_done[relid - 1])
		return true;
	if (row == NULL && recheck->relsubs_rowmark[relid - 1] == NULL)
		return false;

	recheck->relsubs_done[relid - 1] = true;
	if (row == NULL &&
		EvalPlanQualFetchRowMark(recheck, relid, state->tuples.table_row))
		row = state->tuples.table_row;
	*found = !TupIsNull(row) && annk_fetch_recheck(state, row);
	return true;
}

static bool
find_row(AnnkScanState *state)
{
	ScanState *node = &state->node.ss;
	EState *estate = node->ps.state;
	bool found;

	if (estate->es_epq_active != NULL &&
		recheck_substitute(state, estate->es_epq_active, &found))
		return found;

	if (state->scan == NULL)
		state->scan = annk_begin_ordered_scan(
			node->ss_currentRelation, state->index, estate->es_snapshot);
	return annk_fetch_next(state);
}

static TupleTableSlot *
next_row(CustomScanState *node)
{
	ProjectionInfo *projection = node->ss.ps.ps_ProjInfo;

	if (find_row((AnnkScanState *) node))
		return projection ? ExecProject(projection) : node->ss.ss_ScanTupleSlot;

	ExecClearTuple(node->ss.ss_ScanTupleSlot);
	return NULL;
}

static void
rescan(CustomScanState *node)
{
	AnnkScanState *state = (AnnkScanState *) node;

	state->fetch = (AnnkFetch){0};
	ResetExprContext(state->fetch_context);
	annk_filter_tids_rescan(&state->filter_tids, node->ss.ps.chgParam);
	ExecScanReScan(&node->ss);
}

static void
end_scan(CustomScanState *node)
{
	AnnkScanState *state = (AnnkScanState *) node;

	annk_filter_tids_end(&state->filter_tids);
	if (state->included != NULL)
		annk_included_scan_end(state->included);
	if (state->scan != NULL)
		index_endscan(state->scan);
	index_close(state->index, NoLock);
}

Node *
annk_create_scan_state(CustomScan *plan)
{
	static const CustomExecMethods methods = {
		.CustomName = ANNK_NODE_NAME,
		.BeginCustomScan = begin_scan,
		.ExecCustomScan = next_row,
		.EndCustomScan = end_scan,
		.ReScanCustomScan = rescan,
		.ExplainCustomScan = annk_explain_scan,
	};
	AnnkScanState *state = palloc0(sizeof(AnnkScanState));

	NodeSetTag(state, T_CustomScanState);
	state->node.methods = &methods;
	return (Node *) state;
}
