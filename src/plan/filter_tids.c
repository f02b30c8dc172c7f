/*
 * filter_tids.c
 *	  Collecting the TIDs that may pass a custom scan's filter, for a prefilter.
 *
 * Like every index, annk knows a row by the root of its HOT chain.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "catalog/pg_am.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "optimizer/clauses.h"
#include "storage/bufmgr.h"

#include "plan/filter_tids.h"
#include "plan/subplans.h"
#include "store/compat.h"

/* The root of each HOT chain in one heap block, by a member's offset. */
typedef struct HotRoots
{
	BlockNumber block;
	OffsetNumber offsets[MaxHeapTuplesPerPage];
} HotRoots;

void
annk_filter_tids_init(AnnkFilterTids *filter_tids, CustomScanState *node,
					  const AnnkSearchPlan *search, AnnkTuples *tuples,
					  int eflags)
{
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	AnnkTidSource source = search->tid_source;

	*filter_tids = (AnnkFilterTids){.source = source,
									.most_listed = search->most_listed_tids,
									.tuples = tuples};
	if (source == ANNK_TIDS_BITMAP)
	{
		filter_tids->bitmap = ExecInitNode(linitial(plan->custom_plans),
										   node->ss.ps.state, eflags);
		node->custom_ps = list_make1(filter_tids->bitmap);
	}

	/* Only the heap's way of finding a row's root is known. */
	if (source == ANNK_TIDS_TABLE &&
		node->ss.ss_currentRelation->rd_tableam != GetHeapamTableAmRoutine())
		filter_tids->source = ANNK_TIDS_NONE;
}

/*
 * Does the work of a Bitmap Index Scan, with its keys.  To make a TIDBitmap and
 * read it back would take several times as long as this whole scan.
 */
static void
collect_from_btree(BitmapIndexScanState *btree, Relation table, AnnkTidSet *set)
{
	PlanState *node = &btree->ss.ps;
	IndexScanDesc scan = annk_begin_scan_like(btree, table);
	ItemPointer tid;

	if (node->instrument != NULL)
		InstrStartNode(node->instrument);
	index_rescan(scan, btree->biss_ScanKeys, btree->biss_NumScanKeys, NULL, 0);
	while ((tid = index_getnext_tid(scan, ForwardScanDirection)) != NULL)
	{
		CHECK_FOR_INTERRUPTS();
		annk_tidset_add(set, ItemPointerGetBlockNumber(tid),
						ItemPointerGetOffsetNumber(tid));
	}
	index_endscan(scan);
	if (node->instrument != NULL)
		InstrStopNode(node->instrument, set->count);
}

static void
run_bitmap(AnnkFilterTids *filter_tids, AnnkTidSet *set)
{
	BitmapIndexScanState *single = (BitmapIndexScanState *) filter_tids->bitmap;
	TIDBitmap *bitmap;

	/* This also works out the keys that are not constants. */
	ExecReScan(filter_tids->bitmap);
	if (IsA(single, BitmapIndexScanState) &&
		single->biss_RelationDesc->rd_rel->relam == BTREE_AM_OID)
	{
		collect_from_btree(single,
						   filter_tids->tuples->node->ss_currentRelation, set);
		return;
	}

	bitmap = (TIDBitmap *) MultiExecProcNode(filter_tids->bitmap);
	annk_tidset_add_bitmap(set, bitmap);
	tbm_free(bitmap);
}

static void
collect_from_bitmap(AnnkFilterTids *filter_tids, AnnkTidSet *set)
{
	PlanState *node = &filter_tids->tuples->node->ps;
	List *changes = annk_save_subplan_changes(node);

	run_bitmap(filter_tids, set);
	annk_restore_subplan_changes(node, changes);
}

/* Adds the TID that indexes have for the heap row in "slot". */
static void
add_root(AnnkTidSet *set, TupleTableSlot *slot, HotRoots *roots)
{
	const BufferHeapTupleTableSlot *row = (BufferHeapTupleTableSlot *) slot;
	BlockNumber block = ItemPointerGetBlockNumber(&slot->tts_tid);
	OffsetNumber offset = ItemPointerGetOffsetNumber(&slot->tts_tid);

	if (HeapTupleIsHeapOnly(row->base.tuple))
	{
		if (roots->block != block)
		{
			LockBuffer(row->buffer, BUFFER_LOCK_SHARE);
			heap_get_root_tuples(BufferGetPage(row->buffer), roots->offsets);
			LockBuffer(row->buffer, BUFFER_LOCK_UNLOCK);
			roots->block = block;
		}
		offset = roots->offsets[offset - 1];
	}

	if (OffsetNumberIsValid(offset))
		annk_tidset_add(set, block, offset);
	else
		annk_tidset_add_block(set, block);
}

static void
collect_from_table(AnnkFilterTids *filter_tids, AnnkTidSet *set)
{
	ScanState *node = filter_tids->tuples->node;
	TupleTableSlot *slot = filter_tids->tuples->table_row;
	TableScanDesc scan = table_beginscan_strat(node->ss_currentRelation,
											   node->ps.state->es_snapshot, 0,
											   NULL, true, false);
	HotRoots roots = {.block = InvalidBlockNumber};

	while (table_scan_getnextslot(scan, ForwardScanDirection, slot))
	{
		CHECK_FOR_INTERRUPTS();
		if (annk_tuples_filter(filter_tids->tuples, slot))
			add_root(set, slot, &roots);
	}
	table_endscan(scan);
}

const AnnkTidSet *
annk_filter_tids_get(AnnkFilterTids *filter_tids)
{
	ScanState *node = filter_tids->tuples->node;
	MemoryContext caller;
	AnnkTidSet *set;

	Assert(filter_tids->source != ANNK_TIDS_NONE);
	if (filter_tids->set != NULL)
		return filter_tids->set;

	caller = MemoryContextSwitchTo(node->ps.state->es_query_cxt);
	set =
		annk_tidset_create(node->ss_currentRelation, filter_tids->most_listed);
	if (filter_tids->source == ANNK_TIDS_BITMAP)
		collect_from_bitmap(filter_tids, set);
	else
		collect_from_table(filter_tids, set);
	annk_tidset_finish(set);
	MemoryContextSwitchTo(caller);
	return filter_tids->set = set;
}

/* Can the set change with any of these executor parameters? */
static bool
depends_on(const AnnkFilterTids *filter_tids, Bitmapset *params)
{
	PlanState *node = &filter_tids->tuples->node->ps;
	Bitmapset *used;
	bool depends;
	ListCell *cell;

	if (filter_tids->bitmap != NULL)
		return bms_overlap(filter_tids->bitmap->plan->allParam, params);

	used = pull_paramids((Expr *) list_make2(
		node->plan->qual,
		annk_plan_expr((CustomScan *) node->plan, ANNK_EXPR_INDEX_FILTER)));
	foreach(cell, node->subPlan)
		used = bms_add_members(
			used, lfirst_node(SubPlanState, cell)->planstate->plan->extParam);
	depends = bms_overlap(used, params);
	bms_free(used);
	return depends;
}

void
annk_filter_tids_rescan(AnnkFilterTids *filter_tids, Bitmapset *changed)
{
	if (filter_tids->bitmap != NULL)
		UpdateChangedParamSet(filter_tids->bitmap, changed);
	if (filter_tids->set != NULL && depends_on(filter_tids, changed))
	{
		annk_tidset_free(filter_tids->set);
		filter_tids->set = NULL;
	}
}

void
annk_filter_tids_end(AnnkFilterTids *filter_tids)
{
	ExecEndNode(filter_tids->bitmap);
}
