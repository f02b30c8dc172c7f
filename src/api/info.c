/*
 * info.c
 *	  annk_info(): one row about an index, or about those of all partitions.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/datum.h"

#include "api/access.h"
#include "search/router.h"
#include "kernels/kernels.h"
#include "sparse/segment.h"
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
	COLUMN_STORAGE, /* from version 0.2 */
	COLUMN_COUNT
} Column;

/* How a column's values for several indexes make one.  NULLs are skipped. */
typedef enum Total
{
	TOTAL_SUM,
	TOTAL_COMMON, /* NULL unless they agree */
	TOTAL_LEAST,
	TOTAL_GREATEST,
	TOTAL_MEAN /* over the linked rows */
} Total;

static const Total totals[COLUMN_COUNT] = {
	[COLUMN_FORMAT_VERSION] = TOTAL_LEAST, [COLUMN_DIMENSIONS] = TOTAL_COMMON,
	[COLUMN_BALANCE] = TOTAL_GREATEST,     [COLUMN_MEAN_DEGREE] = TOTAL_MEAN,
	[COLUMN_CODE_BITS] = TOTAL_COMMON,     [COLUMN_ROUTER] = TOTAL_COMMON,
	[COLUMN_SIMD] = TOTAL_COMMON,          [COLUMN_STORAGE] = TOTAL_COMMON,
};

typedef struct Description
{
	Datum values[COLUMN_COUNT];
	bool nulls[COLUMN_COUNT];
	int64 linked_rows;
} Description;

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

/* With keys, each subindex has its own calibration. */
static int64
count_calibrated_rows(AnnkStore *store)
{
	int64 rows = store->meta.calibration.rows;

	for (uint32 number = 0; number < store->meta.tenants.subindexes; number++)
	{
		AnnkSubindexRecord record;

		CHECK_FOR_INTERRUPTS();
		annk_read_records(store, ANNK_SUBINDEXES, number, 1, &record);
		rows += record.is_open ? record.calibration.rows : 0;
	}
	return rows;
}

static Datum
array_bytes(const AnnkStore *store, AnnkArray array, bool exists)
{
	uint64 pages =
		exists ? annk_layout_pages(store->layout[array], store->meta.nodes) : 0;

	return Int64GetDatum((int64) (pages * BLCKSZ));
}

/* Segments stand for lists, and their postings for codes. */
static void
describe_sparse(AnnkStore *store, Datum *values, bool *nulls)
{
	const AnnkSparseMeta *meta = &store->meta.sparse;
	AnnkManifestPage page;
	int32 segments = 0;
	int64 pages = 0;

	for (uint32 first = 0; first < meta->segments;
		 first += ANNK_MANIFEST_RECORDS)
	{
		annk_read_manifest(store, first, &page);
		segments += page.count;
		for (int i = 0; i < page.count; i++)
			pages += annk_segment_pages(store, page.listed[i].segment.shape);
	}
	values[COLUMN_LISTS] = Int32GetDatum(segments);
	values[COLUMN_CODE_BYTES] = Int64GetDatum(pages * BLCKSZ);
	values[COLUMN_UNLINKED_ROWS] =
		Int64GetDatum(annk_meta_pending_rows(&store->meta));
	values[COLUMN_VECTOR_BYTES] = Int64GetDatum(
		DatumGetInt64(values[COLUMN_VECTOR_BYTES]) +
		annk_layout_pages(store->layout[ANNK_CHUNKS], meta->chunks) * BLCKSZ);
	nulls[COLUMN_CODE_BITS] = true;
}

/*
 * Fills in the result's columns, and returns the number of linked rows.  Reads
 * every link and every cell.
 */
static int64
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
	values[COLUMN_DIMENSIONS] = Int32GetDatum(annk_meta_length(meta));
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
	values[COLUMN_CALIBRATED_ROWS] =
		Int64GetDatum(count_calibrated_rows(store));
	values[COLUMN_TOTAL_BYTES] =
		Int64GetDatum((int64) RelationGetNumberOfBlocks(store->index) * BLCKSZ);
	values[COLUMN_VECTOR_BYTES] =
		array_bytes(store, annk_vector_array(meta), true);
	values[COLUMN_CODE_BYTES] = array_bytes(store, ANNK_CODES, trained);
	values[COLUMN_GRAPH_BYTES] = array_bytes(store, ANNK_LINKS, true);
	values[COLUMN_SIMD] = CStringGetTextDatum(annk_kernels->name);
	values[COLUMN_STORAGE] = CStringGetTextDatum(
		(meta->features & ANNK_FEATURE_COMPACT) != 0 ? "compact" : "full");

	nulls[COLUMN_DIMENSIONS] = nulls[COLUMN_CODE_BITS] = meta->dims == 0;
	nulls[COLUMN_BALANCE] = census.listed_rows == 0;
	nulls[COLUMN_MEAN_DEGREE] = linked == 0;
	nulls[COLUMN_ROUTER] = !trained;

	if (annk_meta_is_sparse(meta))
		describe_sparse(store, values, nulls);
	return linked;
}

static NullableDatum
common_value(const Description *parts, int count, int column,
			 Form_pg_attribute attribute)
{
	NullableDatum common = {.isnull = true};

	for (int i = 0; i < count; i++)
	{
		if (parts[i].nulls[column])
			continue;
		if (!common.isnull &&
			!datumIsEqual(common.value, parts[i].values[column],
						  attribute->attbyval, attribute->attlen))
			return (NullableDatum){.isnull = true};
		common = (NullableDatum){parts[i].values[column], false};
	}
	return common;
}

/* The column is an int, a bigint or a float8.  Counts are exact in a double. */
static NullableDatum
numeric_total(const Description *parts, int count, int column, Oid type)
{
	Total how = totals[column];
	double total = 0;
	int64 weight = 0;

	for (int i = 0; i < count; i++)
	{
		Datum datum = parts[i].values[column];
		double value;

		if (parts[i].nulls[column])
			continue;
		value = type == INT4OID   ? DatumGetInt32(datum)
				: type == INT8OID ? (double) DatumGetInt64(datum)
								  : DatumGetFloat8(datum);
		weight += how == TOTAL_MEAN ? parts[i].linked_rows : 1;
		if (how == TOTAL_SUM)
			total += value;
		else if (how == TOTAL_MEAN)
			total += (value - total) *
					 ((double) parts[i].linked_rows / (double) weight);
		else if (weight == 1 ||
				 (how == TOTAL_LEAST ? value < total : value > total))
			total = value;
	}
	return (NullableDatum){type == INT4OID   ? Int32GetDatum((int32) total)
						   : type == INT8OID ? Int64GetDatum((int64) total)
											 : Float8GetDatum(total),
						   weight == 0 && how != TOTAL_SUM};
}

static HeapTuple
total_row(const Description *parts, int count, TupleDesc columns)
{
	Datum values[COLUMN_COUNT];
	bool nulls[COLUMN_COUNT];

	for (int i = 0; i < columns->natts; i++)
	{
		Form_pg_attribute attribute = TupleDescAttr(columns, i);
		Oid type = attribute->atttypid;
		bool is_number =
			type == INT4OID || type == INT8OID || type == FLOAT8OID;
		NullableDatum total = is_number && totals[i] != TOTAL_COMMON
								  ? numeric_total(parts, count, i, type)
								  : common_value(parts, count, i, attribute);

		values[i] = total.value;
		nulls[i] = total.isnull;
	}
	return heap_form_tuple(BlessTupleDesc(columns), values, nulls);
}

Datum
annk_info(PG_FUNCTION_ARGS)
{
	List *indexes = annk_access_open(PG_GETARG_OID(0), ANNK_ACCESS_READ);
	int count = list_length(indexes);
	Description *parts = palloc0(count * sizeof(Description));
	TupleDesc columns;

	if (get_call_result_type(fcinfo, NULL, &columns) != TYPEFUNC_COMPOSITE ||
		columns->natts > COLUMN_COUNT)
		elog(ERROR, "annk_info() is declared with an unknown result");

	for (int i = 0; i < count; i++)
	{
		const AnnkOpenIndex *open = list_nth(indexes, i);
		AnnkStore store;

		annk_store_open(&store, open->index);
		parts[i].linked_rows =
			describe(&store, parts[i].values, parts[i].nulls);
	}
	annk_access_close(indexes);

	PG_RETURN_DATUM(HeapTupleGetDatum(total_row(parts, count, columns)));
}
