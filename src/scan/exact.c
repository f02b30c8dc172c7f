/*
 * exact.c
 *	  The exact scan: every row of an index within a radius, nearest first.
 *
 * A *pass* runs over the outliers and then the nodes in order, skipping those
 * of the cells that lie outside its radius.  It measures the rows that range.c
 * cannot prove to be outside too.  An unordered scan is one pass, which returns
 * the rows as it meets them.
 *
 * An ordered scan sorts them.  The smaller the radius, the faster the pass, so
 * it keeps only a few times the rows expected, and shrinks its radius to the
 * farthest of those as it goes.  If the reader wants more, later passes keep
 * more and more, and the last keeps all the rest.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/index.h"
#include "catalog/pg_operator_d.h"
#include "catalog/pg_type_d.h"
#include "executor/tuptable.h"
#include "miscadmin.h"
#include "utils/float.h"

#include "common/queue.h"
#include "common/rows.h"
#include "scan/exact.h"
#include "scan/range.h"
#include "store/compat.h"

/*
 * The first pass keeps twice the rows expected and this many more, in case some
 * are dead or fail a filter.  Keeping more makes a second pass rarer and the
 * first slower.  A guess.
 */
#define SPARE_ROWS 30

/* Each pass keeps this many times the rows of the one before.  A guess. */
#define PASS_GROWTH 8

/* Past this share of the rows, a radius saves little: keep all.  A guess. */
#define MAX_KEPT_SHARE 0.125

#define KEEP_ALL (-1)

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
	uint32 end_node;
	uint64 first_page_visit;
	bool nodes_done;

	/* The pass under way. */
	double radius;
	AnnkChain outliers;
	uint32 next_node;
	AnnkRange range;
	int next_open; /* in the range's batch */

	/* An ordered scan's last pass.  "sort" is NULL before the first. */
	Tuplesortstate *sort;
	TupleTableSlot *input;
	TupleTableSlot *output;
	int64 keep;      /* the most rows that it gives, or KEEP_ALL */
	int64 given;     /* so far */
	bool is_final;   /* it holds every row that is left */
	bool is_drained; /* it has no more to give */
	double complete; /* once drained, no row nearer than this is left */

	/* The rows with no node. */
	AnnkUnlistedKind kind;
	AnnkChain chain;
	AnnkCell cell;
	uint32 entries; /* of "cell", which also serves for outliers */
	uint32 next_entry;
};

/* ---- A pass ---- */

static void
set_radius(AnnkExactScan *exact, double radius)
{
	exact->radius = radius;
	annk_range_set_radius(&exact->range, radius);
}

static void
start_pass(AnnkExactScan *exact, double radius)
{
	set_radius(exact, radius);
	annk_range_choose_cells(&exact->range);
	exact->outliers = annk_range_outliers(&exact->range);
	exact->next_node = 0;
	exact->next_open = exact->range.count = 0;
}

/* Refills the range's batch, perhaps with no rows.  False ends the pass. */
static bool
next_batch(AnnkExactScan *exact)
{
	AnnkStore *store = exact->spec.store;
	AnnkRange *range = &exact->range;
	uint32 length = annk_range_run_length(range);
	uint32 first =
		annk_range_next_node(range, exact->next_node, exact->end_node);

	/* Runs end at multiples of their length, and so where pages do. */
	uint32 count = Min(exact->end_node - first, length - first % length);

	CHECK_FOR_INTERRUPTS();

	/* How much a scan will read shows only as it goes. */
	if (store->page_visits - exact->first_page_visit > (uint64) NBuffers / 4)
		annk_rows_use_ring(store);

	if (annk_unlisted_next(store, ANNK_UNLISTED_OUTLIERS, &exact->outliers,
						   &exact->cell))
		annk_range_test_outliers(range, &exact->cell);
	else if (count > 0)
	{
		annk_range_test_run(range, first, count);
		exact->next_node = first + count;
	}
	else
		return false;
	exact->next_open = 0;
	return true;
}

/* Gives the pass's next row within its radius, in no particular order. */
static bool
next_in_pass(AnnkExactScan *exact, AnnkHit *hit)
{
	AnnkRange *range = &exact->range;

	for (;;)
	{
		while (exact->next_open == range->count)
			if (!next_batch(exact))
				return false;

		*hit = (AnnkHit){.node = range->nodes[exact->next_open],
						 .tid = range->tids[exact->next_open],
						 .distance_is_null = exact->spec.measure == NULL};
		exact->next_open++;
		if (hit->distance_is_null)
			return true;

		CHECK_FOR_INTERRUPTS();
		if (!annk_range_is_still_open(range, hit->node) ||
			!annk_measure_hit(exact->spec.measure, hit))
			continue;

		/* NaN is outside every finite radius, and inside no inner one. */
		if ((hit->distance <= exact->radius || exact->radius == INFINITY) &&
			!(hit->distance < exact->spec.inner_radius))
			return true;
	}
}

/* ---- Sorting ---- */

static void
begin_sort(AnnkExactScan *exact)
{
	AttrNumber column = SORT_DISTANCE + 1;
	Oid less = Float8LessOperator;
	Oid collation = InvalidOid;
	bool nulls_first = false;

	annk_exact_scan_end(exact);
	exact->sort = tuplesort_begin_heap(
		exact->input->tts_tupleDescriptor, 1, &column, &less, &collation,
		&nulls_first, work_mem, NULL,
		exact->keep != KEEP_ALL ? TUPLESORT_ALLOWBOUNDED : TUPLESORT_NONE);
	if (exact->keep != KEEP_ALL)
		tuplesort_set_bound(exact->sort, exact->keep);
}

static void
put_in_sort(AnnkExactScan *exact, AnnkHit *hit)
{
	TupleTableSlot *slot = exact->input;

	ExecClearTuple(slot);
	slot->tts_values[SORT_DISTANCE] = Float8GetDatum(hit->distance);
	slot->tts_values[SORT_TID] = Int64GetDatum(itemptr_encode(&hit->tid));
	slot->tts_values[SORT_NODE] = UInt32GetDatum(hit->node);
	tuplesort_puttupleslot(exact->sort, ExecStoreVirtualTuple(slot));
}

/*
 * Notes a row in "nearest", which holds the negated distances of the pass's
 * nearest rows.  Once it has as many as the pass keeps, no row beyond the
 * farthest of them is of use.
 */
static void
shrink_radius(AnnkExactScan *exact, AnnkQueue *nearest, const AnnkHit *hit)
{
	float rounded_up = nextafterf((float) hit->distance, INFINITY);

	if (isnan(rounded_up))
		return;
	annk_queue_push(nearest, -rounded_up, hit->node);
	if (nearest->count > (Size) exact->keep)
		annk_queue_pop(nearest);
	if (nearest->count == (Size) exact->keep)
		set_radius(exact, Min(exact->radius, -annk_queue_score(nearest)));
}

/* Sorts the nearest rows within "radius": at least "keep" of them, or all. */
static void
sort_pass(AnnkExactScan *exact, int64 keep, double radius)
{
	AnnkQueue nearest;
	AnnkHit hit;

	if (keep > MAX_KEPT_SHARE * exact->end_node)
		keep = KEEP_ALL;
	exact->keep = keep;
	exact->given = 0;
	exact->is_final = keep == KEEP_ALL && radius == exact->spec.radius;
	exact->is_drained = false;
	exact->complete = radius;

	begin_sort(exact);
	annk_queue_init(&nearest, 256);
	start_pass(exact, radius);
	while (next_in_pass(exact, &hit))
	{
		put_in_sort(exact, &hit);
		if (keep != KEEP_ALL)
			shrink_radius(exact, &nearest, &hit);
	}
	pfree(nearest.entries);
	tuplesort_performsort(exact->sort);
}

static void
first_sort_pass(AnnkExactScan *exact)
{
	const AnnkExactScanSpec *spec = &exact->spec;
	TupleDesc columns = CreateTemplateTupleDesc(SORT_COLUMNS);

	TupleDescInitBuiltinEntry(columns, SORT_TID + 1, "tid", INT8OID, -1, 0);
	TupleDescInitBuiltinEntry(columns, SORT_NODE + 1, "node", INT4OID, -1, 0);
	TupleDescInitEntry(columns, SORT_DISTANCE + 1, "distance", FLOAT8OID, -1,
					   0);
	TupleDescFinalize(columns);
	exact->input = MakeSingleTupleTableSlot(columns, &TTSOpsVirtual);
	exact->output = MakeSingleTupleTableSlot(columns, &TTSOpsMinimalTuple);
	memset(exact->input->tts_isnull, false, SORT_COLUMNS);

	sort_pass(exact,
			  spec->expected_rows > 0 ? 2 * spec->expected_rows + SPARE_ROWS
									  : KEEP_ALL,
			  Min(spec->expected_radius, spec->radius));
}

/* Takes the last pass's next row from its sort, if it has one to give. */
static bool
next_from_sort(AnnkExactScan *exact, AnnkHit *hit)
{
	TupleTableSlot *slot = exact->output;

	if (exact->is_drained)
		return false;
	if (!tuplesort_gettupleslot(exact->sort, true, false, slot, NULL))
	{
		/* It had room for more, so it held all within its radius. */
		exact->is_drained = true;
		exact->is_final = exact->complete == exact->spec.radius;
		return false;
	}

	slot_getallattrs(slot);
	*hit =
		(AnnkHit){.distance = DatumGetFloat8(slot->tts_values[SORT_DISTANCE]),
				  .node = DatumGetUInt32(slot->tts_values[SORT_NODE])};
	itemptr_decode(&hit->tid, DatumGetInt64(slot->tts_values[SORT_TID]));

	/* A later pass must not give the row again. */
	if (!exact->is_final)
		annk_nodeset_add(exact->spec.known, hit->node);
	if (++exact->given == exact->keep)
	{
		exact->is_drained = true;
		exact->complete = hit->distance;
	}
	return true;
}

/* Like annk_exact_scan_next(), for the rows that have a node. */
static bool
next_sorted(AnnkExactScan *exact, double needed, AnnkHit *hit)
{
	if (exact->sort == NULL)
		first_sort_pass(exact);

	while (!next_from_sort(exact, hit))
	{
		exact->nodes_done = exact->is_final;
		if (exact->is_final || (needed < INFINITY && needed <= exact->complete))
			return false;
		sort_pass(exact,
				  exact->keep == KEEP_ALL ? KEEP_ALL
										  : PASS_GROWTH * exact->keep,
				  exact->spec.radius);
	}
	return true;
}

/* ---- Rows with no node ---- */

static void
start_chain(AnnkExactScan *exact, AnnkUnlistedKind kind)
{
	exact->kind = kind;
	exact->chain =
		annk_chain_from(exact->spec.store->meta.unlisted[kind].first_cell);
}

/* Reads the next cell of the NaNs, and after those of the NULLs. */
static bool
next_unlisted_cell(AnnkExactScan *exact)
{
	while (!annk_unlisted_next(exact->spec.store, exact->kind, &exact->chain,
							   &exact->cell))
	{
		if (exact->kind == ANNK_UNLISTED_NULLS)
			return false;
		start_chain(exact, ANNK_UNLISTED_NULLS);
	}
	exact->entries = exact->cell.count;
	exact->next_entry = 0;
	return true;
}

static bool
next_unlisted(AnnkExactScan *exact, AnnkHit *hit)
{
	const AnnkTidSet *matches = exact->spec.matches;
	const AnnkScope *scope = exact->spec.scope;

	do
	{
		while (exact->next_entry < exact->entries)
		{
			uint32 key = exact->cell.nodes[exact->next_entry];
			ItemPointer tid = &exact->cell.tids[exact->next_entry++];

			if (annk_scope_is_partial(scope) &&
				!annk_key_set_has_upper(scope->keys, key))
				continue;
			if (matches != NULL && !annk_tidset_contains(matches, tid))
				continue;
			*hit = (AnnkHit){get_float8_nan(), ANNK_NONE, *tid,
							 exact->kind == ANNK_UNLISTED_NULLS ||
								 exact->spec.measure == NULL};
			return true;
		}
	} while (next_unlisted_cell(exact));
	return false;
}

/* ---- Interface ---- */

AnnkExactScan *
annk_exact_scan_begin(const AnnkExactScanSpec *spec)
{
	AnnkExactScan *exact = palloc0(sizeof(AnnkExactScan));

	Assert(!isnan(spec->radius) && !isnan(spec->expected_radius));
	exact->spec = *spec;
	exact->spec.unordered |= spec->measure == NULL;
	exact->end_node = spec->store->meta.nodes;
	exact->first_page_visit = spec->store->page_visits;
	start_chain(exact, ANNK_UNLISTED_NANS);
	if ((exact->nodes_done = spec->nodes_done))
		return exact;

	annk_range_init(&exact->range, spec->store, spec->measure, spec->known,
					spec->matches);
	exact->range.conditions = spec->conditions;
	exact->range.listed = spec->listed;
	exact->range.scope = spec->scope;
	if (exact->spec.unordered)
		start_pass(exact, spec->radius);
	return exact;
}

bool
annk_exact_scan_next(AnnkExactScan *exact, double needed, AnnkHit *hit)
{
	if (!exact->nodes_done)
	{
		if (exact->spec.unordered ? next_in_pass(exact, hit)
								  : next_sorted(exact, needed, hit))
			return true;
		exact->nodes_done |= exact->spec.unordered;
	}
	return exact->nodes_done && exact->spec.radius == INFINITY &&
		   next_unlisted(exact, hit);
}

void
annk_exact_scan_add_stats(const AnnkExactScan *exact, AnnkScanStats *stats)
{
	stats->codes_swept += exact->range.codes_tested;
	stats->vectors_read += exact->range.vectors_ruled_out;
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
