/*
 * recall.c
 *	  annk_recall(): the recall that the current settings give.
 *
 * Each query is searched twice among the visible rows, once as a scan would and
 * once exactly.  A row that ties with the last exact one counts as found.
 *
 * With partitions, a given query is put to all of them, and the nearest rows of
 * all count.  A stored row is searched for in its own, which can hide its near
 * duplicates.
 */
#include "postgres.h"

#include <math.h>

#include "access/tableam.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/float.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "api/access.h"
#include "api/queries.h"
#include "scan/search.h"
#include "calibrate/samples.h"
#include "common/rows.h"
#include "store/subindex.h"
#include "write/writer.h"

PG_FUNCTION_INFO_V1(annk_recall);

/* Limits that keep the arguments within reason, far past any useful value. */
#define MAX_K 1000000
#define MAX_SAMPLES 1000000

typedef struct Trial
{
	List *indexes;  /* the AnnkOpenIndexes that a query is put to */
	Relation table; /* that of the one being searched */
	AnnkColumn column;
	AnnkDemand demand;
	MemoryContext context; /* of one search */
	int64 found;
	int64 wanted;
} Trial;

/* The scans' AnnkDemand.accept: passes every row that the snapshot sees. */
static bool
is_visible(void *arg, ItemPointer tid, uint32 node, void **payload)
{
	const Trial *trial = arg;
	ItemPointerData root = *tid;

	return table_index_fetch_tuple_check(trial->table, &root,
										 GetActiveSnapshot(), NULL);
}

static int
compare_distances(const void *a, const void *b)
{
	return float8_cmp_internal(*(const double *) a, *(const double *) b);
}

/*
 * Searches each index, and returns how many rows they find, up to k.  The
 * distances of the nearest are left in order in "nearest", which has room for
 * twice k.
 */
static int
search_all(Trial *trial, const AnnkSettings *settings, Datum query,
		   const AnnkSample *sample, double *nearest)
{
	int k = (int) trial->demand.rows;
	int count = 0;
	ListCell *cell;

	foreach(cell, trial->indexes)
	{
		const AnnkOpenIndex *open = lfirst(cell);
		MemoryContext caller = MemoryContextSwitchTo(trial->context);
		AnnkCaller user = annk_access_as_owner(open->table);
		int end = count + k;
		AnnkSearch *search;
		const AnnkResult *result;

		trial->table = open->table;
		search = annk_search_begin(
			open->index, open->table, GetActiveSnapshot(), settings,
			(NullableDatum){query, false}, &trial->demand, sample->hidden,
			sample->hidden_count);
		while (count < end && (result = annk_search_next(search)) != NULL &&
			   !result->hit.distance_is_null)
			nearest[count++] = result->hit.distance;
		annk_search_end(search);
		annk_access_as_caller(user);
		MemoryContextSwitchTo(caller);
		MemoryContextReset(trial->context);

		qsort(nearest, count, sizeof(double), compare_distances);
		count = Min(count, k);
	}
	return count;
}

static void
try_query(Trial *trial, Datum query, const AnnkSample *sample)
{
	double *nearest = palloc(2 * (Size) trial->demand.rows * sizeof(double));
	AnnkSettings exact = annk_settings;
	int wanted;

	exact.recall = 1;
	wanted = search_all(trial, &exact, query, sample, nearest);
	if (wanted > 0)
	{
		double farthest = nearest[wanted - 1];
		int count = search_all(trial, &annk_settings, query, sample, nearest);

		trial->wanted += wanted;
		for (int i = 0; i < count; i++)
			trial->found += float8_le(nearest[i], farthest);
	}
	pfree(nearest);
}

/*
 * Draws up to "count" different rows at random, and returns how many.  Outliers
 * are left out: they have no point to search from.
 */
static int
sample_nodes(AnnkStore *store, AnnkRandom *random, int count, uint32 *nodes)
{
	AnnkRows rows;
	uint32 seen = 0;

	/* A reservoir that is shuffled as it fills. */
	annk_rows_begin(&rows, store);
	while (annk_rows_next(&rows))
		for (int i = 0; i < rows.count; i++)
		{
			uint32 at;

			if (rows.states[i] == ANNK_NODE_OUTLIER)
				continue;
			at = annk_random_below(random, seen + 1);
			if (seen < (uint32) count && at != seen)
				nodes[seen] = nodes[at];
			if (at < (uint32) count)
				nodes[at] = rows.nodes[i];
			seen++;
		}
	return (int) Min(seen, (uint32) count);
}

/* Each is hidden from its own search. */
static void
try_sparse_rows(Trial *trial, AnnkStore *store, uint32 *nodes, int count)
{
	AnnkSparseBuffer row = {0};

	for (int i = 0; i < count; i++)
		if (annk_read_sparse_vector(store, nodes[i], &row))
		{
			Datum query = trial->column.type->pack_sparse(&row.vector);

			try_query(trial, query,
					  &(AnnkSample){.hidden = &nodes[i], .hidden_count = 1});
			pfree(DatumGetPointer(query));
		}
}

/*
 * Each is hidden from its own search, and so are its near duplicates.  With
 * keys, that search is of its tenant.
 */
static void
try_rows_of(Trial *trial, AnnkOpenIndex *open, int samples)
{
	uint32 *nodes = palloc(samples * sizeof(uint32));
	AnnkRandom random = {0};
	AnnkStore store;
	AnnkSpace space;
	AnnkSampler sampler = {0};
	AnnkOwner owner;
	AnnkKeySet tenant = {ANNK_WHOLE_KEY, 1, &owner.key};
	void *elements;
	Datum query;

	trial->indexes = list_make1(open);
	annk_store_open(&store, open->index);
	samples = sample_nodes(&store, &random, samples, nodes);
	if (samples == 0)
		return;
	if (annk_meta_is_sparse(&store.meta))
	{
		try_sparse_rows(trial, &store, nodes, samples);
		return;
	}

	query =
		trial->column.type->allocate(annk_meta_length(&store.meta), &elements);
	if (annk_meta_is_trained(&store.meta))
	{
		annk_store_space(&store, &space);
		annk_sampler_init(&sampler, &store, &space);
	}

	for (int i = 0; i < samples; i++)
	{
		AnnkSample sample = {.hidden = &nodes[i], .hidden_count = 1};

		if (annk_meta_has_keys(&store.meta))
		{
			annk_read_owners(&store, ANNK_NODE_OWNERS, &nodes[i], 1, &owner);
			trial->demand.keys = &tenant;
		}
		if (sampler.store != NULL)
			sample = annk_sample_of_row(&sampler, nodes[i]);
		annk_read_elements(&store, trial->column.type, nodes[i], elements);
		if (sample.hidden != NULL &&
			trial->column.type->is_finite(elements, store.meta.dims))
			try_query(trial, query, &sample);
		if (sample.point != NULL)
		{
			pfree(sample.point);
			pfree(sample.hidden);
		}
	}
	trial->demand.keys = NULL;
}

static int64
count_rows(Relation index)
{
	AnnkStore store;
	AnnkRows rows;
	int64 count = 0;

	annk_store_open(&store, index);
	annk_rows_begin(&rows, &store);
	while (annk_rows_next(&rows))
		count += rows.count;
	return count;
}

/* Shares out the samples among the indexes, in proportion to their rows. */
static void
try_stored_rows(Trial *trial, List *indexes, int samples)
{
	int count = list_length(indexes);
	int64 *before = palloc0((count + 1) * sizeof(int64));

	for (int i = 0; i < count; i++)
	{
		const AnnkOpenIndex *open = list_nth(indexes, i);

		before[i + 1] = before[i] + (count > 1 ? count_rows(open->index) : 1);
	}

	for (int i = 0; i < count && before[count] > 0; i++)
	{
		int64 share = samples * before[i + 1] / before[count] -
					  samples * before[i] / before[count];
		MemoryContext outer = annk_workspace_begin();

		if (share > 0)
			try_rows_of(trial, list_nth(indexes, i), (int) share);
		annk_workspace_end(outer);
	}
}

/* The queries come as arrays, whose zeros are dropped. */
static void
try_given_sparse_queries(Trial *trial, AnnkQueries queries)
{
	AnnkSparseVector vector = {.length = queries.dims,
							   .dimensions =
								   palloc(queries.dims * sizeof(uint32)),
							   .values = palloc(queries.dims * sizeof(float))};

	for (Size i = 0; i < (Size) queries.count; i++)
	{
		const float *floats = queries.floats + i * queries.dims;
		Datum query;

		vector.count = 0;
		for (int j = 0; j < queries.dims; j++)
		{
			vector.dimensions[vector.count] = j;
			vector.values[vector.count] = floats[j];
			vector.count += floats[j] != 0;
		}
		query = trial->column.type->pack_sparse(&vector);
		try_query(trial, query, &(AnnkSample){0});
		pfree(DatumGetPointer(query));
	}
}

/* The searches check that the queries have the index's length. */
static void
try_given_queries(Trial *trial, List *indexes, AnnkQueries queries)
{
	void *elements;
	Datum query;

	trial->indexes = indexes;
	if (annk_column_is_sparse(&trial->column))
	{
		try_given_sparse_queries(trial, queries);
		return;
	}
	trial->column.type->check_length(queries.dims);
	query = trial->column.type->allocate(queries.dims, &elements);
	for (Size i = 0; i < (Size) queries.count; i++)
	{
		trial->column.type->from_floats(queries.floats + i * queries.dims,
										queries.dims, elements);
		try_query(trial, query, &(AnnkSample){0});
	}
}

static int
count_argument(FunctionCallInfo fcinfo, int number, const char *name, int most)
{
	if (PG_ARGISNULL(number) || PG_GETARG_INT32(number) < 1 ||
		PG_GETARG_INT32(number) > most)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("%s must be between 1 and %d", name, most)));
	return PG_GETARG_INT32(number);
}

Datum
annk_recall(PG_FUNCTION_ARGS)
{
	int k = count_argument(fcinfo, 1, "k", MAX_K);
	int samples = count_argument(fcinfo, 2, "samples", MAX_SAMPLES);
	Trial trial = {.demand = {.rows = k,
							  .radius = INFINITY,
							  .inner_radius = -INFINITY,
							  .accept = is_visible,
							  .selectivity = 1,
							  .arg = &trial}};
	List *indexes;

	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();
	indexes = annk_access_open(PG_GETARG_OID(0), ANNK_ACCESS_READ);
	if (indexes == NIL)
		PG_RETURN_NULL();
	trial.context = AllocSetContextCreate(CurrentMemoryContext, "annk recall",
										  ALLOCSET_DEFAULT_SIZES);
	annk_column_of(((AnnkOpenIndex *) linitial(indexes))->index, &trial.column);

	if (PG_ARGISNULL(3))
		try_stored_rows(&trial, indexes, samples);
	else
		try_given_queries(&trial, indexes,
						  annk_queries_of(PG_GETARG_ARRAYTYPE_P(3)));

	MemoryContextDelete(trial.context);
	annk_access_close(indexes);
	if (trial.wanted == 0)
		PG_RETURN_NULL();
	PG_RETURN_FLOAT8((double) trial.found / (double) trial.wanted);
}
