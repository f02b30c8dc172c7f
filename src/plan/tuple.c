/*
 * tuple.c
 *	  From a TID to the scan tuple: visibility, filter and columns.
 *
 * The index accepts rows well before it returns them, and accepts some that it
 * never returns.  So nothing large is copied.  If the query wants only columns
 * that are passed by value, those are saved; otherwise the row is fetched
 * again, and under the same snapshot it is the same row.
 */
#include "postgres.h"

#include "access/relscan.h"
#include "access/sysattr.h"
#include "access/tableam.h"
#include "executor/executor.h"
#include "executor/instrument.h"
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
#include "pgstat.h"

#include "plan/node.h"
#include "plan/privilege.h"
#include "plan/tuple.h"
#include "store/format.h"

AnnkPositions
annk_tuples_columns_used(const AnnkTuples *tuples, void *exprs)
{
	AnnkPositions columns = {0};
	Bitmapset *used = NULL;

	pull_varattnos(exprs, INDEX_VAR, &used);
	if (used == NULL)
		return columns;

	columns.positions = palloc(bms_num_members(used) * sizeof(int));
	for (int bit = -1; (bit = bms_next_member(used, bit)) >= 0;)
	{
		int position = bit + FirstLowInvalidHeapAttributeNumber - 1;

		if (position != tuples->distance_position)
			columns.positions[columns.count++] = position;
	}
	return columns;
}

static void
map_attributes(AnnkTuples *tuples, List *scan_tuple)
{
	int count = list_length(scan_tuple) - 1;

	tuples->distance_position = count;
	tuples->attributes = palloc(count * sizeof(AttrNumber));
	tuples->whole_rows = palloc0(count * sizeof(ExprState *));
	for (int i = 0; i < count; i++)
	{
		Expr *column = list_nth_node(TargetEntry, scan_tuple, i)->expr;

		tuples->attributes[i] = castNode(Var, column)->varattno;
		if (tuples->attributes[i] == InvalidAttrNumber)
			tuples->whole_rows[i] = ExecInitExpr(column, &tuples->node->ps);
	}
}

void
annk_tuples_init(AnnkTuples *tuples, CustomScanState *node)
{
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	TupleTableSlot *tuple = node->ss.ss_ScanTupleSlot;
	TupleDesc layout = tuple->tts_tupleDescriptor;
	Expr *index_filter = annk_plan_expr(plan, ANNK_EXPR_INDEX_FILTER);

	tuples->node = &node->ss;
	tuples->table_row = table_slot_create(node->ss.ss_currentRelation,
										  &node->ss.ps.state->es_tupleTable);
	tuples->index_filter =
		ExecInitQual(make_ands_implicit(index_filter), &node->ss.ps);
	tuples->filter = node->ss.ps.qual;
	tuples->hides_counts = node->ss.ps.state->es_instrument != 0 &&
						   !annk_user_sees_every_row(
							   RelationGetRelid(node->ss.ss_currentRelation));
	map_attributes(tuples, plan->custom_scan_tlist);
	memset(tuple->tts_isnull, true, layout->natts * sizeof(bool));

	tuples->filtered = annk_tuples_columns_used(
		tuples, list_make2(index_filter, plan->scan.plan.qual));
	tuples->output = annk_tuples_columns_used(
		tuples, list_make2(plan->scan.plan.targetlist,
						   annk_plan_expr(plan, ANNK_EXPR_BOUND)));
	tuples->output_is_by_value = true;
	for (int i = 0; i < tuples->output.count; i++)
		if (!TupleDescAttr(layout, tuples->output.positions[i])->attbyval)
			tuples->output_is_by_value = false;
}

/* A value passed by reference lasts until the next row is fetched. */
static inline NullableDatum
read_column(AnnkTuples *tuples, TupleTableSlot *table_row, int position)
{
	AttrNumber attribute = tuples->attributes[position];
	ExprContext *context = tuples->node->ps.ps_ExprContext;
	NullableDatum column;

	if (attribute > 0)
		column.value = slot_getattr(table_row, attribute, &column.isnull);
	else if (attribute < 0)
		column.value = slot_getsysattr(table_row, attribute, &column.isnull);
	else
	{
		context->ecxt_scantuple = table_row;
		column.value = ExecEvalExprSwitchContext(tuples->whole_rows[position],
												 context, &column.isnull);
		context->ecxt_scantuple = tuples->node->ss_ScanTupleSlot;
	}
	return column;
}

static inline void
set_column(AnnkTuples *tuples, int position, NullableDatum column)
{
	TupleTableSlot *tuple = tuples->node->ss_ScanTupleSlot;

	tuple->tts_values[position] = column.value;
	tuple->tts_isnull[position] = column.isnull;
}

static inline void
copy_columns(AnnkTuples *tuples, TupleTableSlot *table_row,
			 const AnnkPositions *columns)
{
	for (int i = 0; i < columns->count; i++)
		set_column(tuples, columns->positions[i],
				   read_column(tuples, table_row, columns->positions[i]));
}

/* Starts a new scan tuple.  WHERE CURRENT OF takes the TID from it. */
static inline void
begin_tuple(AnnkTuples *tuples, ItemPointerData tid)
{
	TupleTableSlot *tuple = tuples->node->ss_ScanTupleSlot;
	ExprContext *context = tuples->node->ps.ps_ExprContext;

	ResetExprContext(context);
	ExecStoreVirtualTuple(ExecClearTuple(tuple));
	tuple->tts_tid = tid;
	tuple->tts_tableOid = RelationGetRelid(tuples->node->ss_currentRelation);
	context->ecxt_scantuple = tuple;
}

bool
annk_tuples_test(AnnkTuples *tuples, TupleTableSlot *table_row,
				 const AnnkPositions *columns, ExprState *condition)
{
	begin_tuple(tuples, table_row->tts_tid);
	copy_columns(tuples, table_row, columns);
	return ExecQual(condition, tuples->node->ps.ps_ExprContext);
}

bool
annk_tuples_filter(AnnkTuples *tuples, TupleTableSlot *table_row)
{
	if (tuples->filter == NULL && tuples->index_filter == NULL)
		return true;
	return annk_tuples_test(tuples, table_row, &tuples->filtered,
							tuples->index_filter) &&
		   ExecQual(tuples->filter, tuples->node->ps.ps_ExprContext);
}

bool
annk_tuples_fetch(AnnkTuples *tuples, IndexScanDesc scan, ItemPointerData tid)
{
	bool more_versions = false;

	/* An MVCC snapshot sees at most one version in a HOT chain. */
	tuples->heap_fetches++;
	if (!table_index_fetch_tuple(scan->xs_heapfetch, &tid, scan->xs_snapshot,
								 tuples->table_row, &more_versions, NULL))
		return false;
	pgstat_count_heap_fetch(scan->indexRelation);
	return true;
}

AnnkAcceptedRow *
annk_tuples_keep(AnnkTuples *tuples, TupleTableSlot *table_row,
				 MemoryContext memory)
{
	int count = tuples->output_is_by_value ? tuples->output.count : 0;
	AnnkAcceptedRow *row =
		MemoryContextAlloc(memory, offsetof(AnnkAcceptedRow, output) +
									   count * sizeof(NullableDatum));

	row->tid = table_row->tts_tid;
	row->node = ANNK_NONE;
	for (int i = 0; i < count; i++)
		row->output[i] =
			read_column(tuples, table_row, tuples->output.positions[i]);
	return row;
}

AnnkAcceptedRow *
annk_tuples_accept(AnnkTuples *tuples, IndexScanDesc scan, ItemPointerData tid,
				   MemoryContext memory)
{
	if (!annk_tuples_fetch(tuples, scan, tid))
		return NULL;
	if (!annk_tuples_filter(tuples, tuples->table_row))
	{
		annk_tuples_count_rejected(tuples);
		return NULL;
	}
	return annk_tuples_keep(tuples, tuples->table_row, memory);
}

void
annk_tuples_load_accepted(AnnkTuples *tuples, AnnkAcceptedRow *row,
						  TupleTableSlot *included)
{
	Relation table = tuples->node->ss_currentRelation;

	begin_tuple(tuples, row->tid);
	if (tuples->output_is_by_value)
		for (int i = 0; i < tuples->output.count; i++)
			set_column(tuples, tuples->output.positions[i], row->output[i]);
	else if (row->node != ANNK_NONE)
		copy_columns(tuples, included, &tuples->output);
	else if (table_tuple_fetch_row_version(table, &row->tid,
										   tuples->node->ps.state->es_snapshot,
										   tuples->table_row))
		copy_columns(tuples, tuples->table_row, &tuples->output);
	else
		elog(ERROR, "row (%u,%u) of \"%s\" vanished from its snapshot",
			 ItemPointerGetBlockNumber(&row->tid),
			 ItemPointerGetOffsetNumber(&row->tid),
			 RelationGetRelationName(table));
	pfree(row);
}

void
annk_tuples_load(AnnkTuples *tuples, TupleTableSlot *table_row)
{
	begin_tuple(tuples, table_row->tts_tid);
	for (int i = 0; i < tuples->distance_position; i++)
		set_column(tuples, i, read_column(tuples, table_row, i));
}

void
annk_tuples_load_nothing(AnnkTuples *tuples)
{
	begin_tuple(tuples, (ItemPointerData){0});
}

void
annk_tuples_count_rejected(AnnkTuples *tuples)
{
	if (!tuples->hides_counts)
		InstrCountFiltered1(tuples->node, 1);
}

void
annk_tuples_set_distance(AnnkTuples *tuples, NullableDatum distance)
{
	set_column(tuples, tuples->distance_position, distance);
}
