/*
 * train.c
 *	  annk_shard_train(): from a table to a stored shard map.
 */
#include "postgres.h"

#include "fmgr.h"
#include "miscadmin.h"
#include "storage/ipc.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "route/map_fit.h"
#include "route/map_format.h"
#include "shard/catalog.h"
#include "shard/partition.h"
#include "shard/sample.h"

#define SEED 0x5EED

/*
 * The default sample.  More rows give better borders between the shards, and a
 * larger map that takes longer to train; a guess.
 */
#define SAMPLE_ROWS_PER_SHARD 4096

/* Keeps the neighbour graph's edges within one ordinary allocation. */
#define MOST_SAMPLE_ROWS 10000000

typedef enum Argument
{
	ARG_NAME,
	ARG_TABLE,
	ARG_COLUMN,
	ARG_SHARDS,
	ARG_METRIC,
	ARG_OVERLAP,
	ARG_ROUTER,
	ARG_SAMPLE_ROWS,
	ARG_REPLACE,
	ARGUMENTS
} Argument;

static const char *const argument_names[ARGUMENTS] = {
	"name",    "table",  "column",      "shards", "metric",
	"overlap", "router", "sample_rows", "replace"};

/* ---- Arguments ---- */

static void
check_range(Argument argument, double value, int least, int most)
{
	/* Written so that NaN fails too. */
	if (!(value >= least && value <= most))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("%s must be between %d and %d, not %.10g",
							   argument_names[argument], least, most, value)));
}

/* Returns the position of a value among names[1] to names[count - 1]. */
static int
parse_choice(Argument argument, const char *value, const char *const *names,
			 int count, const char *choices)
{
	for (int i = 1; i < count; i++)
		if (pg_strcasecmp(value, names[i]) == 0)
			return i;
	ereport(ERROR,
			(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			 errmsg("invalid %s \"%s\"", argument_names[argument], value),
			 errhint("Valid values are %s.", choices)));
}

static AnnkMetric
parse_metric(const char *value)
{
	const char *names[lengthof(annk_metrics)];
	AnnkMetric metric;

	for (Size i = 0; i < lengthof(names); i++)
		names[i] = annk_metrics[i].name;
	metric = parse_choice(ARG_METRIC, value, names, lengthof(names),
						  "l2, cosine and ip");
	if (!annk_metric_is_euclidean(metric))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("shard maps do not support the metric \"%s\"",
							   names[metric]),
						errhint("Valid values are l2, cosine and ip.")));
	return metric;
}

static AnnkMapRouter
parse_router(const char *value, AnnkMetric metric)
{
	AnnkMapRouter router;

	if (pg_strcasecmp(value, "auto") == 0)
		return annk_metrics[metric].by_product ? ANNK_MAP_OPTIMIST
											   : ANNK_MAP_KRT;
	router = parse_choice(ARG_ROUTER, value, annk_map_router_names,
						  lengthof(annk_map_router_names),
						  "auto, krt, hrt, optimist and mean");
	if (router == ANNK_MAP_OPTIMIST && !annk_metrics[metric].by_product)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("router \"optimist\" needs the metric \"ip\"")));
	return router;
}

/* Returns a map with just its settings; sample_rows is the most to take. */
static AnnkMap
parse_settings(FunctionCallInfo fcinfo)
{
	AnnkMap map = {.space.seed = SEED};

	for (Argument argument = 0; argument < ARGUMENTS; argument++)
		if (PG_ARGISNULL(argument) && argument != ARG_SAMPLE_ROWS)
			ereport(ERROR,
					(errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
					 errmsg("%s must not be null", argument_names[argument])));

	map.shards = PG_GETARG_INT32(ARG_SHARDS);
	check_range(ARG_SHARDS, map.shards, 1, ANNK_MAX_SHARDS);
	check_range(ARG_OVERLAP, PG_GETARG_FLOAT8(ARG_OVERLAP), 1, 2);
	map.overlap = (float) PG_GETARG_FLOAT8(ARG_OVERLAP);
	map.sample_rows = PG_ARGISNULL(ARG_SAMPLE_ROWS)
						  ? SAMPLE_ROWS_PER_SHARD * map.shards
						  : PG_GETARG_INT32(ARG_SAMPLE_ROWS);
	check_range(ARG_SAMPLE_ROWS, map.sample_rows, map.shards, MOST_SAMPLE_ROWS);

	map.space.metric =
		parse_metric(text_to_cstring(PG_GETARG_TEXT_PP(ARG_METRIC)));
	map.router = parse_router(text_to_cstring(PG_GETARG_TEXT_PP(ARG_ROUTER)),
							  map.space.metric);
	return map;
}

static void
check_sample(const AnnkShardSample *sample, int shards)
{
	if (sample->rows < shards)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("cannot make more shards (%d) than there are "
							   "rows with a vector (%d)",
							   shards, (int) sample->rows)));
	if (sample->count < shards)
		ereport(ERROR, (errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
						errmsg_plural(
							"maintenance_work_mem holds a sample of %d row, "
							"which is too few for %d shards",
							"maintenance_work_mem holds a sample of %d rows, "
							"which is too few for %d shards",
							sample->count, sample->count, shards),
						errhint("Increase maintenance_work_mem.")));
}

/* ---- Training ---- */

/* Training has one thread, so an interrupt may simply jump out of it. */
static bool
serve_interrupts(void)
{
	CHECK_FOR_INTERRUPTS();
	return false;
}

static const AnnkTeam backend = {1, serve_interrupts};

static AnnkArena
new_arena(Size bytes)
{
	return (AnnkArena){MemoryContextAllocHuge(CurrentMemoryContext, bytes),
					   bytes};
}

static void
check_status(AnnkStatus status)
{
	Assert(status != ANNK_STOPPED);
	if (status != ANNK_DONE)
		elog(ERROR, "training of a shard map outgrew its working memory");
}

/*
 * Turns the sample's vectors into points in place, and returns a pointer to
 * each.  A point is at least as wide as a vector, so this works from the last
 * to the first.
 */
static const float **
project_sample(const AnnkSpace *space, AnnkShardSample *sample)
{
	const float **points = palloc(sample->count * sizeof(float *));
	float *vector = palloc(space->dims * sizeof(float));

	for (Size i = sample->count; i-- > 0;)
	{
		float *point = sample->vectors + i * space->width;

		CHECK_FOR_INTERRUPTS();
		memcpy(vector, sample->vectors + i * space->dims,
			   space->dims * sizeof(float));
		annk_map_project(space, vector, point);
		points[i] = point;
	}
	return points;
}

static AnnkNeighbours
find_neighbours(const float *const *points, int count, int width)
{
	AnnkNeighbours graph = {
		count, palloc((count + 1) * sizeof(int32)),
		palloc(sizeof(int32) * 2 * ANNK_NEIGHBOURS * count)};
	AnnkArena arena = new_arena(annk_neighbours_memory(count, width));

	check_status(annk_neighbours_find(&graph, points, width, &backend, arena));
	pfree(arena.next);
	return graph;
}

static void
end_metis(int code, Datum arg)
{
	annk_partition_clean_up();
}

/* Returns a shard for each point of the graph. */
static int32 *
partition(const AnnkNeighbours *graph, int shards)
{
	int32 *labels = palloc(graph->count * sizeof(int32));
	AnnkPartitionResult result;

	PG_ENSURE_ERROR_CLEANUP(end_metis, (Datum) 0);
	{
		result = annk_partition(graph, shards, &backend, labels);
	}
	PG_END_ENSURE_ERROR_CLEANUP(end_metis, (Datum) 0);

	switch (result)
	{
		case ANNK_PARTITIONED:
			break;
		case ANNK_PARTITION_NOT_STARTED:
			ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_RESOURCES),
							errmsg("could not fork a process for METIS: %m")));
		case ANNK_PARTITION_NO_MEMORY:
			ereport(ERROR, (errcode(ERRCODE_OUT_OF_MEMORY),
							errmsg("METIS ran out of memory"),
							errhint("Train with fewer sample_rows.")));
		case ANNK_PARTITION_STOPPED:
		case ANNK_PARTITION_FAILED:
			ereport(ERROR, (errcode(ERRCODE_EXTERNAL_ROUTINE_EXCEPTION),
							errmsg("METIS could not partition the sample")));
	}
	return labels;
}

/* Completes a map that has its settings.  Frees the sample's vectors. */
static void
train(AnnkMap *map, AnnkShardSample *sample)
{
	const float **points;
	AnnkNeighbours graph;
	AnnkArena arena;
	int32 *labels;

	map->sample_rows = sample->count;
	map->space.dims = sample->dims;
	map->space.width = annk_space_width(sample->dims);
	annk_map_set_max_counts(map);
	annk_map_lay_out(map, new_arena(annk_map_memory(map)));

	annk_space_fit(&map->space, sample->vectors, sample->count);
	points = project_sample(&map->space, sample);
	graph = find_neighbours(points, sample->count, map->space.width);
	labels = partition(&graph, map->shards);
	arena = new_arena(annk_map_fit_memory(map));
	check_status(annk_map_fit(map, points, &graph, labels, &backend, arena));
	pfree(arena.next);
	pfree(sample->vectors);
}

PG_FUNCTION_INFO_V1(annk_shard_train);
Datum
annk_shard_train(PG_FUNCTION_ARGS)
{
	AnnkMap map = parse_settings(fcinfo);
	Oid schema = get_func_namespace(fcinfo->flinfo->fn_oid);
	const char *name = text_to_cstring(PG_GETARG_TEXT_PP(ARG_NAME));
	bool replace = PG_GETARG_BOOL(ARG_REPLACE);
	AnnkShardSample sample;

	annk_catalog_check_store(schema, name, replace);
	sample = annk_shard_sample(PG_GETARG_OID(ARG_TABLE),
							   text_to_cstring(PG_GETARG_TEXT_PP(ARG_COLUMN)),
							   map.sample_rows);
	check_sample(&sample, map.shards);
	train(&map, &sample);
	annk_catalog_store(schema, name, &map, replace);
	PG_RETURN_VOID();
}
