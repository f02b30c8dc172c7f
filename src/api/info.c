/*
 * info.c
 *	  annk_info(): one row about an index.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#include "api/access.h"
#include "search/router.h"
#include "kernels/kernels.h"
#include "store/layout.h"

PG_FUNCTION_INFO_V1(annk_info);

/* In the order of the function's result. */
typedef enum Column
{
	COLUMN_FORMAT_VERSION,
	COLUMN_ROWS,
	COLUMN_DIMENSIONS,
	COLUMN_LISTS,
	COLUMN_CELLS,
	COLUMN_BALANCE,
	COLUMN_UNLINKED_ROWS,
	COLUMN_DEAD_ROWS,
	COLUMN_FREE_SLOTS,
	COLUMN_MEAN_DEGREE,
	COLUMN_CODE_BITS,
	COLUMN_ROUTER,
	COLUMN_CALIBRATED_ROWS,
	COLUMN_TOTAL_BYTES,
	COLUMN_VECTOR_BYTES,
	COLUMN_CODE_BYTES,
	COLUMN_GRAPH_BYTES,
	COLUMN_SIMD,
	COLUMN_COUNT
} Column;

typedef struct Census
{
	int64 nodes[ANNK_NODE_DEAD + 1]; /* by state */
	int64 edges;
	int64 nodeless_rows;
	int64 lists;
	int64 cells;
	int64 listed_rows;
	int64 longest_list;
} Census;

static void
count_nodes(AnnkStore *store, Census *census)
{
	uint32 nodes = store->meta.nodes;

	for (uint32 node = 0; node < nodes; node++)
	{
		AnnkLinkBuffer buffer;

		CHECK_FOR_INTERRUPTS();
		annk_read_link(store, node, &buffer.link);
		census->nodes[buffer.link.state]++;
		if (buffer.link.state == ANNK_NODE_LINKED)
			census->edges += buffer.link.count;
	}
}

/* Returns the entries in a chain, and counts its cells if they are wanted. */
static int64
count_chain(AnnkStore *store, uint32 first_cell, int64 *cells)
{
	AnnkChain chain = annk_chain_from(first_cell);
	AnnkCell cell;
	int64 entries = 0;

	while (annk_chain_next(store, &chain, &cell, false))
		entries += cell.count;
	if (cells != NULL)
		*cells += (int64) chain.steps;
	return entries;
}

static void
count_cells(AnnkStore *store, Census *census)
{
	for (int kind = ANNK_UNLISTED_NANS; kind <= ANNK_UNLISTED_NULLS; kind++)
		census->nodeless_rows +=
			count_chain(store, store->meta.unlisted[kind].first_cell, NULL);

	for (uint32 number = 0; number < store->meta.lists; number++)
	{
		Buffer buffer;
		const AnnkList *list =
			annk_lock_record(store, ANNK_LISTS, number, &buffer);
		uint32 first_cell = list->first_cell;
		int64 rows;

		UnlockReleaseBuffer(buffer);
		if (first_cell == ANNK_NONE)
			continue;
		rows = count_chain(store, first_cell, &census->cells);
		census->lists++;
		census->listed_rows += rows;
		census->longest_list = Max(census->longest_list, rows);
	}
}

static Datum
array_bytes(const AnnkStore *store, AnnkArray array, bool exists)
{
	uint64 pages =
		exists ? annk_layout_pages(store->layout[array], store->meta.nodes) : 0;

	return Int64GetDatum((int64) (pages * BLCKSZ));
}

/* Fills in the result's columns.  Reads every link and every cell. */
static void
describe(AnnkStore *store, Datum *values, bool *nulls)
{
	const AnnkMeta *meta = &store->meta;
	bool trained = annk_meta_is_trained(meta);
	Census census = {0};
	int64 linked;

	count_nodes(store, &census);
	count_cells(store, &census);
	linked = census.nodes[ANNK_NODE_LINKED];

	values[COLUMN_FORMAT_VERSION] = Int32GetDatum((int32) meta->version);
	values[COLUMN_ROWS] =
		Int64GetDatum(linked + census.nodes[ANNK_NODE_UNLINKED] +
					  census.nodes[ANNK_NODE_OUTLIER] + census.nodeless_rows);
	values[COLUMN_DIMENSIONS] = Int32GetDatum(meta->dims);
	values[COLUMN_LISTS] = Int32GetDatum((int32) census.lists);
	values[COLUMN_CELLS] = Int64GetDatum(census.cells);
	values[COLUMN_BALANCE] =
		Float8GetDatum((double) census.longest_list * (double) census.lists /
					   (double) Max(census.listed_rows, 1));
	values[COLUMN_UNLINKED_ROWS] =
		Int64GetDatum(census.nodes[ANNK_NODE_UNLINKED]);
	values[COLUMN_DEAD_ROWS] = Int64GetDatum(census.nodes[ANNK_NODE_DEAD]);
	values[COLUMN_FREE_SLOTS] = Int64GetDatum(census.nodes[ANNK_NODE_FREE]);
	values[COLUMN_MEAN_DEGREE] =
		Float8GetDatum((double) census.edges / (double) Max(linked, 1));
	values[COLUMN_CODE_BITS] = Int32GetDatum(meta->code_bits);
	values[COLUMN_ROUTER] = CStringGetTextDatum(
		annk_router_name(annk_router_resolve(meta, ANNK_ROUTER_AUTO)));
	values[COLUMN_CALIBRATED_ROWS] = Int64GetDatum(meta->calibration.rows);
	values[COLUMN_TOTAL_BYTES] =
		Int64GetDatum((int64) RelationGetNumberOfBlocks(store->index) * BLCKSZ);
	values[COLUMN_VECTOR_BYTES] = array_bytes(store, ANNK_VECTORS, true);
	values[COLUMN_CODE_BYTES] = array_bytes(store, ANNK_CODES, trained);
	values[COLUMN_GRAPH_BYTES] = array_bytes(store, ANNK_LINKS, true);
	values[COLUMN_SIMD] = CStringGetTextDatum(annk_kernels->name);

	nulls[COLUMN_DIMENSIONS] = nulls[COLUMN_CODE_BITS] = meta->dims == 0;
	nulls[COLUMN_BALANCE] = census.listed_rows == 0;
	nulls[COLUMN_MEAN_DEGREE] = linked == 0;
	nulls[COLUMN_ROUTER] = !trained;
}

Datum
annk_info(PG_FUNCTION_ARGS)
{
	Relation table;
	Relation index =
		annk_access_open(PG_GETARG_OID(0), ANNK_ACCESS_READ, &table);
	Datum values[COLUMN_COUNT];
	bool nulls[COLUMN_COUNT] = {0};
	TupleDesc columns;
	AnnkStore store;

	if (get_call_result_type(fcinfo, NULL, &columns) != TYPEFUNC_COMPOSITE ||
		columns->natts > COLUMN_COUNT)
		elog(ERROR, "annk_info() is declared with an unknown result");

	annk_store_open(&store, index);
	describe(&store, values, nulls);
	annk_access_close(index, table);

	PG_RETURN_DATUM(HeapTupleGetDatum(
		heap_form_tuple(BlessTupleDesc(columns), values, nulls)));
}
