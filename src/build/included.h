/*
 * included.h
 *	  Passes the included columns of a build's rows to the loader.
 */
#ifndef ANNK_BUILD_INCLUDED_H
#define ANNK_BUILD_INCLUDED_H

#include "build/state.h"

/*
 * Writes them in the order of the nodes, and drops their spool.  Without
 * build->assignments, each row is the node of its own number.
 */
extern void annk_build_write_included(AnnkBuild *build);

#endif /* ANNK_BUILD_INCLUDED_H */
