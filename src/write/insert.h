/*
 * insert.h
 *	  Adding a row to an index.
 */
#ifndef ANNK_WRITE_INSERT_H
#define ANNK_WRITE_INSERT_H

#include "access/genam.h"
#include "nodes/execnodes.h"

extern bool annk_insert(Relation index, Datum *values, bool *isnull,
						ItemPointer tid, Relation heap,
						IndexUniqueCheck check_unique, bool index_unchanged,
						IndexInfo *index_info);

#endif /* ANNK_WRITE_INSERT_H */
