/*
 * other_storage.c
 *	  A planner hook that adds a row to a table from outside its heap.
 *
 * It stands for an extension, such as TimescaleDB, that keeps some of a table's
 * rows where no index sees them.  The row is (-1, '{0,0}'), and the name of the
 * table says how the hook treats the paths that it finds:
 *
 * replaced			discards them, so that the row is the only one
 * with_cheapest	appends the row to the cheapest
 * with_seq_scan	appends the row to the sequential scan, which must be there
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/extensible.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "utils/array.h"
#include "utils/lsyscache.h"

PG_MODULE_MAGIC;

#if PG_VERSION_NUM < 160000
extern void _PG_init(void);
#endif

#define NODE_NAME "Other Storage"

typedef struct RowScanState
{
	CustomScanState node;
	bool done;
} RowScanState;

static set_rel_pathlist_hook_type next_hook;

static TupleTableSlot *
next_row(ScanState *node)
{
	RowScanState *state = (RowScanState *) node;
	TupleTableSlot *slot = ExecClearTuple(node->ss_ScanTupleSlot);
	Datum zeros[] = {Float4GetDatum(0), Float4GetDatum(0)};

	if (state->done)
		return slot;
	state->done = true;
	slot->tts_values[0] = Int32GetDatum(-1);
	slot->tts_values[1] = PointerGetDatum(construct_array(
		zeros, lengthof(zeros), FLOAT4OID, sizeof(float4), true, TYPALIGN_INT));
	slot->tts_isnull[0] = slot->tts_isnull[1] = false;
	return ExecStoreVirtualTuple(slot);
}

static bool
recheck_row(ScanState *node, TupleTableSlot *slot)
{
	return true;
}

static void
begin_scan(CustomScanState *node, EState *estate, int eflags)
{
}

static TupleTableSlot *
exec_scan(CustomScanState *node)
{
	return ExecScan(&node->ss, next_row, recheck_row);
}

static void
rescan(CustomScanState *node)
{
	((RowScanState *) node)->done = false;
}

static Node *
create_state(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = NODE_NAME,
											  .BeginCustomScan = begin_scan,
											  .ExecCustomScan = exec_scan,
											  .EndCustomScan = rescan,
											  .ReScanCustomScan = rescan};
	RowScanState *state = palloc0(sizeof(RowScanState));

	NodeSetTag(state, T_CustomScanState);
	state->node.methods = &methods;
	return (Node *) state;
}

static Plan *
plan_path(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *targets,
		  List *clauses, List *children)
{
	static const CustomScanMethods methods = {NODE_NAME, create_state};
	CustomScan *plan = makeNode(CustomScan);

	plan->methods = &methods;
	plan->scan.scanrelid = rel->relid;
	plan->scan.plan.targetlist = targets;
	plan->scan.plan.qual = extract_actual_clauses(clauses, false);
	return &plan->scan.plan;
}

/* Dear, as decompression is, so that any rival would be preferred. */
static Path *
row_path(RelOptInfo *rel)
{
	static const CustomPathMethods methods = {.CustomName = NODE_NAME,
											  .PlanCustomPath = plan_path};
	CustomPath *path = makeNode(CustomPath);

	path->methods = &methods;
	path->path.pathtype = T_CustomScan;
	path->path.parent = rel;
	path->path.pathtarget = rel->reltarget;
	path->path.rows = 1;
	path->path.startup_cost = path->path.total_cost = 10000;
	return &path->path;
}

static Path *
cheapest_path(RelOptInfo *rel, bool seq_scan_only)
{
	ListCell *cell;

	foreach(cell, rel->pathlist)
	{
		Path *path = lfirst(cell);

		if (path->param_info == NULL &&
			(!seq_scan_only || path->pathtype == T_SeqScan))
			return path;
	}
	elog(ERROR, "the scan of the table is missing");
}

static void
replace_paths(PlannerInfo *root, RelOptInfo *rel, Index rti, RangeTblEntry *rte)
{
	const char *name;
	Path *path;

	if (next_hook != NULL)
		next_hook(root, rel, rti, rte);
	if (rte->rtekind != RTE_RELATION)
		return;

	name = get_rel_name(rte->relid);
	if (strcmp(name, "replaced") == 0)
		path = row_path(rel);
	else if (strncmp(name, "with_", strlen("with_")) == 0)
	{
		Path *heap = cheapest_path(rel, strcmp(name, "with_seq_scan") == 0);

		path = (Path *) create_append_path(root, rel,
										   list_make2(heap, row_path(rel)), NIL,
										   NIL, NULL, 0, false, -1);
	}
	else
		return;
	rel->pathlist = list_make1(path);
	rel->partial_pathlist = NIL;
}

void
_PG_init(void)
{
	next_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = replace_paths;
}
