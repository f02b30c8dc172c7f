/*
 * privilege.c
 *	  Who may be told figures that depend on every row of a table.
 */
#include "postgres.h"

#include "catalog/partition.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"

#include "plan/privilege.h"

static bool
may_select_all(Oid table)
{
	bool dropped = false;

	return pg_class_aclcheck_ext(table, GetUserId(), ACL_SELECT, &dropped) ==
			   ACLCHECK_OK &&
		   check_enable_rls(table, InvalidOid, true) != RLS_ENABLED;
}

bool
annk_user_sees_every_row(Oid table)
{
	ListCell *cell;

	if (may_select_all(table))
		return true;

	/* A partition is usually read under the privileges of its parent. */
	if (get_rel_relispartition(table))
		foreach(cell, get_partition_ancestors(table))
			if (may_select_all(lfirst_oid(cell)))
				return true;
	return false;
}
