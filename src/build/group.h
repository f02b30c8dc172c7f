/*
 * group.h
 *	  Sorts a build's assignments by cluster.
 */
#ifndef ANNK_BUILD_GROUP_H
#define ANNK_BUILD_GROUP_H

#include "build/state.h"

/*
 * Records sorted by cluster, and then by row or node.  Those of cluster c begin
 * at starts[c], and end where the next cluster's begin.
 */
typedef struct AnnkGroups
{
	AnnkSpool *spool;
	uint64 *starts;
} AnnkGroups;

/* The least workspace that either function needs. */
extern Size annk_build_group_memory(const AnnkBuild *build);

/*
 * Sorts the rows' assignments by primary cluster, each below "groups".  The
 * outliers count as one more.
 */
extern AnnkGroups annk_build_group_by_primary(AnnkBuild *build,
											  AnnkSpool *row_assignments,
											  int groups);

/*
 * Lists the node numbers of each cluster's members, primary and secondary.  The
 * cells must have been cut.
 */
extern AnnkGroups annk_build_group_by_any(AnnkBuild *build);

static inline uint32
annk_group_size(const AnnkGroups *groups, Size cluster)
{
	return groups->starts[cluster + 1] - groups->starts[cluster];
}

#endif /* ANNK_BUILD_GROUP_H */
