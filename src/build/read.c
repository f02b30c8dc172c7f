/*
 * read.c
 *	  The build's one pass over the heap and its TOAST table.
 *
 * The heap scan also gives rows that have been deleted, for the sake of older
 * snapshots.  The live rows alone decide the length of the index's vectors.
 * Deleted rows of any other length, or whose values are not vectors at all, are
 * left out.  Older snapshots are then kept from using the index, just as for a
 * broken HOT chain.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/tableam.h"
#include "catalog/index.h"
#include "catalog/indexing.h"
#include "commands/progress.h"
#include "pgstat.h"
#include "utils/memutils.h"
#include "utils/syscache.h"

#include "build/state.h"
#include "common/included.h"
#include "common/keys.h"

/* Adds records to the end of a table, a buffer at a time. */
typedef struct Appender
{
	AnnkSpool *table;
	char *buffer;
	Size capacity;
	Size count;
} Appender;

typedef struct Reading
{
	AnnkBuild *build;
	MemoryContext row_context;
	int64 rows_seen;
	bool has_live_vector; /* until then, the length is provisional */
	bool left_rows_out;
	Appender rows;
	Appender unlisted[ANNK_UNLISTED_KINDS];

	/* If the index has included columns. */
	const AnnkIncluded *included;
	const AnnkIncludedRow *included_row; /* of the row in hand */
	Appender included_rows;

	/* With key columns: the current row's key, and those of the above. */
	AnnkKeyColumns key_columns;
	uint64 key;
	Appender keys;
	Appender unlisted_keys[ANNK_UNLISTED_KINDS];
} Reading;

static Appender
start_table(AnnkBuild *build, Size record_bytes, Size buffer_bytes)
{
	buffer_bytes = Max(buffer_bytes, record_bytes);
	return (Appender){
		.table = annk_spool_create(&build->spools, record_bytes, 0),
		.buffer = MemoryContextAllocZero(build->spools.context, buffer_bytes),
		.capacity = buffer_bytes / record_bytes};
}

static void
flush(Appender *appender)
{
	AnnkSpool *table = appender->table;
	uint64 first = table->reserved;

	annk_spool_reserve(table, first + appender->count);
	annk_spool_write(table, first, appender->count, appender->buffer);
	annk_spool_check(table->set);
	appender->count = 0;
}

/* Returns room for one more record. */
static void *
append(Appender *appender)
{
	if (appender->count == appender->capacity)
		flush(appender);
	return appender->buffer + appender->count++ * appender->table->record_bytes;
}

static AnnkSpool *
finish_table(Appender *appender)
{
	flush(appender);
	pfree(appender->buffer);
	return appender->table;
}

/* Starts, or starts again, a table of keys. */
static void
start_keys(Reading *reading, Appender *keys)
{
	if (keys->table != NULL)
		annk_spool_drop(finish_table(keys));
	if (reading->key_columns.count > 0)
		*keys = start_table(reading->build, sizeof(uint64), BLCKSZ);
}

static void
append_key(const Reading *reading, Appender *keys)
{
	if (keys->table != NULL)
		*(uint64 *) append(keys) = reading->key;
}

static AnnkSpool *
finish_keys(Appender *keys)
{
	return keys->table != NULL ? finish_table(keys) : NULL;
}

/* The first vector decides the shape of everything. */
static void
adopt_length(Reading *reading, int length)
{
	AnnkBuild *build = reading->build;
	AnnkMeta *meta = &build->store.meta;
	Size row_bytes;

	annk_meta_set_length(meta, length);
	row_bytes = INTALIGN(sizeof(AnnkBuildRow) + annk_meta_vector_bytes(meta));
	annk_store_lay_out(&build->store);

	build->space = (AnnkSpace){.metric = build->column.metric,
							   .dims = meta->dims,
							   .width = annk_space_width(meta->dims),
							   .code_bits = meta->code_bits,
							   .seed = meta->seed};
	build->graph = annk_graph_params(build->space.metric, build->space.width,
									 meta->degree);
	build->buffer_bytes = annk_build_buffer_bytes(build);
	reading->rows = start_table(build, row_bytes, build->buffer_bytes);
	if (reading->included != NULL)
		reading->included_rows =
			start_table(build, annk_included_row_bytes(meta), BLCKSZ);
}

/* Leaves out the vectors read so far, all of deleted rows, and their length. */
static void
discard_vectors(Reading *reading)
{
	AnnkBuild *build = reading->build;
	Appender *nans = &reading->unlisted[ANNK_UNLISTED_NANS];

	Assert(!reading->has_live_vector);
	annk_spool_drop(finish_table(&reading->rows));
	if (reading->included != NULL)
		annk_spool_drop(finish_table(&reading->included_rows));
	annk_spool_drop(finish_table(nans));
	*nans = start_table(build, sizeof(ItemPointerData), BLCKSZ);
	start_keys(reading, &reading->keys);
	start_keys(reading, &reading->unlisted_keys[ANNK_UNLISTED_NANS]);
	build->row_count = 0;
	if (build->sparse != NULL)
		annk_sparse_build_discard(build->sparse);
	build->unlisted_counts[ANNK_UNLISTED_NANS] = 0;

	build->space.dims = 0;
	annk_meta_set_length(&build->store.meta, 0);
	annk_store_lay_out(&build->store);
	reading->left_rows_out = true;
}

static void
add_unlisted(Reading *reading, AnnkUnlistedKind kind, ItemPointer tid)
{
	*(ItemPointer) append(&reading->unlisted[kind]) = *tid;
	append_key(reading, &reading->unlisted_keys[kind]);
	reading->build->unlisted_counts[kind]++;
}

/*
 * Keeps one row's vector.  The first live vector decides the index's length,
 * and a deleted row of another length is left out.
 */
static void
read_vector(Reading *reading, ItemPointer tid, Datum value, bool alive)
{
	AnnkBuild *build = reading->build;
	const AnnkColumn *column = &build->column;
	const AnnkMeta *meta = &build->store.meta;
	int length;
	const void *elements = column->type->unpack(value, &length);
	AnnkBuildRow *row;

	if (build->space.dims != 0 && annk_meta_length(meta) != length)
	{
		if (!alive)
		{
			reading->left_rows_out = true;
			return;
		}
		if (!reading->has_live_vector)
			discard_vectors(reading);
	}
	if (build->space.dims == 0)
		adopt_length(reading, length);
	reading->has_live_vector |= alive;
	annk_column_check_dims(build->index, annk_meta_length(meta), length);

	if (annk_column_has_no_distance(column, elements, length))
	{
		add_unlisted(reading, ANNK_UNLISTED_NANS, tid);
		return;
	}
	if (build->row_count == ANNK_NONE - 1)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("index \"%s\" cannot hold more than %u vectors",
							   RelationGetRelationName(build->index),
							   build->row_count),
						errhint("Partition the table.")));

	row = append(&reading->rows);
	row->tid = *tid;
	if (build->sparse != NULL)
		*(AnnkSparseHead *) row->elements =
			annk_sparse_build_add(build->sparse, build->row_count, elements);
	else
		memcpy(row->elements, elements, annk_meta_vector_bytes(meta));
	if (reading->included != NULL)
		memcpy(append(&reading->included_rows), reading->included_row,
			   annk_included_row_bytes(&build->store.meta));
	append_key(reading, &reading->keys);
	build->row_count++;
}

/* Returns false for a deleted row that has a value too long to be included. */
static bool
read_included(Reading *reading, Datum *values, bool *isnull, bool alive)
{
	if (reading->included == NULL)
		return true;
	reading->included_row =
		annk_included_form(reading->included, values, isnull, !alive);
	return reading->included_row != NULL;
}

static void
read_tuple(Relation index, ItemPointer tid, Datum *values, bool *isnull,
		   bool alive, void *arg)
{
	Reading *reading = arg;
	int column = annk_vector_column(index);
	const AnnkColumnType *type = reading->build->column.type;
	MemoryContext caller = MemoryContextSwitchTo(reading->row_context);

	reading->key = annk_key_of_row(&reading->key_columns, values, isnull);
	if (!read_included(reading, values, isnull, alive))
		reading->left_rows_out = true;
	else if (isnull[column])
		add_unlisted(reading, ANNK_UNLISTED_NULLS, tid);
	else if (!alive && type->is_vector != NULL &&
			 !type->is_vector(values[column]))
		reading->left_rows_out = true;
	else
		read_vector(reading, tid, values[column], alive);

	MemoryContextSwitchTo(caller);
	MemoryContextReset(reading->row_context);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE,
								 ++reading->rows_seen);
}

/*
 * Keeps snapshots that may see a row which was left out from using the index.
 * CREATE INDEX does that for a broken HOT chain by setting indcheckxmin.
 * REINDEX only ever keeps the flag, with its old xmin, so it is set here.
 */
static void
exclude_older_snapshots(Relation index, IndexInfo *info)
{
	Oid oid = RelationGetRelid(index);
	Relation catalog;
	HeapTuple tuple;

	info->ii_BrokenHotChain = true;
	if (!ReindexIsProcessingIndex(oid))
		return;

	catalog = table_open(IndexRelationId, RowExclusiveLock);
	tuple = SearchSysCacheCopy1(INDEXRELID, ObjectIdGetDatum(oid));
	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for index %u", oid);
	((Form_pg_index) GETSTRUCT(tuple))->indcheckxmin = true;
	CatalogTupleUpdate(catalog, &tuple->t_self, tuple);
	table_close(catalog, RowExclusiveLock);
}

void
annk_build_read(AnnkBuild *build, Relation heap, IndexInfo *info)
{
	Reading reading = {.build = build,
					   .included =
						   annk_included_of(build->index, &build->store.meta)};

	/* The first block, which a reset keeps, holds a typical vector twice. */
	reading.row_context =
		AllocSetContextCreate(CurrentMemoryContext, "annk build row", 0,
							  64 * 1024, ALLOCSET_DEFAULT_MAXSIZE);
	for (int kind = 0; kind < ANNK_UNLISTED_KINDS; kind++)
		reading.unlisted[kind] =
			start_table(build, sizeof(ItemPointerData), BLCKSZ);

	annk_key_columns_of(build->index, &build->store.meta, &reading.key_columns);
	start_keys(&reading, &reading.keys);
	start_keys(&reading, &reading.unlisted_keys[ANNK_UNLISTED_NANS]);
	start_keys(&reading, &reading.unlisted_keys[ANNK_UNLISTED_NULLS]);

	/* A synchronised scan would number the rows differently each time. */
	build->heap_tuples = table_index_build_scan(
		heap, build->index, info, false, true, read_tuple, &reading, NULL);

	if (build->space.dims > 0 && !reading.has_live_vector)
		discard_vectors(&reading);
	if (reading.left_rows_out)
		exclude_older_snapshots(build->index, info);

	for (int kind = 0; kind < ANNK_UNLISTED_KINDS; kind++)
	{
		build->unlisted_tids[kind] = finish_table(&reading.unlisted[kind]);
		build->unlisted_keys[kind] = finish_keys(&reading.unlisted_keys[kind]);
	}
	build->keys = finish_keys(&reading.keys);
	if (build->space.dims > 0)
		build->rows = finish_table(&reading.rows);
	if (build->space.dims > 0 && reading.included != NULL)
		build->included_rows = finish_table(&reading.included_rows);
	build->store.meta.nodes = build->row_count;
	MemoryContextDelete(reading.row_context);
}
