/*
 * tenants.h
 *	  What a build does only for an index with keys.
 *
 * Each subindex is trained and assigned alone, and gets a range of clusters.
 * The later steps go cluster by cluster, and need not know of subindexes.
 */
#ifndef ANNK_BUILD_TENANTS_H
#define ANNK_BUILD_TENANTS_H

#include "build/state.h"

/* A subindex of the new index. */
typedef struct AnnkBuildSubindex
{
	uint64 key;
	uint32 rows;
	int lists;
	int clusters;
} AnnkBuildSubindex;

/* The shared subindex comes first, and the others by ascending key. */
typedef struct AnnkBuildTenants
{
	int count;
	AnnkBuildSubindex subindexes[FLEXIBLE_ARRAY_MEMBER];
} AnnkBuildTenants;

/* After reading: sets build->tenants, if the index has keys. */
extern void annk_build_find_tenants(AnnkBuild *build);

extern uint32 annk_build_subindex_of(const AnnkBuild *build, uint64 key);

/* The most clusters that the subindexes will have in all, under build->plan. */
extern int annk_build_most_clusters(const AnnkBuild *build);

/* Trains and assigns each subindex.  Returns every row's assignment. */
extern AnnkSpool *annk_build_cluster_tenants(AnnkBuild *build);

/*
 * These two are in owners.c, and do nothing without keys.  The first runs once
 * the nodes are numbered, and the second once the loader has finished.
 */
extern void annk_build_write_owners(AnnkBuild *build);
extern void annk_build_write_directory(AnnkBuild *build);

#endif /* ANNK_BUILD_TENANTS_H */
