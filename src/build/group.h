/*
 * group.h
 *	  Sorts a build's assignments by cluster.
 */
#ifndef ANNK_BUILD_GROUP_H
#define ANNK_BUILD_GROUP_H

#include "build/state.h"

/* Cluster p has the records from starts[p] up to starts[p + 1], in their order.
 */
typedef struct AnnkGroups
{
	AnnkSpool *spool;
	uint64 *starts;
} AnnkGroups;

/* The least workspace that either function needs. */
extern Size annk_build_group_memory(const AnnkBuild *build);

/* The assignments that live in each cluster, and then those of the outliers. */
extern AnnkGroups annk_build_group_by_primary(AnnkBuild *build,
											  AnnkSpool *row_assignments);

/* The numbers of the nodes that are members or guests of each cluster. */
extern AnnkGroups annk_build_group_by_any(AnnkBuild *build);

static inline uint32
annk_group_size(const AnnkGroups *groups, Size cluster)
{
	return groups->starts[cluster + 1] - groups->starts[cluster];
}

#endif /* ANNK_BUILD_GROUP_H */
