/*
 * sample.c
 *	  A uniform sample of a column.
 *
 * An ordinary query reads it, so privileges and row security apply, and views,
 * partitioned tables and foreign tables all serve.
 */
#include "postgres.h"

#include "access/relation.h"
#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "parser/parse_coerce.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "base/random.h"
#include "quantize/space.h"
#include "shard/sample.h"
#include "common/real_array.h"

/*
 * Rows for each fetch from the cursor.  Trades calls against memory; a guess.
 */
#define FETCHED_ROWS 32

/*
 * An estimate of the memory that training takes for each sampled row: the point
 * in several precisions, and then the neighbour graph and other arrays.
 */
#define BYTES_PER_COMPONENT 8
#define BYTES_PER_ROW 512

typedef struct Reservoir
{
	AnnkShardSample sample;
	int capacity;
	AnnkRandom random;
	MemoryContext context; /* of the vectors */
} Reservoir;

static void
check_column(Relation table, const char *column)
{
	AttrNumber number = get_attnum(RelationGetRelid(table), column);
	Oid function;
	Oid type;

	if (number == InvalidAttrNumber)
		ereport(ERROR,
				(errcode(ERRCODE_UNDEFINED_COLUMN),
				 errmsg("column \"%s\" of relation \"%s\" does not exist",
						column, RelationGetRelationName(table))));

	type = get_atttype(RelationGetRelid(table), number);
	if (find_coercion_pathway(FLOAT4ARRAYOID, type, COERCION_ASSIGNMENT,
							  &function) == COERCION_PATH_NONE)
		ereport(
			ERROR,
			(errcode(ERRCODE_DATATYPE_MISMATCH),
			 errmsg("column \"%s\" has type %s, which does not hold vectors",
					column, format_type_be(type)),
			 errhint("Use a column of type real[], vector or halfvec.")));
}

/*
 * Returns the query that reads the column.  Locks the table until the end of
 * the transaction, so that the name in the query stays valid.
 */
static char *
query_for(Oid table_id, const char *column)
{
	Relation table = try_relation_open(table_id, AccessShareLock);
	char *query;

	if (table == NULL)
		ereport(ERROR,
				(errcode(ERRCODE_UNDEFINED_TABLE),
				 errmsg("relation with OID %u does not exist", table_id)));
	check_column(table, column);
	query = psprintf("SELECT %s::pg_catalog.float4[] FROM %s",
					 quote_identifier(column),
					 quote_qualified_identifier(
						 get_namespace_name(RelationGetNamespace(table)),
						 RelationGetRelationName(table)));
	relation_close(table, NoLock);
	return query;
}

/*
 * Allocates the sample, once the first vector has shown its size.  There is
 * room for that vector even if maintenance_work_mem holds none.
 */
static void
allocate_sample(Reservoir *reservoir, int dims)
{
	Size width = annk_space_width(dims);
	Size affordable = (Size) maintenance_work_mem * 1024 /
					  (width * BYTES_PER_COMPONENT + BYTES_PER_ROW);

	reservoir->capacity =
		(int) Min((Size) reservoir->capacity, Max(affordable, 1));
	reservoir->sample.dims = dims;
	reservoir->sample.vectors = MemoryContextAllocHuge(
		reservoir->context, reservoir->capacity * width * sizeof(float));
}

/*
 * One step of reservoir sampling, which also shuffles the sample as it fills.
 * A value is detoasted and checked only if it is kept.
 */
static void
offer(Reservoir *reservoir, Datum value)
{
	AnnkShardSample *sample = &reservoir->sample;
	uint64 at = annk_random_next(&reservoir->random) % ++sample->rows;
	const float *vector;
	int dims;

	if (at >= (uint64) reservoir->capacity)
		return;
	vector = annk_array_elements(value, &dims);
	if (sample->vectors == NULL)
		allocate_sample(reservoir, dims);
	if (dims != sample->dims)
		ereport(ERROR, (errcode(ERRCODE_DATA_EXCEPTION),
						errmsg("column has vectors of both %d and %d "
							   "dimensions",
							   sample->dims, dims)));

	Assert(at < (uint64) reservoir->capacity);
	if (sample->count < reservoir->capacity)
		memmove(sample->vectors + (Size) sample->count++ * dims,
				sample->vectors + at * dims, dims * sizeof(float));
	memcpy(sample->vectors + at * dims, vector, dims * sizeof(float));
}

/* Offers the rows that were just fetched, and frees them. */
static void
offer_fetched(Reservoir *reservoir, SPITupleTable *rows)
{
	MemoryContext caller = MemoryContextSwitchTo(rows->tuptabcxt);

	for (uint64 i = 0; i < rows->numvals; i++)
	{
		bool is_null;
		Datum value = SPI_getbinval(rows->vals[i], rows->tupdesc, 1, &is_null);

		if (!is_null)
			offer(reservoir, value);
	}
	MemoryContextSwitchTo(caller);
	SPI_freetuptable(rows);
}

AnnkShardSample
annk_shard_sample(Oid table, const char *column, int wanted)
{
	Reservoir reservoir = {.capacity = wanted, .context = CurrentMemoryContext};
	const char *query = query_for(table, column);
	Portal cursor;

	SPI_connect();
	cursor = SPI_cursor_open_with_args(NULL, query, 0, NULL, NULL, NULL, true,
									   CURSOR_OPT_NO_SCROLL);
	for (;;)
	{
		CHECK_FOR_INTERRUPTS();
		SPI_cursor_fetch(cursor, true, FETCHED_ROWS);
		if (SPI_processed == 0)
			break;
		offer_fetched(&reservoir, SPI_tuptable);
	}
	SPI_cursor_close(cursor);
	SPI_finish();
	return reservoir.sample;
}
