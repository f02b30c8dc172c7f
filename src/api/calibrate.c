/*
 * calibrate.c
 *	  annk_calibrate(): calibrates an index on a sample of the user's queries.
 */
#include "postgres.h"

#include "fmgr.h"
#include "miscadmin.h"
#include "utils/lsyscache.h"

#include "api/access.h"
#include "api/queries.h"
#include "calibrate/calibrate.h"
#include "kernels/kernels.h"
#include "write/locks.h"
#include "write/writer.h"

PG_FUNCTION_INFO_V1(annk_calibrate_on_queries);

/*
 * Raises an error unless a search for each query can tell near rows from far.
 */
static void
check_queries(const AnnkStore *store, const AnnkQueries *queries)
{
	const AnnkMeta *meta = &store->meta;
	const AnnkMetricTraits *metric = &annk_metrics[meta->metric];

	annk_column_check_dims(store->index, annk_meta_length(meta), queries->dims);

	for (Size i = 0; i < (Size) queries->count &&
					 (metric->normalises || metric->by_product);
		 i++)
	{
		const float *query = queries->floats + i * queries->dims;

		if (annk_kernels->exact_dot(query, query, queries->dims) == 0)
			ereport(ERROR,
					(errcode(ERRCODE_DATA_EXCEPTION),
					 errmsg("query %zu of %d is zero", i + 1, queries->count),
					 errdetail("No row is nearer to it than any other.")));
	}
}

/* Keeps an evenly spaced sample of the queries, if there are too many. */
static AnnkQueries
thin_out(AnnkQueries queries)
{
	Size dims = queries.dims;
	float *kept;

	if (queries.count <= ANNK_MAX_QUERIES)
		return queries;
	kept = palloc(ANNK_MAX_QUERIES * dims * sizeof(float));
	for (Size i = 0; i < ANNK_MAX_QUERIES; i++)
		memcpy(kept + i * dims,
			   queries.floats + i * queries.count / ANNK_MAX_QUERIES * dims,
			   dims * sizeof(float));
	return (AnnkQueries){ANNK_MAX_QUERIES, queries.dims, kept};
}

/*
 * Returns those of the indexes that have vectors, having checked the queries
 * against each.  That comes first, because no rollback undoes a calibration.
 */
static List *
choose_indexes(List *indexes, Oid named, const AnnkQueries *queries)
{
	List *chosen = NIL;
	ListCell *cell;

	foreach(cell, indexes)
	{
		AnnkOpenIndex *open = lfirst(cell);
		AnnkStore store;

		annk_store_open(&store, open->index);
		if (annk_meta_is_sparse(&store.meta))
		{
			ereport(NOTICE,
					(errmsg("index \"%s\" needs no calibration",
							get_rel_name(named)),
					 errdetail("Every search of sparse vectors is exact.")));
			return NIL;
		}
		if (store.meta.dims == 0)
			continue;
		check_queries(&store, queries);
		chosen = lappend(chosen, open);
	}

	if (chosen == NIL)
		ereport(ERROR,
				(errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				 errmsg("index \"%s\" has no vectors yet", get_rel_name(named)),
				 errhint("Insert some rows first.")));
	if (queries->count < ANNK_ENOUGH_QUERIES)
		ereport(NOTICE,
				(errmsg("index \"%s\" also calibrates on its own samples",
						get_rel_name(named)),
				 errdetail("It needs %d queries to go by those alone.",
						   ANNK_ENOUGH_QUERIES)));
	return chosen;
}

/* The queries as records of ANNK_QUERIES. */
static const void *
records_of(const AnnkWriter *writer, const AnnkQueries *queries)
{
	Size bytes = writer->store.layout[ANNK_QUERIES].record_bytes;
	char *records;

	if (queries->count == 0 || !annk_metric_has_bits(writer->column.metric))
		return queries->floats;
	records = palloc(queries->count * bytes);
	for (Size i = 0; i < (Size) queries->count; i++)
		writer->column.type->from_floats(queries->floats + i * queries->dims,
										 queries->dims, records + i * bytes);
	return records;
}

static void
calibrate_on(Relation index, const AnnkQueries *queries)
{
	MemoryContext outer = annk_workspace_begin();
	AnnkWriter writer;

	annk_writer_open(&writer, index);

	/* Only now can the length no longer change. */
	if (queries->count > 0)
		annk_column_check_dims(index, annk_meta_length(&writer.store.meta),
							   queries->dims);
	if (queries->count > 0 &&
		!annk_meta_has_array(&writer.store.meta, ANNK_QUERIES))
		ereport(
			NOTICE,
			(errmsg(
				 "index \"%s\" cannot keep the queries for its next calibration",
				 RelationGetRelationName(index)),
			 errdetail("It has format version %u.", writer.store.meta.version),
			 errhint("REINDEX it, and call this function again.")));

	annk_lock(&writer.store, ANNK_LOCK_CALIBRATION, true);
	annk_set_queries(&writer.store, &writer.team, records_of(&writer, queries),
					 queries->count);
	annk_unlock(&writer.store, ANNK_LOCK_CALIBRATION);

	annk_writer_close(&writer);
	annk_workspace_end(outer);
}

/* NULL queries make the index forget any that it has. */
Datum
annk_calibrate_on_queries(PG_FUNCTION_ARGS)
{
	AnnkQueries queries = {0};
	List *indexes;
	List *chosen;
	ListCell *cell;

	PreventCommandDuringRecovery("annk_calibrate()");
	PreventCommandIfReadOnly("annk_calibrate()");
	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();

	chosen = indexes = annk_access_open(PG_GETARG_OID(0), ANNK_ACCESS_CHANGE);
	if (!PG_ARGISNULL(1))
	{
		queries = annk_queries_of(PG_GETARG_ARRAYTYPE_P(1));
		chosen = choose_indexes(indexes, PG_GETARG_OID(0), &queries);
		queries = thin_out(queries);
	}
	foreach(cell, chosen)
		calibrate_on(((AnnkOpenIndex *) lfirst(cell))->index, &queries);

	annk_access_close(indexes);
	PG_RETURN_VOID();
}
