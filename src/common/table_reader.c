/*
 * table_reader.c
 *	  Reading a row's vector from the table, for an index that has no copy.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/tableam.h"
#include "executor/executor.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "common/column.h"
#include "common/table_reader.h"
#include "store/compat.h"
#include "store/page.h"

struct AnnkTableReader
{
	Relation index;
	Snapshot snapshot;
	IndexFetchTableData *fetch;
	TupleTableSlot *row;

	/* The vector is this attribute of the row, or else the expression. */
	AttrNumber attribute;
	ExprState *expression;

	ExprContext *context;
	MemoryContext caller; /* while a row is held */
};

/* The expression of an index column that is no attribute of the table. */
static Expr *
expression_of(Relation index, int column)
{
	int earlier = 0;

	for (int i = 0; i < column; i++)
		earlier += index->rd_index->indkey.values[i] == InvalidAttrNumber;
	return list_nth(RelationGetIndexExpressions(index), earlier);
}

AnnkTableReader *
annk_table_reader_begin(Relation index, Relation table, Snapshot snapshot)
{
	AnnkTableReader *reader = palloc(sizeof(AnnkTableReader));
	int column = annk_vector_column(index);

	*reader =
		(AnnkTableReader){.index = index,
						  .snapshot = snapshot,
						  .fetch = annk_table_fetch_begin(table),
						  .row = table_slot_create(table, NULL),
						  .attribute = index->rd_index->indkey.values[column],
						  .context = CreateStandaloneExprContext()};
	reader->context->ecxt_scantuple = reader->row;
	if (reader->attribute == InvalidAttrNumber)
		reader->expression = ExecInitExpr(expression_of(index, column), NULL);
	return reader;
}

static void
drop_row(AnnkTableReader *reader)
{
	ExecClearTuple(reader->row);
	table_index_fetch_reset(reader->fetch);
}

bool
annk_table_reader_find(AnnkTableReader *reader, ItemPointerData tid)
{
	bool more_versions = false;

	/* All the versions in a HOT chain have the same vector. */
	if (!table_index_fetch_tuple(reader->fetch, &tid, reader->snapshot,
								 reader->row, &more_versions, NULL))
	{
		drop_row(reader);
		return false;
	}
	reader->caller =
		MemoryContextSwitchTo(reader->context->ecxt_per_tuple_memory);
	return true;
}

bool
annk_table_reader_has_toast(AnnkTableReader *reader)
{
	return HeapTupleHasExternal(
		ExecFetchSlotHeapTuple(reader->row, false, NULL));
}

NullableDatum
annk_table_reader_value(AnnkTableReader *reader)
{
	NullableDatum vector;

	vector.value =
		reader->expression != NULL
			? ExecEvalExpr(reader->expression, reader->context, &vector.isnull)
			: slot_getattr(reader->row, reader->attribute, &vector.isnull);
	return vector;
}

bool
annk_table_reader_fetch(AnnkTableReader *reader, ItemPointerData tid,
						Datum *vector)
{
	NullableDatum value;

	if (!annk_table_reader_find(reader, tid))
		return false;
	value = annk_table_reader_value(reader);
	if (value.isnull)
		annk_report_damage(
			reader->index, ANNK_META_BLOCK,
			"Row (%u,%u) has a vector in the index, but none in the table.",
			ItemPointerGetBlockNumber(&tid), ItemPointerGetOffsetNumber(&tid));
	*vector = value.value;
	return true;
}

void
annk_table_reader_release(AnnkTableReader *reader)
{
	MemoryContextSwitchTo(reader->caller);
	ResetExprContext(reader->context);
	drop_row(reader);
}

void
annk_table_reader_end(AnnkTableReader *reader)
{
	FreeExprContext(reader->context, true);
	ExecDropSingleTupleTableSlot(reader->row);
	table_index_fetch_end(reader->fetch);
	pfree(reader);
}
