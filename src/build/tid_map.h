/*
 * tid_map.h
 *	  Makes the map from TIDs to nodes for a new index.
 */
#ifndef ANNK_BUILD_TID_MAP_H
#define ANNK_BUILD_TID_MAP_H

#include "build/state.h"

/* Should an index that has this many nodes at first get a map? */
extern bool annk_wants_tid_map(Relation index, uint32 nodes);

/* Adds the map to an index that the loader has finished. */
extern void annk_build_tid_map(AnnkBuild *build);

#endif /* ANNK_BUILD_TID_MAP_H */
