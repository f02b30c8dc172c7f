/*
 * group.h
 *	  Sorts a build's entries by part.
 */
#ifndef ANNK_BUILD_GROUP_H
#define ANNK_BUILD_GROUP_H

#include "build/state.h"

/* Part p has the records from starts[p] up to starts[p + 1], in their order. */
typedef struct AnnkGroups
{
	AnnkScratch *table;
	uint64 *starts;
} AnnkGroups;

/* The least workspace that either function needs. */
extern Size annk_build_group_memory(const AnnkBuild *build);

/* The entries that live in each part, and then those of the outliers. */
extern AnnkGroups annk_build_group_members(AnnkBuild *build,
										   AnnkScratch *row_entries);

/* The numbers of the nodes that are members or guests of each part. */
extern AnnkGroups annk_build_group_company(AnnkBuild *build);

static inline uint32
annk_group_size(const AnnkGroups *groups, Size part)
{
	return groups->starts[part + 1] - groups->starts[part];
}

#endif /* ANNK_BUILD_GROUP_H */
