/*
 * check.h
 *	  Verifying the invariants that docs/format.md lists.
 */
#ifndef ANNK_CHECK_CHECK_H
#define ANNK_CHECK_CHECK_H

#include "utils/relcache.h"

/*
 * Raises an error for the first damage that it finds.  The caller holds locks
 * that keep writers from the index and the table, or the report may be false.
 */
extern void annk_check_index(Relation index, Relation table, bool against_heap);

#endif /* ANNK_CHECK_CHECK_H */
