/*
 * calibrate.c
 *	  annk_calibrate(): calibrates an index on a sample of the user's queries.
 */
#include "postgres.h"

#include "fmgr.h"
#include "miscadmin.h"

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
check_queries(AnnkWriter *writer, const AnnkQueries *queries)
{
	const AnnkMeta *meta = &writer->store.meta;
	const AnnkMetricTraits *metric = &annk_metrics[meta->metric];

	if (meta->dims == 0)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("index \"%s\" has no vectors yet",
							   RelationGetRelationName(writer->store.index)),
						errhint("Insert some rows first.")));
	annk_column_check_dims(writer->store.index, meta->dims, queries->dims);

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

static void
report_limits(AnnkStore *store, int count)
{
	const char *name = RelationGetRelationName(store->index);

	if (count > 0 && count < ANNK_ENOUGH_QUERIES)
		ereport(
			NOTICE,
			(errmsg("index \"%s\" also calibrates on its own samples", name),
			 errdetail("It needs %d queries to go by those alone.",
					   ANNK_ENOUGH_QUERIES)));
	if (count > 0 && !annk_meta_has_array(&store->meta, ANNK_QUERIES))
		ereport(
			NOTICE,
			(errmsg(
				 "index \"%s\" cannot keep the queries for its next calibration",
				 name),
			 errdetail("It has format version %u.", store->meta.version),
			 errhint("REINDEX it, and call this function again.")));
}

/* NULL queries make the index forget any that it has. */
Datum
annk_calibrate_on_queries(PG_FUNCTION_ARGS)
{
	AnnkQueries queries = {0};
	Relation table;
	Relation index;
	AnnkWriter writer;

	PreventCommandDuringRecovery("annk_calibrate()");
	PreventCommandIfReadOnly("annk_calibrate()");
	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();

	index = annk_access_open(PG_GETARG_OID(0), ANNK_ACCESS_OWN, &table);
	annk_writer_open(&writer, index);
	if (!PG_ARGISNULL(1))
	{
		queries = annk_queries_of(PG_GETARG_ARRAYTYPE_P(1));
		check_queries(&writer, &queries);
		queries = thin_out(queries);
	}
	report_limits(&writer.store, queries.count);

	annk_lock(&writer.store, ANNK_LOCK_CALIBRATION, true);
	annk_set_queries(&writer.store, &writer.team, queries.floats,
					 queries.count);
	annk_unlock(&writer.store, ANNK_LOCK_CALIBRATION);

	annk_writer_close(&writer);
	annk_access_close(index, table);
	PG_RETURN_VOID();
}
