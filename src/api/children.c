/*
 * children.c
 *	  Finding the rows of a table that its own index does not hold.
 *
 * A partition's index is attached to its parent's.  Nothing ties together the
 * indexes of a table and of those that inherit from it, as the chunks of a
 * TimescaleDB hypertable do, so they are matched by their definitions.
 */
#include "postgres.h"

#include "access/attmap.h"
#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/index.h"
#include "catalog/partition.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_namespace.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "api/children.h"
#include "store/compat.h"

static bool
is_attached(Relation child, Relation index)
{
	return child->rd_rel->relispartition &&
		   list_member_oid(get_partition_ancestors(RelationGetRelid(child)),
						   RelationGetRelid(index));
}

static bool
has_same_definition(Relation child, Relation child_table, Relation index,
					Relation table)
{
	return child->rd_index->indisvalid &&
		   CompareIndexInfo(BuildIndexInfo(child), BuildIndexInfo(index),
							child->rd_indcollation, index->rd_indcollation,
							child->rd_opfamily, index->rd_opfamily,
							annk_map_columns(RelationGetDescr(child_table),
											 RelationGetDescr(table)));
}

/* Returns the index's counterpart on a descendant, locked, or InvalidOid. */
static Oid
counterpart_on(Relation child_table, Relation index, Relation table,
			   LOCKMODE mode)
{
	ListCell *cell;

	foreach(cell, RelationGetIndexList(child_table))
	{
		Relation child = index_open(lfirst_oid(cell), mode);
		bool found =
			child_table->rd_rel->relispartition
				? is_attached(child, index)
				: has_same_definition(child, child_table, index, table);

		index_close(child, found ? NoLock : mode);
		if (found)
			return lfirst_oid(cell);
	}
	return InvalidOid;
}

static void
warn_of_uncovered(List *tables, Relation index, Relation table)
{
	int count = list_length(tables);

	ereport(WARNING,
			(errmsg_plural("%d child of table \"%s\" is not covered",
						   "%d children of table \"%s\" are not covered", count,
						   count, RelationGetRelationName(table)),
			 errdetail("Table \"%s\" has no valid index like \"%s\".",
					   get_rel_name(linitial_oid(tables)),
					   RelationGetRelationName(index))));
}

List *
annk_child_indexes(Relation index, Relation table, LOCKMODE mode)
{
	List *indexes = NIL;
	List *uncovered = NIL;
	ListCell *cell;

	/* The first is the table itself. */
	for_each_from(cell,
				  find_all_inheritors(RelationGetRelid(table), mode, NULL), 1)
	{
		Relation child_table = table_open(lfirst_oid(cell), NoLock);
		Oid child;

		CHECK_FOR_INTERRUPTS();

		/* Queries skip the temporary children of other sessions too. */
		if (!RELATION_IS_OTHER_TEMP(child_table))
		{
			child = counterpart_on(child_table, index, table, mode);
			if (OidIsValid(child))
				indexes = lappend_oid(indexes, child);
			else
				uncovered = lappend_oid(uncovered, lfirst_oid(cell));
		}
		table_close(child_table, NoLock);
	}

	if (uncovered != NIL)
		warn_of_uncovered(uncovered, index, table);
	return indexes;
}

/* Whether Citus is installed, and its catalog of tables lists this one. */
static bool
is_distributed(Relation table)
{
	Oid catalog_oid =
		get_relname_relid("pg_dist_partition", PG_CATALOG_NAMESPACE);
	AttrNumber column = get_attnum(catalog_oid, "logicalrelid");
	Relation catalog;
	ScanKeyData key;
	SysScanDesc scan;
	bool found;

	if (column == InvalidAttrNumber)
		return false;

	ScanKeyInit(&key, column, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(RelationGetRelid(table)));
	catalog = table_open(catalog_oid, AccessShareLock);
	scan = systable_beginscan(catalog, InvalidOid, false, NULL, 1, &key);
	found = HeapTupleIsValid(systable_getnext(scan));
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return found;
}

void
annk_warn_if_distributed(Relation table)
{
	if (is_distributed(table))
		ereport(
			WARNING,
			(errmsg("the shards of table \"%s\" are not covered",
					RelationGetRelationName(table)),
			 errdetail("Citus keeps its rows in them, and not in this index."),
			 errhint("Call the function through run_command_on_shards().")));
}
