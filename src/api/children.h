/*
 * children.h
 *	  Finding the rows of a table that its own index does not hold.
 */
#ifndef ANNK_API_CHILDREN_H
#define ANNK_API_CHILDREN_H

#include "nodes/pg_list.h"
#include "storage/lockdefs.h"
#include "utils/relcache.h"

/*
 * Returns the OIDs of the index's counterparts on the table's descendants, at
 * any depth, and locks them and their tables.  Warns of descendants that have
 * none.
 */
extern List *annk_child_indexes(Relation index, Relation table, LOCKMODE mode);

/* Warns if Citus keeps the table's rows in shards. */
extern void annk_warn_if_distributed(Relation table);

#endif /* ANNK_API_CHILDREN_H */
