/*
 * access.c
 *	  Opening the indexes that an SQL function covers, if the user may.
 *
 * As in a query, the privileges and the row security that count are those of
 * the table that was named, and not those of its partitions.
 */
#include "postgres.h"

#include "access/amapi.h"
#include "access/genam.h"
#include "access/table.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"

#include "api/access.h"
#include "api/children.h"
#include "scan/scan.h"
#include "store/compat.h"

static void
report_not_annk(Oid oid)
{
	const char *name = get_rel_name(oid);

	if (name == NULL)
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_OBJECT),
						errmsg("index with OID %u does not exist", oid)));
	ereport(ERROR, (errcode(ERRCODE_WRONG_OBJECT_TYPE),
					errmsg("\"%s\" is not an annk index", name)));
}

static void
check_privilege(Oid table, AnnkAccess access)
{
	if (access != ANNK_ACCESS_READ)
	{
		if (!annk_owns_relation(table, GetUserId()))
			aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_TABLE,
						   get_rel_name(table));
		return;
	}

	if (pg_class_aclcheck(table, GetUserId(), ACL_SELECT) != ACLCHECK_OK)
		aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_TABLE, get_rel_name(table));
	if (check_enable_rls(table, InvalidOid, true) == RLS_ENABLED)
		ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
						errmsg("row-level security hides rows of table \"%s\"",
							   get_rel_name(table)),
						errdetail("This function reads the whole index.")));
}

static void
check_readable(Relation index)
{
	const char *name = RelationGetRelationName(index);

	if (GetIndexAmRoutineByAmId(index->rd_rel->relam, false)->ambeginscan !=
		annk_beginscan)
		report_not_annk(RelationGetRelid(index));
	if (RELATION_IS_OTHER_TEMP(index))
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("cannot access temporary indexes of other sessions")));
	if (!index->rd_index->indisvalid)
		ereport(ERROR,
				(errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				 errmsg("index \"%s\" is not valid", name),
				 index->rd_rel->relkind == RELKIND_PARTITIONED_INDEX
					 ? errhint("Attach a valid index of each partition.")
					 : errhint("Wait for its build to end, or REINDEX it.")));
	if (!RelationIsPermanent(index) && RecoveryInProgress())
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("cannot access unlogged index \"%s\" during recovery",
						name)));
}

/* Checks an index that is open, and lists it if it has pages. */
static List *
add_index(List *indexes, Relation index)
{
	AnnkOpenIndex *open;

	check_readable(index);
	if (index->rd_rel->relkind == RELKIND_PARTITIONED_INDEX)
		return indexes;

	open = palloc(sizeof(AnnkOpenIndex));
	open->index = index_open(RelationGetRelid(index), NoLock);
	open->table = table_open(index->rd_index->indrelid, NoLock);
	return lappend(indexes, open);
}

static List *
add_children(List *indexes, Relation index, Relation table, AnnkAccess access,
			 LOCKMODE mode)
{
	ListCell *cell;

	foreach(cell, annk_child_indexes(index, table, mode))
	{
		Relation child = index_open(lfirst_oid(cell), NoLock);

		/* Only a partition's index belongs to its parent's. */
		if (access != ANNK_ACCESS_READ && !child->rd_rel->relispartition)
			check_privilege(child->rd_index->indrelid, access);
		indexes = add_index(indexes, child);
		index_close(child, NoLock);
	}
	return indexes;
}

List *
annk_access_open(Oid index_oid, AnnkAccess access)
{
	LOCKMODE mode =
		access == ANNK_ACCESS_CHANGE ? RowExclusiveLock : AccessShareLock;
	Oid table_oid = IndexGetRelation(index_oid, true);
	Relation table;
	Relation index;
	List *indexes;

	if (!OidIsValid(table_oid))
		report_not_annk(index_oid);
	check_privilege(table_oid, access);

	table = table_open(table_oid, mode);
	index = index_open(index_oid, mode);
	if (index->rd_index->indrelid != table_oid)
		report_not_annk(index_oid);

	indexes = add_index(NIL, index);
	indexes = add_children(indexes, index, table, access, mode);
	annk_warn_if_distributed(table);

	index_close(index, NoLock);
	table_close(table, NoLock);
	return indexes;
}

void
annk_access_close(List *indexes)
{
	ListCell *cell;

	foreach(cell, indexes)
	{
		AnnkOpenIndex *open = lfirst(cell);

		index_close(open->index, NoLock);
		table_close(open->table, NoLock);
	}
	list_free_deep(indexes);
}

AnnkCaller
annk_access_as_owner(Relation table)
{
	AnnkCaller caller;

	GetUserIdAndSecContext(&caller.user, &caller.security);
	SetUserIdAndSecContext(table->rd_rel->relowner,
						   caller.security | SECURITY_RESTRICTED_OPERATION);
	caller.settings = NewGUCNestLevel();
	annk_restrict_search_path();
	return caller;
}

void
annk_access_as_caller(AnnkCaller caller)
{
	AtEOXact_GUC(false, caller.settings);
	SetUserIdAndSecContext(caller.user, caller.security);
}
