/*
 * access.c
 *	  Opening an index for an SQL function, if the user may.
 */
#include "postgres.h"

#include "access/amapi.h"
#include "access/genam.h"
#include "access/table.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"

#include "api/access.h"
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

	if (index->rd_rel->relkind == RELKIND_PARTITIONED_INDEX)
		ereport(
			ERROR,
			(errcode(ERRCODE_WRONG_OBJECT_TYPE),
			 errmsg("\"%s\" is a partitioned index", name),
			 errhint(
				 "Call the function on each partition's index, which pg_partition_tree() lists.")));
	if (index->rd_indam->ambeginscan != annk_beginscan)
		report_not_annk(RelationGetRelid(index));
	if (RELATION_IS_OTHER_TEMP(index))
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("cannot access temporary indexes of other sessions")));
	if (!index->rd_index->indisvalid)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("index \"%s\" is not valid", name),
						errhint("Wait for its build to end, or REINDEX it.")));
	if (!RelationIsPermanent(index) && RecoveryInProgress())
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("cannot access unlogged index \"%s\" during recovery",
						name)));
}

Relation
annk_access_open(Oid index_oid, AnnkAccess access, Relation *table)
{
	static const LOCKMODE modes[] = {[ANNK_ACCESS_READ] = AccessShareLock,
									 [ANNK_ACCESS_OWN] = RowExclusiveLock,
									 [ANNK_ACCESS_FREEZE] = ShareLock};
	LOCKMODE mode = modes[access];
	Oid table_oid = IndexGetRelation(index_oid, true);
	Relation index;

	if (!OidIsValid(table_oid))
		report_not_annk(index_oid);
	check_privilege(table_oid, access);

	*table = table_open(table_oid, mode);
	index = index_open(index_oid, mode);
	if (index->rd_index->indrelid != table_oid)
		report_not_annk(index_oid);
	check_readable(index);
	return index;
}

void
annk_access_close(Relation index, Relation table)
{
	index_close(index, NoLock);
	table_close(table, NoLock);
}
