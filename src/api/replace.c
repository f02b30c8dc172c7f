/*
 * replace.c
 *	  Making annk indexes where pgvector's are asked for.
 *
 * Under annk.replace_pgvector, CREATE INDEX is rewritten on its way to being
 * run.  An index that exists keeps its method: REINDEX, ALTER TABLE and new
 * partitions do not come this way, and the copies that LIKE makes are skipped.
 * Where annk cannot stand in, the statement runs as written, so that the
 * setting breaks no application.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/namespace.h"
#include "catalog/partition.h"
#include "catalog/pg_namespace.h"
#include "catalog/pg_opclass.h"
#include "commands/defrem.h"
#include "miscadmin.h"
#include "tcop/utility.h"
#include "utils/acl.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "api/replace.h"
#include "store/compat.h"

/* The class that ivfflat takes if none is named, as annk does. */
#define DEFAULT_CLASS "vector_l2_ops"

bool annk_replace_pgvector;

static ProcessUtility_hook_type previous_hook;

static bool
asks_for_pgvector(const Node *node)
{
	const IndexStmt *stmt = (const IndexStmt *) node;

	/* What LIKE copies arrives transformed. */
	return IsA(node, IndexStmt) && !stmt->transformed &&
		   (strcmp(stmt->accessMethod, "hnsw") == 0 ||
			strcmp(stmt->accessMethod, "ivfflat") == 0);
}

/*
 * Returns the schema of annk's class of that name, or InvalidOid.  It need not
 * be pgvector's schema, nor on the search path.
 */
static Oid
schema_of_class(const char *name)
{
	CatCList *classes = SearchSysCacheList2(
		CLAAMNAMENSP, ObjectIdGetDatum(get_index_am_oid("annk", true)),
		CStringGetDatum(name));
	Oid schema = InvalidOid;

	if (classes->n_members > 0)
		schema = ((Form_pg_opclass) GETSTRUCT(&classes->members[0]->tuple))
					 ->opcnamespace;
	ReleaseSysCacheList(classes);
	return schema;
}

/*
 * Gives the column annk's class in place of pgvector's, or returns false.  The
 * warning is left out where the statement is about to fail.
 */
static bool
replace_class(IndexElem *column, const char *method)
{
	Oid method_oid = get_index_am_oid(method, true);
	char *name =
		column->opclass != NIL ? strVal(llast(column->opclass)) : DEFAULT_CLASS;
	Oid schema = schema_of_class(name);

	if (!OidIsValid(method_oid) ||
		(column->opclass != NIL &&
		 !OidIsValid(get_opclass_oid(method_oid, column->opclass, true))))
		return false;

	if (!OidIsValid(schema))
	{
		ereport(
			WARNING,
			(errmsg("not using annk in place of %s", method),
			 errdetail("This database has no operator class \"%s\" for annk.",
					   name),
			 errhint("Create or update the extension annk_pgvector.")));
		return false;
	}
	if (column->opclass == NIL)
		return true;
	if (!annk_may_use_schema(schema, GetUserId()))
	{
		ereport(
			WARNING,
			(errmsg("not using annk in place of %s", method),
			 errdetail(
				 "You have no USAGE privilege on schema \"%s\", which holds annk's operator classes.",
				 get_namespace_name(schema))));
		return false;
	}

	column->opclass =
		list_make2(makeString(get_namespace_name(schema)), makeString(name));
	return true;
}

static bool
is_incomplete_index_of(Oid oid, Oid method)
{
	Relation index = index_open(oid, AccessShareLock);
	bool matches =
		index->rd_rel->relam == method && !index->rd_index->indisvalid;

	index_close(index, AccessShareLock);
	return matches;
}

/*
 * Whether the table's parent has an index of this method that was made ON ONLY,
 * and still waits for those of its partitions.  An annk index could not be
 * attached to it.
 */
static bool
parent_waits_for(Oid table, const char *method)
{
	Relation parent;
	bool waits = false;
	ListCell *cell;

	/* No lock is taken for someone whose statement will be refused. */
	if (!get_rel_relispartition(table) ||
		!annk_owns_relation(table, GetUserId()))
		return false;
	parent = try_table_open(get_partition_parent(table, true), AccessShareLock);
	if (parent == NULL)
		return false;

	foreach(cell, RelationGetIndexList(parent))
		waits |= is_incomplete_index_of(lfirst_oid(cell),
										get_index_am_oid(method, false));
	if (waits)
		ereport(WARNING,
				(errmsg("not using annk in place of %s", method),
				 errdetail("Table \"%s\" has an index of that method, to which "
						   "its partitions' are yet to be attached.",
						   RelationGetRelationName(parent))));
	table_close(parent, AccessShareLock);
	return waits;
}

/* They were chosen for another method, and annk does better with its own. */
static List *
without_pgvector_options(List *options)
{
	ListCell *cell;

	foreach(cell, options)
	{
		const char *name = lfirst_node(DefElem, cell)->defname;

		if (strcmp(name, "m") == 0 || strcmp(name, "ef_construction") == 0 ||
			strcmp(name, "lists") == 0)
			options = foreach_delete_current(options, cell);
	}
	return options;
}

/* Returns false if the statement must run as written. */
static bool
rewrite(IndexStmt *stmt)
{
	const char *method = stmt->accessMethod;
	Oid table = RangeVarGetRelid(stmt->relation, NoLock, true);
	bool will_be_skipped =
		stmt->if_not_exists && OidIsValid(table) &&
		OidIsValid(get_relname_relid(stmt->idxname, get_rel_namespace(table)));

	if (!replace_class(llast_node(IndexElem, stmt->indexParams), method) ||
		parent_waits_for(table, method))
		return false;

	if (!will_be_skipped)
		ereport(NOTICE, (errmsg("using annk in place of %s", method),
						 errdetail("annk.replace_pgvector is on.")));
	stmt->accessMethod = pstrdup("annk");
	stmt->options = without_pgvector_options(stmt->options);
	return true;
}

static void
process_utility(PlannedStmt *plan, const char *text, bool read_only_tree,
				ProcessUtilityContext context, ParamListInfo params,
				QueryEnvironment *environment, DestReceiver *dest,
				QueryCompletion *completion)
{
	/* pg_upgrade keeps each index's files, so it must keep its method. */
	if (annk_replace_pgvector && !IsBinaryUpgrade &&
		asks_for_pgvector(plan->utilityStmt))
	{
		/* The original may be cached, and run again with the setting off. */
		PlannedStmt *copy = copyObjectImpl(plan);

		if (rewrite(castNode(IndexStmt, copy->utilityStmt)))
			plan = copy;
	}

	(previous_hook != NULL ? previous_hook : standard_ProcessUtility)(
		plan, text, read_only_tree, context, params, environment, dest,
		completion);
}

void
annk_hook_into_utility(void)
{
	previous_hook = ProcessUtility_hook;
	ProcessUtility_hook = process_utility;
}
