/*
 * catalog.c
 *	  Storing shard maps, and caching the decoded ones.
 *
 * Every use looks up the map's row, and takes the cached map only if it came
 * from that very version of the row.  So the cache needs no invalidation, and
 * follows rollbacks, snapshots and standbys as any table does.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/stratnum.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "tcop/utility.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "route/map_format.h"
#include "shard/catalog.h"

#define TABLE_NAME "annk_shard_catalog"
#define NAME_COLUMN 1
#define OWNER_COLUMN 2
#define MAP_COLUMN 3

/* For statements whose $2 is the current user. */
#define IS_OWNER                                                               \
	"pg_catalog.pg_has_role($2, stored.owner::pg_catalog.oid, 'USAGE')"

/*
 * Decoded maps that a backend keeps.  Trades memory against decoding; a guess.
 */
#define CACHED_MAPS 8

/* A map's row, while it is being read. */
typedef struct Lookup
{
	Relation table;
	SysScanDesc scan;
	HeapTuple row; /* NULL if there is none */
} Lookup;

typedef struct CachedMap
{
	MemoryContext context; /* NULL if the entry is unused */
	const AnnkMap *map;
	const char *name;
	ItemPointerData tid;
	TransactionId xmin;
	CommandId command;
} CachedMap;

const char *const annk_map_router_names[] = {[ANNK_MAP_KRT] = "krt",
											 [ANNK_MAP_OPTIMIST] = "optimist",
											 [ANNK_MAP_HRT] = "hrt",
											 [ANNK_MAP_MEAN] = "mean"};

static CachedMap cache[CACHED_MAPS];
static int next_evicted;

/* ---- Reading ---- */

static Relation
open_table(Oid schema)
{
	return table_open(get_relname_relid(TABLE_NAME, schema), AccessShareLock);
}

static Lookup
begin_lookup(Oid schema, const char *name)
{
	Lookup lookup = {.table = open_table(schema)};
	ScanKeyData key;

	ScanKeyInit(&key, NAME_COLUMN, BTEqualStrategyNumber, F_TEXTEQ,
				CStringGetTextDatum(name));
	lookup.scan = systable_beginscan(
		lookup.table, get_relname_relid(TABLE_NAME "_pkey", schema), true,
		GetActiveSnapshot(), 1, &key);
	lookup.row = systable_getnext(lookup.scan);
	return lookup;
}

static void
end_lookup(Lookup *lookup)
{
	systable_endscan(lookup->scan);
	table_close(lookup->table, NoLock);
}

static Datum
column_of(const Lookup *lookup, AttrNumber column)
{
	bool is_null;
	Datum value = heap_getattr(lookup->row, column,
							   RelationGetDescr(lookup->table), &is_null);

	if (is_null)
		elog(ERROR, "column %d of %s is null", column, TABLE_NAME);
	return value;
}

static void
check_exists(const Lookup *lookup, const char *name)
{
	if (lookup->row == NULL)
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_OBJECT),
						errmsg("shard map \"%s\" does not exist", name)));
}

static void
check_owner(const Lookup *lookup, const char *name)
{
	check_exists(lookup, name);
	if (!has_privs_of_role(GetUserId(),
						   DatumGetObjectId(column_of(lookup, OWNER_COLUMN))))
		ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
						errmsg("must be owner of shard map \"%s\"", name)));
}

/* Raises the error, if any, that a result of decoding stands for. */
static void
check_fault(AnnkMapFault fault, const char *name)
{
	if (fault == ANNK_MAP_NEWER)
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("shard map \"%s\" is from a newer annk_shard", name),
				 errdetail("This library reads formats up to version %d.",
						   ANNK_MAP_VERSION),
				 errhint("Upgrade annk_shard.")));
	if (fault != ANNK_MAP_SOUND)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
				 errmsg("shard map \"%s\" is not valid", name),
				 fault == ANNK_MAP_FOREIGN
					 ? errdetail("It did not come from annk_shard_export().")
					 : errdetail("It is damaged or incomplete.")));
}

AnnkMap *
annk_catalog_decode(const char *name, const bytea *bytes)
{
	const uint8 *data = (const uint8 *) VARDATA_ANY(bytes);
	AnnkMap *map = palloc(sizeof(AnnkMap));
	Size size;

	check_fault(annk_map_decode_counts(map, data, VARSIZE_ANY_EXHDR(bytes)),
				name);
	size = annk_map_memory(map);
	annk_map_lay_out(map,
					 (AnnkArena){palloc_extended(size, MCXT_ALLOC_HUGE), size});
	check_fault(annk_map_decode_arrays(map, data), name);
	return map;
}

/* The entry that holds some version of the map, or else one to reuse. */
static CachedMap *
entry_for(const char *name)
{
	for (int i = 0; i < CACHED_MAPS; i++)
		if (cache[i].context != NULL && strcmp(cache[i].name, name) == 0)
			return &cache[i];
	next_evicted = (next_evicted + 1) % CACHED_MAPS;
	return &cache[next_evicted];
}

static bool
is_from_row(const CachedMap *entry, const char *name, HeapTuple row)
{
	return entry->context != NULL && strcmp(entry->name, name) == 0 &&
		   ItemPointerEquals((ItemPointer) &entry->tid, &row->t_self) &&
		   entry->xmin == HeapTupleHeaderGetRawXmin(row->t_data) &&
		   entry->command == HeapTupleHeaderGetRawCommandId(row->t_data);
}

/*
 * Decodes the row's map into a cache entry.  An error leaves the entry as it
 * was.
 */
static void
fill_entry(CachedMap *entry, const char *name, const Lookup *lookup)
{
	HeapTuple row = lookup->row;
	const bytea *bytes = DatumGetByteaPP(column_of(lookup, MAP_COLUMN));
	CachedMap fresh = {.tid = row->t_self,
					   .xmin = HeapTupleHeaderGetRawXmin(row->t_data),
					   .command = HeapTupleHeaderGetRawCommandId(row->t_data)};
	MemoryContext caller = CurrentMemoryContext;

	fresh.context =
		AllocSetContextCreate(caller, "annk shard map", ALLOCSET_SMALL_SIZES);
	MemoryContextSwitchTo(fresh.context);
	fresh.name = pstrdup(name);
	fresh.map = annk_catalog_decode(name, bytes);
	MemoryContextSwitchTo(caller);

	MemoryContextSetParent(fresh.context, TopMemoryContext);
	if (entry->context != NULL)
		MemoryContextDelete(entry->context);
	*entry = fresh;
}

const AnnkMap *
annk_catalog_find(Oid schema, const char *name)
{
	Lookup lookup = begin_lookup(schema, name);
	CachedMap *entry;

	check_exists(&lookup, name);
	entry = entry_for(name);
	if (!is_from_row(entry, name, lookup.row))
		fill_entry(entry, name, &lookup);
	end_lookup(&lookup);
	return entry->map;
}

bytea *
annk_catalog_export(Oid schema, const char *name)
{
	Lookup lookup = begin_lookup(schema, name);
	bytea *bytes;

	check_owner(&lookup, name);
	bytes = DatumGetByteaPCopy(column_of(&lookup, MAP_COLUMN));
	end_lookup(&lookup);
	return bytes;
}

/* ---- Writing ---- */

static const char *
table_name(Oid schema)
{
	return quote_qualified_identifier(get_namespace_name(schema), TABLE_NAME);
}

/*
 * Runs a statement that should change one row.  It runs as the table's owner,
 * so it must name the schema of every object.
 *
 * The caller has checked that the change is allowed, but another session may
 * have got in between.  So the statement repeats the conditions, and it is an
 * error if it changes nothing.
 */
static void
change_map(Oid schema, const char *name, const char *statement, int count,
		   Oid *types, Datum *values)
{
	Relation table = open_table(schema);
	Oid user;
	int security;
	uint64 changed;

	GetUserIdAndSecContext(&user, &security);
	SetUserIdAndSecContext(table->rd_rel->relowner,
						   security | SECURITY_LOCAL_USERID_CHANGE |
							   SECURITY_RESTRICTED_OPERATION);
	table_close(table, NoLock);

	SPI_connect();
	if (SPI_execute_with_args(statement, count, types, values, NULL, false, 0) <
		0)
		elog(ERROR, "could not run \"%s\"", statement);
	changed = SPI_processed;
	SPI_finish();
	SetUserIdAndSecContext(user, security);

	if (changed != 1)
		ereport(ERROR,
				(errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
				 errmsg("shard map \"%s\" was changed concurrently", name)));
}

/* Lets a lookup see what the current statement has written so far. */
static void
push_latest_snapshot(void)
{
	PushCopiedSnapshot(GetTransactionSnapshot());
	UpdateActiveSnapshotCommandId();
}

void
annk_catalog_drop(Oid schema, const char *name, bool missing_ok)
{
	Oid types[] = {TEXTOID, OIDOID};
	Datum values[] = {CStringGetTextDatum(name), ObjectIdGetDatum(GetUserId())};
	Lookup lookup;
	bool exists;

	PreventCommandIfReadOnly("annk_shard_drop()");
	push_latest_snapshot();
	lookup = begin_lookup(schema, name);
	exists = lookup.row != NULL;
	if (exists || !missing_ok)
		check_owner(&lookup, name);
	end_lookup(&lookup);
	PopActiveSnapshot();

	if (exists)
		change_map(
			schema, name,
			psprintf(
				"DELETE FROM %s AS stored WHERE name OPERATOR(pg_catalog.=) "
				"$1 AND " IS_OWNER,
				table_name(schema)),
			lengthof(types), types, values);
}

void
annk_catalog_check_store(Oid schema, const char *name, bool replace)
{
	Lookup lookup;

	PreventCommandIfReadOnly("a change to a shard map");
	if (name[0] == '\0' || strlen(name) >= NAMEDATALEN)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_NAME),
				 errmsg("the name of a shard map must have 1 to %d bytes",
						NAMEDATALEN - 1)));

	push_latest_snapshot();
	lookup = begin_lookup(schema, name);
	if (lookup.row != NULL && !replace)
		ereport(ERROR, (errcode(ERRCODE_DUPLICATE_OBJECT),
						errmsg("shard map \"%s\" already exists", name),
						errhint("Pass replace => true. Rows that the old map "
								"placed must then be placed again.")));
	if (lookup.row != NULL)
		check_owner(&lookup, name);
	end_lookup(&lookup);
	PopActiveSnapshot();
}

static bytea *
encode(const AnnkMap *map)
{
	Size size = VARHDRSZ + annk_map_bytes(map);
	bytea *bytes;

	/* pg_dump needs twice the size for the text of it. */
	if (size > MaxAllocSize / 4)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("shard map of %zu bytes is too large", size),
						errhint("Train it with fewer sample_rows.")));
	bytes = palloc(size);
	SET_VARSIZE(bytes, size);
	annk_map_encode(map, (uint8 *) VARDATA(bytes));
	return bytes;
}

void
annk_catalog_store(Oid schema, const char *name, const AnnkMap *map,
				   bool replace)
{
	Oid types[] = {TEXTOID, OIDOID,  BYTEAOID,  INT4OID, INT4OID,
				   TEXTOID, TEXTOID, FLOAT4OID, INT4OID, BOOLOID};
	Datum values[] = {CStringGetTextDatum(name),
					  ObjectIdGetDatum(GetUserId()),
					  PointerGetDatum(encode(map)),
					  Int32GetDatum(map->shards),
					  Int32GetDatum(map->space.dims),
					  CStringGetTextDatum(annk_metrics[map->space.metric].name),
					  CStringGetTextDatum(annk_map_router_names[map->router]),
					  Float4GetDatum(map->overlap),
					  Int32GetDatum(map->sample_rows),
					  BoolGetDatum(replace)};

	annk_catalog_check_store(schema, name, replace);
	change_map(schema, name,
			   psprintf("INSERT INTO %s AS stored "
						"VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) "
						"ON CONFLICT (name) DO UPDATE SET "
						"(map, shards, dimensions, metric, router, overlap, "
						"sample_rows) = ($3, $4, $5, $6, $7, $8, $9) "
						"WHERE $10 AND " IS_OWNER,
						table_name(schema)),
			   lengthof(types), types, values);
}
