/*
 * vacuum.h
 *	  Removing dead rows from an index.
 */
#ifndef ANNK_WRITE_VACUUM_H
#define ANNK_WRITE_VACUUM_H

#include "access/genam.h"

extern IndexBulkDeleteResult *annk_bulkdelete(IndexVacuumInfo *info,
											  IndexBulkDeleteResult *stats,
											  IndexBulkDeleteCallback is_dead,
											  void *is_dead_arg);
extern IndexBulkDeleteResult *annk_vacuumcleanup(IndexVacuumInfo *info,
												 IndexBulkDeleteResult *stats);

#endif /* ANNK_WRITE_VACUUM_H */
