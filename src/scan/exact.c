/*
 * exact.c
 *	  Exact search: every row of an index, nearest first.
 *
 * The first pass over the nodes keeps only a few times the rows expected.  If
 * the reader wants more, a second pass sorts all the rest.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/index.h"
#include "catalog/pg_operator_d.h"
#include "catalog/pg_type_d.h"
#include "executor/tuptable.h"
#include "miscadmin.h"
#include "utils/float.h"

#include "scan/exact.h"
#include "common/rows.h"
#include "store/compat.h"
#include "store/unpinned.h"

/* A code this many errors outside the radius is taken to be outside it. */
#define CERTAIN_ERRORS 10.0f

#define VECTOR_BUFFER_BYTES (64 * 1024)

enum
{
	SORT_DISTANCE,
	SORT_TID,
	SORT_NODE,
	SORT_COLUMNS
};

struct AnnkExactScan
{
	AnnkExactScanSpec spec;
	AnnkRows rows;
	int position; /* in "rows" when they are not sorted, and then in "cell" */
	bool nodes_done;

	Tuplesortstate *sort;
	TupleTableSlot *input;
	TupleTableSlot *output;
	int64 bound; /* rows that this pass may still give; -1 for no limit */
	char *vectors;

	AnnkUnlistedKind kind;
	AnnkChain chain;
	AnnkCell cell;
};

static bool
is_wanted(const AnnkExactScan *exact, const ItemPointerData *tid)
{
	return exact->spec.matches == NULL ||
		   annk_tidset_contains(exact->spec.matches, tid);
}

/* Reads the next batch of rows, less those that need not be measured. */
static bool
next_batch(AnnkExactScan *exact)
{
	const AnnkExactScanSpec *spec = &exact->spec;
	AnnkRows *rows = &exact->rows;
	bool by_code = spec->probe != NULL && isfinite(spec->radius);
	float limit = by_code ? annk_probe_score(spec->probe, spec->radius) : 0;
	float scores[ANNK_ROW_BATCH];
	float errors[ANNK_ROW_BATCH];
	int kept = 0;

	if (!annk_rows_next(rows))
		return false;
	if (by_code)
		annk_estimate_nodes(spec->store, spec->probe, rows->nodes, rows->count,
							scores, errors);

	for (int i = 0; i < rows->count; i++)
	{
		if (!is_wanted(exact, &rows->tids[i]) ||
			annk_nodeset_contains(spec->known, rows->nodes[i]) ||
			(by_code && rows->states[i] != ANNK_NODE_OUTLIER &&
			 scores[i] - CERTAIN_ERRORS * errors[i] > limit))
			continue;
		rows->nodes[kept] = rows->nodes[i];
		rows->tids[kept++] = rows->tids[i];
	}
	rows->count = kept;
	return true;
}

static void
sort_batch(AnnkExactScan *exact)
{
	AnnkMeasure *measure = exact->spec.measure;
	AnnkRows *rows = &exact->rows;
	TupleTableSlot *slot = exact->input;
	Size bytes = rows->store->layout[ANNK_VECTORS].record_bytes;
	int per_buffer = VECTOR_BUFFER_BYTES / bytes;

	for (int i = 0; i < rows->count; i++)
	{
		double distance;

		if (i % per_buffer == 0)
			annk_read_vectors(rows->store, &rows->nodes[i],
							  Min(per_buffer, rows->count - i), exact->vectors);
		memcpy(measure->row_elements, exact->vectors + i % per_buffer * bytes,
			   bytes);
		distance = annk_measure_row(measure, rows->nodes[i]);
		if (distance > exact->spec.radius)
			continue;

		ExecClearTuple(slot);
		slot->tts_values[SORT_DISTANCE] = Float8GetDatum(distance);
		slot->tts_values[SORT_TID] =
			Int64GetDatum(itemptr_encode(&rows->tids[i]));
		slot->tts_values[SORT_NODE] = UInt32GetDatum(rows->nodes[i]);
		tuplesort_puttupleslot(exact->sort, ExecStoreVirtualTuple(slot));
	}
}

static void
sort_nodes(AnnkExactScan *exact, int64 bound)
{
	AnnkStore *store = exact->spec.store;
	AttrNumber column = SORT_DISTANCE + 1;
	Oid less = Float8LessOperator;
	Oid collation = InvalidOid;
	bool nulls_first = false;

	annk_exact_scan_end(exact);
	exact->sort = tuplesort_begin_heap(
		exact->input->tts_tupleDescriptor, 1, &column, &less, &collation,
		&nulls_first, work_mem, NULL,
		bound > 0 ? TUPLESORT_ALLOWBOUNDED : TUPLESORT_NONE);
	if (bound > 0)
		tuplesort_set_bound(exact->sort, bound);
	exact->bound = bound;

	if (exact->spec.matches == NULL && exact->spec.probe == NULL)
		annk_rows_use_ring(store);
	annk_rows_begin(&exact->rows, store);
	while (next_batch(exact))
		sort_batch(exact);
	tuplesort_performsort(exact->sort);
}

static void
prepare_sort(AnnkExactScan *exact)
{
	TupleDesc columns = CreateTemplateTupleDesc(SORT_COLUMNS);

	TupleDescInitBuiltinEntry(columns, SORT_TID + 1, "tid", INT8OID, -1, 0);
	TupleDescInitBuiltinEntry(columns, SORT_NODE + 1, "node", INT4OID, -1, 0);
	TupleDescInitEntry(columns, SORT_DISTANCE + 1, "distance", FLOAT8OID, -1,
					   0);
	exact->input = MakeSingleTupleTableSlot(columns, &TTSOpsVirtual);
	exact->output = MakeSingleTupleTableSlot(columns, &TTSOpsMinimalTuple);
	memset(exact->input->tts_isnull, false, SORT_COLUMNS);
	exact->vectors = palloc(VECTOR_BUFFER_BYTES);
}

AnnkExactScan *
annk_exact_scan_begin(const AnnkExactScanSpec *spec)
{
	AnnkExactScan *exact = palloc0(sizeof(AnnkExactScan));

	exact->spec = *spec;
	exact->kind = ANNK_UNLISTED_NANS;
	exact->chain = annk_chain_from(
		spec->store->meta.unlisted[ANNK_UNLISTED_NANS].first_cell);

	if (spec->measure == NULL)
		annk_rows_begin(&exact->rows, spec->store);
	else
	{
		prepare_sort(exact);
		sort_nodes(exact, spec->expected > 0 ? 2 * spec->expected + 100 : -1);
	}
	return exact;
}

static bool
next_sorted(AnnkExactScan *exact, AnnkHit *hit)
{
	TupleTableSlot *slot = exact->output;

	if (exact->bound == 0)
		sort_nodes(exact, -1);
	if (!tuplesort_gettupleslot(exact->sort, true, false, slot, NULL))
		return false;

	slot_getallattrs(slot);
	*hit =
		(AnnkHit){.distance = DatumGetFloat8(slot->tts_values[SORT_DISTANCE]),
				  .node = DatumGetUInt32(slot->tts_values[SORT_NODE])};
	itemptr_decode(&hit->tid, DatumGetInt64(slot->tts_values[SORT_TID]));

	if (exact->bound > 0)
	{
		exact->bound--;
		annk_nodeset_add(exact->spec.known, hit->node);
	}
	return true;
}

static bool
next_unsorted(AnnkExactScan *exact, AnnkHit *hit)
{
	AnnkRows *rows = &exact->rows;

	while (exact->position >= rows->count)
	{
		exact->position = 0;
		if (!next_batch(exact))
			return false;
	}
	*hit = (AnnkHit){.node = rows->nodes[exact->position],
					 .tid = rows->tids[exact->position],
					 .distance_is_null = true};
	exact->position++;
	return true;
}

static bool
next_unlisted_cell(AnnkExactScan *exact)
{
	AnnkStore *store = exact->spec.store;

	while (!annk_unlisted_next(store, exact->kind, &exact->chain, &exact->cell))
	{
		if (exact->kind == ANNK_UNLISTED_NULLS)
			return false;
		exact->kind = ANNK_UNLISTED_NULLS;
		exact->chain = annk_chain_from(
			store->meta.unlisted[ANNK_UNLISTED_NULLS].first_cell);
	}
	exact->position = 0;
	return true;
}

static bool
next_unlisted(AnnkExactScan *exact, AnnkHit *hit)
{
	do
	{
		while (exact->position < (int) exact->cell.count)
		{
			ItemPointer tid = &exact->cell.tids[exact->position++];

			if (!is_wanted(exact, tid))
				continue;
			*hit = (AnnkHit){get_float8_nan(), ANNK_NONE, *tid,
							 exact->kind == ANNK_UNLISTED_NULLS ||
								 exact->spec.measure == NULL};
			return true;
		}
	} while (next_unlisted_cell(exact));
	return false;
}

bool
annk_exact_scan_next(AnnkExactScan *exact, AnnkHit *hit)
{
	if (!exact->nodes_done)
	{
		if (exact->sort != NULL ? next_sorted(exact, hit)
								: next_unsorted(exact, hit))
			return true;
		exact->nodes_done = true;
	}
	return next_unlisted(exact, hit);
}

void
annk_exact_scan_end(AnnkExactScan *exact)
{
	if (exact->sort != NULL)
	{
		ExecClearTuple(exact->output);
		tuplesort_end(exact->sort);
	}
	exact->sort = NULL;
}
