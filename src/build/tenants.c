/*
 * tenants.c
 *	  Finds the tenants that get a subindex, and clusters each subindex.
 */
#include "postgres.h"

#include <math.h>

#include "commands/progress.h"
#include "miscadmin.h"
#include "pgstat.h"

#include "build/group.h"
#include "build/tenants.h"

/*
 * A subindex has lists of at least this size, so that each fills a cell.  It is
 * the size that cells.c aims for.
 */
#define LEAST_LIST_ROWS 256

/* So many keys are read at a time. */
#define KEY_BATCH 1024

/*
 * There is at most one subindex for each so many bytes of the build's memory,
 * and as many clusters again.  That keeps their arrays to a few percent of it.
 */
#define MEMORY_PER_SUBINDEX 4096
#define MEMORY_PER_CLUSTER 512

typedef struct KeyCount
{
	uint64 key;
	uint32 rows;
	char status;
} KeyCount;

#define SH_PREFIX counts
#define SH_ELEMENT_TYPE KeyCount
#define SH_KEY_TYPE uint64
#define SH_KEY key
#define SH_HASH_KEY(table, key) ((uint32) (key))
#define SH_EQUAL(table, a, b) ((a) == (b))
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

typedef struct KeyReader
{
	const AnnkBuild *build;
	const uint64 *batch;
	uint64 buffer[KEY_BATCH];
} KeyReader;

/* For rows in order, from 0. */
static uint64
read_key(KeyReader *reader, uint32 row)
{
	const AnnkBuild *build = reader->build;

	if (row % KEY_BATCH == 0)
	{
		CHECK_FOR_INTERRUPTS();
		reader->batch = annk_spool_read(build->keys, row,
										Min(KEY_BATCH, build->row_count - row),
										reader->buffer);
		annk_spool_check(build->keys->set);
	}
	return reader->batch[row % KEY_BATCH];
}

/* ---- Finding the large tenants ---- */

static void
decrement_all(counts_hash *counts)
{
	counts_iterator iterator;
	KeyCount *count;

	counts_start_iterate(counts, &iterator);
	while ((count = counts_iterate(counts, &iterator)) != NULL)
		if (--count->rows == 0)
			counts_delete_item(counts, count);
}

/*
 * Counts the rows of at most "most" keys, among them every key that has more
 * than one row in "most".  The first pass is Misra and Gries's, and finds those
 * keys; the second counts.
 */
static counts_hash *
count_frequent_keys(const AnnkBuild *build, uint32 most)
{
	counts_hash *counts = counts_create(CurrentMemoryContext, most, NULL);
	KeyReader reader = {.build = build};
	counts_iterator iterator;
	KeyCount *count;

	for (uint32 row = 0; row < build->row_count; row++)
	{
		bool found;

		count = counts_insert(counts, read_key(&reader, row), &found);
		count->rows = found ? count->rows + 1 : 1;
		if (counts->members > most)
			decrement_all(counts);
	}

	counts_start_iterate(counts, &iterator);
	while ((count = counts_iterate(counts, &iterator)) != NULL)
		count->rows = 0;
	for (uint32 row = 0; row < build->row_count; row++)
		if ((count = counts_lookup(counts, read_key(&reader, row))) != NULL)
			count->rows++;
	return counts;
}

static int
compare_keys(const void *a, const void *b)
{
	uint64 left = ((const AnnkBuildSubindex *) a)->key;
	uint64 right = ((const AnnkBuildSubindex *) b)->key;

	return (left > right) - (left < right);
}

void
annk_build_find_tenants(AnnkBuild *build)
{
	uint32 most = Min(build->row_count / ANNK_SUBINDEX_ROWS + 1,
					  build->memory / MEMORY_PER_SUBINDEX);
	AnnkBuildTenants *tenants;
	counts_hash *counts;
	counts_iterator iterator;
	KeyCount *count;

	if (build->keys == NULL)
		return;

	counts = count_frequent_keys(build, most);
	tenants = palloc0(sizeof(AnnkBuildTenants) +
					  (counts->members + 1) * sizeof(AnnkBuildSubindex));
	tenants->subindexes[tenants->count++].rows = build->row_count;
	counts_start_iterate(counts, &iterator);
	while ((count = counts_iterate(counts, &iterator)) != NULL)
	{
		if (count->rows < ANNK_SUBINDEX_ROWS)
			continue;
		tenants->subindexes[tenants->count++] =
			(AnnkBuildSubindex){.key = count->key, .rows = count->rows};
		tenants->subindexes[ANNK_SHARED_SUBINDEX].rows -= count->rows;
	}
	counts_destroy(counts);

	qsort(tenants->subindexes + 1, tenants->count - 1,
		  sizeof(AnnkBuildSubindex), compare_keys);
	build->tenants = tenants;
}

uint32
annk_build_subindex_of(const AnnkBuild *build, uint64 key)
{
	const AnnkBuildTenants *tenants = build->tenants;
	const AnnkBuildSubindex *found =
		bsearch(&(AnnkBuildSubindex){.key = key}, tenants->subindexes + 1,
				tenants->count - 1, sizeof(AnnkBuildSubindex), compare_keys);

	return found != NULL ? found - tenants->subindexes : ANNK_SHARED_SUBINDEX;
}

/* ---- Clustering ---- */

/*
 * Sets how many lists and clusters a subindex gets, by the rules of a whole
 * index's plan.  Lists that were asked for are shared out by rows.
 */
static void
plan_subindex(const AnnkBuild *build, AnnkBuildSubindex *subindex)
{
	double share = (double) subindex->rows / build->row_count;
	double automatic =
		Min(sqrt(subindex->rows), (double) subindex->rows / LEAST_LIST_ROWS);
	double affordable = share * (double) build->memory / MEMORY_PER_CLUSTER;
	double lists;

	automatic = Min(automatic, affordable);
	lists = build->asked_lists > 0
				? share * Min((uint32) build->asked_lists, build->row_count)
				: automatic;
	subindex->clusters =
		(int) Max(lists < automatic / 4 ? automatic : lists, 1);
	subindex->clusters = Min(subindex->clusters, build->plan.clusters);
	subindex->lists = Min((int) Max(lists, 1), subindex->clusters);
}

int
annk_build_most_clusters(const AnnkBuild *build)
{
	int clusters = 0;

	for (int i = 0; i < build->tenants->count; i++)
	{
		AnnkBuildSubindex subindex = build->tenants->subindexes[i];

		plan_subindex(build, &subindex);
		clusters += subindex.clusters;
	}
	return clusters;
}

/* Sorts the rows by subindex, which stands in for their one cluster. */
static AnnkGroups
group_by_subindex(AnnkBuild *build)
{
	AnnkSpool *spool = annk_spool_create(
		&build->spools, annk_build_assignment_bytes(1), build->row_count);
	KeyReader reader = {.build = build};
	uint32 assignments[KEY_BATCH][2];
	AnnkGroups groups;

	for (uint32 row = 0; row < build->row_count; row++)
	{
		uint32 place = row % KEY_BATCH;

		assignments[place][0] = row;
		assignments[place][1] =
			annk_build_subindex_of(build, read_key(&reader, row));
		if (place == KEY_BATCH - 1 || row == build->row_count - 1)
			annk_spool_write(spool, row - place, place + 1, assignments);
	}
	groups = annk_build_group_by_primary(build, spool, build->tenants->count);
	annk_spool_drop(spool);
	return groups;
}

/*
 * The clusters are numbered before they are trained.  Those that k-means does
 * not find stay empty, and so do their lists, which are then unused.
 */
static void
cluster_subindex(AnnkBuild *build, AnnkBuildPart part, AnnkSpool *assignments)
{
	const AnnkBuildPlan *plan = &build->plan;
	AnnkBuildPart found = part;
	AnnkArena arena = build->workspace;
	uint32 *lists = build->cluster_lists + part.first_cluster;

	found.sample =
		Min((uint64) plan->sample * part.clusters / plan->clusters, part.count);
	found.clusters = Min(found.clusters, found.sample);
	if (part.count > 0)
	{
		const float *centres = annk_build_train(build, &found, &arena);

		annk_build_assign(build, &found, centres, arena, assignments);
	}
	else
		found.lists = 0;

	for (int cluster = found.clusters; cluster < part.clusters; cluster++)
	{
		lists[cluster] = part.first_list + Min(found.lists, part.lists - 1);
		found.lists++;
	}
}

AnnkSpool *
annk_build_cluster_tenants(AnnkBuild *build)
{
	AnnkBuildTenants *tenants = build->tenants;
	AnnkGroups members = group_by_subindex(build);
	AnnkBuildPart part = {.members = members.spool};
	AnnkSpool *assignments;

	build->clusters = annk_build_most_clusters(build);
	Assert(build->clusters <= build->plan.all_clusters);
	assignments = annk_build_create_assignments(build);

	for (int i = 0; i < tenants->count; i++)
	{
		AnnkBuildSubindex *subindex = &tenants->subindexes[i];
		int end_cluster;

		plan_subindex(build, subindex);
		part.count = subindex->rows;
		part.lists = subindex->lists;
		part.clusters = subindex->clusters;
		cluster_subindex(build, part, assignments);

		end_cluster = part.first_cluster + part.clusters;
		subindex->lists =
			build->cluster_lists[end_cluster - 1] + 1 - part.first_list;
		part.first += part.count;
		part.first_list += subindex->lists;
		part.first_cluster = end_cluster;
		pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE,
									 part.first);
	}
	build->store.meta.lists = part.first_list;

	annk_spool_drop(members.spool);
	pfree(members.starts);
	return assignments;
}
