/*
 * functions.c
 *	  The library, and the SQL functions that use a stored shard map.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "fmgr.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "kernels/kernels.h"
#include "shard/catalog.h"
#include "common/real_array.h"

PG_MODULE_MAGIC;

#if PG_VERSION_NUM < 160000
extern void _PG_init(void);
#endif

void
_PG_init(void)
{
	annk_kernels_choose(ANNK_SIMD_AUTO);
}

static Oid
own_schema(FunctionCallInfo fcinfo)
{
	return get_func_namespace(fcinfo->flinfo->fn_oid);
}

/* Every function's first argument. */
static char *
map_name(FunctionCallInfo fcinfo)
{
	return text_to_cstring(PG_GETARG_TEXT_PP(0));
}

/* Returns the second argument, once it is known to suit the map. */
static const float *
vector_for_map(FunctionCallInfo fcinfo, const AnnkMap **map)
{
	int dims;
	const float *vector = annk_array_elements(PG_GETARG_DATUM(1), &dims);

	*map = annk_catalog_find(own_schema(fcinfo), map_name(fcinfo));
	if (dims != (*map)->space.dims)
		ereport(ERROR, (errcode(ERRCODE_DATA_EXCEPTION),
						errmsg("vector has %d dimensions, but shard map \"%s\" "
							   "has %d",
							   dims, map_name(fcinfo), (*map)->space.dims)));
	return vector;
}

static ArrayType *
shard_array(const int32 *shards, int count)
{
	Datum *values = palloc(count * sizeof(Datum));

	for (int i = 0; i < count; i++)
		values[i] = Int32GetDatum(shards[i]);
	return construct_array(values, count, INT4OID, sizeof(int32), true,
						   TYPALIGN_INT);
}

PG_FUNCTION_INFO_V1(annk_shards_of);
Datum
annk_shards_of(PG_FUNCTION_ARGS)
{
	const AnnkMap *map;
	const float *vector = vector_for_map(fcinfo, &map);
	float *point = palloc(map->space.width * sizeof(float));
	int32 shards[ANNK_MAX_ROW_SHARDS];
	AnnkRowShards placement;

	annk_map_project(&map->space, vector, point);
	placement = annk_map_place(map, point);
	for (int i = 0; i < placement.count; i++)
		shards[i] = placement.shards[i];
	PG_RETURN_ARRAYTYPE_P(shard_array(shards, placement.count));
}

PG_FUNCTION_INFO_V1(annk_route);
/* Returns an array of the shards to ask for a query, best first. */
Datum
annk_route(PG_FUNCTION_ARGS)
{
	const AnnkMap *map;
	const float *query = vector_for_map(fcinfo, &map);
	int32 wanted = PG_GETARG_INT32(2);
	int32 shards[ANNK_MAX_SHARDS];

	if (wanted < 1)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg("a query must ask at least 1 shard, not %d", wanted)));
	annk_map_route(map, query, palloc(map->space.width * sizeof(float)),
				   shards);
	PG_RETURN_ARRAYTYPE_P(shard_array(shards, Min(wanted, map->shards)));
}

PG_FUNCTION_INFO_V1(annk_shard_export);
Datum
annk_shard_export(PG_FUNCTION_ARGS)
{
	PG_RETURN_BYTEA_P(
		annk_catalog_export(own_schema(fcinfo), map_name(fcinfo)));
}

PG_FUNCTION_INFO_V1(annk_shard_import);
Datum
annk_shard_import(PG_FUNCTION_ARGS)
{
	const char *name;

	if (PG_ARGISNULL(0) || PG_ARGISNULL(1) || PG_ARGISNULL(2))
		ereport(ERROR, (errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
						errmsg("annk_shard_import() takes no null argument")));
	name = map_name(fcinfo);
	annk_catalog_store(own_schema(fcinfo), name,
					   annk_catalog_decode(name, PG_GETARG_BYTEA_PP(1)),
					   PG_GETARG_BOOL(2));
	PG_RETURN_VOID();
}

PG_FUNCTION_INFO_V1(annk_shard_drop);
Datum
annk_shard_drop(PG_FUNCTION_ARGS)
{
	annk_catalog_drop(own_schema(fcinfo), map_name(fcinfo), PG_GETARG_BOOL(1));
	PG_RETURN_VOID();
}
