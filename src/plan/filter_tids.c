/*
 * filter_tids.c
 *	  Listing the TIDs that may pass a custom scan's filter.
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
#include "store/compat.h"

typedef struct HotRoots
{
	BlockNumber block;
	OffsetNumber offsets[MaxHeapTuplesPerPage];
} HotRoots;

void
annk_matches_init(AnnkMatches *matches, CustomScanState *node,
				  AnnkMatchSource source, AnnkTuples *tuples, int eflags)
{
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;

	*matches = (AnnkMatches){.source = source, .tuples = tuples};
	if (source == ANNK_MATCHES_BITMAP)
	{
		matches->bitmap = ExecInitNode(linitial(plan->custom_plans),
									   node->ss.ps.state, eflags);
		node->custom_ps = list_make1(matches->bitmap);
	}

	/* Only the heap's way of finding a row's root is known. */
	if (source == ANNK_MATCHES_TABLE &&
		node->ss.ss_currentRelation->rd_tableam != GetHeapamTableAmRoutine())
		matches->source = ANNK_MATCHES_NONE;
}

/*
 * Does the work of a Bitmap Index Scan, with its keys.  To make a TIDBitmap and
 * read it back would take several times as long as this whole scan.
 */
static void
list_btree(BitmapIndexScanState *btree, Relation table, AnnkTidSet *set)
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
list_bitmap(AnnkMatches *matches, AnnkTidSet *set)
{
	BitmapIndexScanState *single = (BitmapIndexScanState *) matches->bitmap;
	TIDBitmap *bitmap;

	/* This also works out the keys that are not constants. */
	ExecReScan(matches->bitmap);
	if (IsA(single, BitmapIndexScanState) &&
		single->biss_RelationDesc->rd_rel->relam == BTREE_AM_OID)
	{
		list_btree(single, matches->tuples->node->ss_currentRelation, set);
		return;
	}

	bitmap = (TIDBitmap *) MultiExecProcNode(matches->bitmap);
	annk_tidset_add_bitmap(set, bitmap);
	tbm_free(bitmap);
}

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
list_table(AnnkMatches *matches, AnnkTidSet *set)
{
	ScanState *node = matches->tuples->node;
	TupleTableSlot *slot = matches->tuples->table_row;
	TableScanDesc scan = table_beginscan_strat(node->ss_currentRelation,
											   node->ps.state->es_snapshot, 0,
											   NULL, true, false);
	HotRoots roots = {.block = InvalidBlockNumber};

	while (table_scan_getnextslot(scan, ForwardScanDirection, slot))
	{
		CHECK_FOR_INTERRUPTS();
		if (annk_tuples_pass(matches->tuples, slot))
			add_root(set, slot, &roots);
	}
	table_endscan(scan);
}

const AnnkTidSet *
annk_matches_get(AnnkMatches *matches)
{
	ScanState *node = matches->tuples->node;
	MemoryContext caller;
	AnnkTidSet *set;

	if (matches->set != NULL)
		return matches->set;

	caller = MemoryContextSwitchTo(node->ps.state->es_query_cxt);
	set = annk_tidset_create(node->ss_currentRelation);
	if (matches->source == ANNK_MATCHES_BITMAP)
		list_bitmap(matches, set);
	else
		list_table(matches, set);
	MemoryContextSwitchTo(caller);
	return matches->set = set;
}

static bool
depends_on(const AnnkMatches *matches, Bitmapset *params)
{
	Bitmapset *used;
	bool depends;

	if (matches->bitmap != NULL)
		return bms_overlap(matches->bitmap->plan->allParam, params);

	/* The table is not listed for a filter with a subplan. */
	used = pull_paramids((Expr *) matches->tuples->node->ps.plan->qual);
	depends = bms_overlap(used, params);
	bms_free(used);
	return depends;
}

void
annk_matches_rescan(AnnkMatches *matches, Bitmapset *changed)
{
	if (matches->bitmap != NULL)
		UpdateChangedParamSet(matches->bitmap, changed);
	if (matches->set != NULL && depends_on(matches, changed))
	{
		pfree(matches->set);
		matches->set = NULL;
	}
}

void
annk_matches_end(AnnkMatches *matches)
{
	ExecEndNode(matches->bitmap);
}
