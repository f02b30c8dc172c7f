/*
 * tie_sort.c
 *	  A plan node that sorts only the rows that tie on the first key.
 *
 * Incremental Sort serves ORDER BY distance, id by sorting batches of rows on
 * all the keys, and the size of a batch depends on the LIMIT and the OFFSET.
 * It would move a straggler ahead of rows that an earlier page has shown, and
 * so push one of those onto this page.  This node sorts each run of rows at one
 * distance by itself, so its output is the same however much of it is read.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "utils/sortsupport.h"

#include "plan/tie_sort.h"
#include "store/compat.h"

#define NODE_NAME "annk Tie Sort"

typedef struct TieSortState
{
	CustomScanState node;
	Sort *keys;
	SortSupportData first_key;

	TupleTableSlot *current; /* the row to return */
	TupleTableSlot *next;    /* the first of the next run; empty at the end */
	bool begun;              /* "next" has been read */

	Tuplesortstate *ties; /* the rest of the current run, or NULL */
} TieSortState;

/* ---- Executing ---- */

static void
begin_tie_sort(CustomScanState *node, EState *estate, int eflags)
{
	TieSortState *state = (TieSortState *) node;
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	TupleDesc layout = node->ss.ss_ScanTupleSlot->tts_tupleDescriptor;

	outerPlanState(node) = ExecInitNode(outerPlan(plan), estate, eflags);
	state->current =
		ExecInitExtraTupleSlot(estate, layout, &TTSOpsMinimalTuple);
	state->next = ExecInitExtraTupleSlot(estate, layout, &TTSOpsMinimalTuple);

	state->keys = linitial_node(Sort, plan->custom_private);
	state->first_key.ssup_cxt = CurrentMemoryContext;
	state->first_key.ssup_collation = state->keys->collations[0];
	PrepareSortSupportFromOrderingOp(state->keys->sortOperators[0],
									 &state->first_key);
}

static void
read_next(TieSortState *state)
{
	TupleTableSlot *row = ExecProcNode(outerPlanState(state));

	if (TupIsNull(row))
		ExecClearTuple(state->next);
	else
		ExecCopySlot(state->next, row);
	state->begun = true;
}

static bool
next_ties_with_current(TieSortState *state)
{
	AttrNumber column = state->keys->sortColIdx[0];
	NullableDatum a;
	NullableDatum b;

	if (TupIsNull(state->next))
		return false;
	a.value = slot_getattr(state->current, column, &a.isnull);
	b.value = slot_getattr(state->next, column, &b.isnull);
	return ApplySortComparator(a.value, a.isnull, b.value, b.isnull,
							   &state->first_key) == 0;
}

/* Sorts "current" and the rows that tie with it. */
static void
sort_ties(TieSortState *state)
{
	const Sort *keys = state->keys;

	state->ties = tuplesort_begin_heap(
		state->current->tts_tupleDescriptor, keys->numCols, keys->sortColIdx,
		keys->sortOperators, keys->collations, keys->nullsFirst, work_mem, NULL,
		TUPLESORT_NONE);
	tuplesort_puttupleslot(state->ties, state->current);
	for (; next_ties_with_current(state); read_next(state))
		tuplesort_puttupleslot(state->ties, state->next);
	tuplesort_performsort(state->ties);
}

static void
drop_ties(TieSortState *state)
{
	ExecClearTuple(state->current);
	if (state->ties != NULL)
		tuplesort_end(state->ties);
	state->ties = NULL;
}

/* Leaves the next row in "current", or returns false. */
static bool
advance(TieSortState *state)
{
	if (state->ties != NULL &&
		tuplesort_gettupleslot(state->ties, true, false, state->current, NULL))
		return true;
	drop_ties(state);

	if (!state->begun)
		read_next(state);
	if (TupIsNull(state->next))
		return false;
	ExecCopySlot(state->current, state->next);
	read_next(state);
	if (!next_ties_with_current(state))
		return true;

	sort_ties(state);
	return advance(state);
}

static TupleTableSlot *
next_row(CustomScanState *node)
{
	TieSortState *state = (TieSortState *) node;
	ExprContext *context = node->ss.ps.ps_ExprContext;
	ProjectionInfo *projection = node->ss.ps.ps_ProjInfo;

	if (!advance(state))
		return NULL;
	ResetExprContext(context);
	context->ecxt_scantuple =
		ExecCopySlot(node->ss.ss_ScanTupleSlot, state->current);
	return projection ? ExecProject(projection) : context->ecxt_scantuple;
}

static void
rescan(CustomScanState *node)
{
	TieSortState *state = (TieSortState *) node;

	drop_ties(state);
	state->begun = false;

	/* An input whose parameters have changed rescans itself. */
	if (outerPlanState(node)->chgParam == NULL)
		ExecReScan(outerPlanState(node));
}

static void
end_tie_sort(CustomScanState *node)
{
	drop_ties((TieSortState *) node);
	ExecEndNode(outerPlanState(node));
}

static Node *
create_state(CustomScan *plan)
{
	static const CustomExecMethods methods = {
		.CustomName = NODE_NAME,
		.BeginCustomScan = begin_tie_sort,
		.ExecCustomScan = next_row,
		.EndCustomScan = end_tie_sort,
		.ReScanCustomScan = rescan,
	};
	TieSortState *state = palloc0(sizeof(TieSortState));

	NodeSetTag(state, T_CustomScanState);
	state->node.methods = &methods;
	return (Node *) state;
}

const CustomScanMethods annk_tie_sort_methods = {
	.CustomName = NODE_NAME,
	.CreateCustomScanState = create_state,
};

/* ---- Planning ---- */

/*
 * The planner has made the sort that this replaces.  Takes its input and keys.
 */
static Plan *
plan_tie_sort(PlannerInfo *root, RelOptInfo *rel, CustomPath *path,
			  List *targets, List *clauses, List *children)
{
	Sort *sort = linitial(children);
	Sort *keys = makeNode(Sort);
	CustomScan *plan = makeNode(CustomScan);

	Assert(IsA(sort, Sort) || IsA(sort, IncrementalSort));
	*keys = *sort;
	keys->plan = (Plan){.type = T_Sort};

	plan->methods = &annk_tie_sort_methods;
	plan->custom_private = list_make1(keys);
	plan->custom_scan_tlist = copyObject(sort->plan.targetlist);
	plan->scan.plan.targetlist = copyObject(sort->plan.targetlist);
	outerPlan(plan) = outerPlan(sort);
	return &plan->scan.plan;
}

Path *
annk_tie_sort_path(Path *sort)
{
	static const CustomPathMethods methods = {
		.CustomName = NODE_NAME,
		.PlanCustomPath = plan_tie_sort,
	};
	CustomPath *custom = makeNode(CustomPath);

	custom->path = *sort;
	custom->path.type = T_CustomPath;
	custom->path.pathtype = T_CustomScan;
	custom->methods = &methods;
	custom->custom_paths = list_make1(sort);
	return &custom->path;
}
