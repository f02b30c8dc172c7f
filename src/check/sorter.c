/*
 * sorter.c
 *	  Sorts AnnkSortItems in bounded memory, with a tuplesort.
 */
#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "executor/tuptable.h"

#include "check/sorter.h"
#include "store/compat.h"

/* Those of an AnnkSortItem.  The first two are the sort keys. */
#define FIELDS 3

struct AnnkSorter
{
	Tuplesortstate *sort;
	TupleTableSlot *slot;
	bool is_sorted;
};

AnnkSorter *
annk_sorter_begin(int kilobytes)
{
	AnnkSorter *sorter = palloc0(sizeof(AnnkSorter));
	TupleDesc fields = CreateTemplateTupleDesc(FIELDS);
	AttrNumber keys[] = {1, 2};
	Oid operators[] = {Int8LessOperator, Int8LessOperator};
	Oid collations[] = {InvalidOid, InvalidOid};
	bool nulls_first[] = {false, false};

	for (AttrNumber field = 1; field <= FIELDS; field++)
		TupleDescInitBuiltinEntry(fields, field, "field", INT8OID, -1, 0);
	TupleDescFinalize(fields);
	sorter->slot = MakeSingleTupleTableSlot(fields, &TTSOpsMinimalTuple);
	sorter->sort = tuplesort_begin_heap(fields, lengthof(keys), keys, operators,
										collations, nulls_first, kilobytes,
										NULL, TUPLESORT_NONE);
	return sorter;
}

void
annk_sorter_add(AnnkSorter *sorter, AnnkSortItem item)
{
	TupleTableSlot *slot = ExecClearTuple(sorter->slot);

	Assert(!sorter->is_sorted);
	slot->tts_values[0] = Int64GetDatumFast(item.key);
	slot->tts_values[1] = Int64GetDatumFast(item.source);
	slot->tts_values[2] = Int64GetDatumFast(item.value);
	memset(slot->tts_isnull, false, FIELDS * sizeof(bool));
	tuplesort_puttupleslot(sorter->sort, ExecStoreVirtualTuple(slot));
}

bool
annk_sorter_next(AnnkSorter *sorter, AnnkSortItem *item)
{
	TupleTableSlot *slot = sorter->slot;

	if (!sorter->is_sorted)
		tuplesort_performsort(sorter->sort);
	sorter->is_sorted = true;

	if (!tuplesort_gettupleslot(sorter->sort, true, false, slot, NULL))
		return false;
	slot_getallattrs(slot);
	*item = (AnnkSortItem){DatumGetInt64(slot->tts_values[0]),
						   DatumGetInt64(slot->tts_values[1]),
						   DatumGetInt64(slot->tts_values[2])};
	return true;
}

void
annk_sorter_end(AnnkSorter *sorter)
{
	ExecDropSingleTupleTableSlot(sorter->slot);
	tuplesort_end(sorter->sort);
	pfree(sorter);
}
