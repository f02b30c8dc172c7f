/*
 * build.h
 *	  CREATE INDEX.  docs/build.md describes the steps.
 */
#ifndef ANNK_BUILD_BUILD_H
#define ANNK_BUILD_BUILD_H

#include "access/genam.h"
#include "nodes/execnodes.h"

extern IndexBuildResult *annk_build(Relation heap, Relation index,
									IndexInfo *info);

/* Writes the init fork of an unlogged index. */
extern void annk_buildempty(Relation index);

/* For pg_stat_progress_create_index; NULL for an unknown phase. */
extern char *annk_build_phase_name(int64 phase);

#endif /* ANNK_BUILD_BUILD_H */
