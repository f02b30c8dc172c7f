/*
 * group.c
 *	  Sorts a build's assignments by cluster.
 *
 * This is a counting sort in two passes.  The first counts each cluster's
 * records, which tells where they go.  The second sorts as many assignments at
 * a time as the workspace holds, and writes each cluster's to their place.
 */
#include "postgres.h"

#include "common/backend.h"
#include "build/group.h"

/* Trades larger writes against the time between interrupt checks; a guess. */
#define MOST_BATCH_ASSIGNMENTS ((Size) 1 << 20)

typedef struct Sorting
{
	AnnkSpool *source;
	uint32 count;
	int groups;
	bool with_secondary; /* output node numbers, not whole assignments */
	int keys;            /* clusters of each assignment that count */
	Size record_bytes;

	Size batch;
	char *assignments; /* room for a batch */
	char *records;     /* room for that batch's records */
	uint64 *cursors;   /* by group: the next place in "records" */
	uint64 *written;   /* by group: the next place in the output */
} Sorting;

/* Adds to sizes[c] the number of these assignments that name cluster c. */
static void
count_keys(const Sorting *sort, const char *assignments, Size count,
		   uint64 *sizes)
{
	for (Size i = 0; i < count; i++, assignments += sort->source->record_bytes)
	{
		const uint32 *clusters =
			((const AnnkBuildAssignment *) assignments)->clusters;

		for (int key = 0; key < sort->keys && clusters[key] != ANNK_NONE; key++)
			sizes[clusters[key]]++;
	}
}

static void
sizes_to_starts(uint64 *sizes, int count)
{
	uint64 total = 0;

	for (int i = 0; i < count; i++)
	{
		uint64 size = sizes[i];

		sizes[i] = total;
		total += size;
	}
}

/* Returns the batch that begins at "first", and sets its size. */
static const char *
read_batch(const Sorting *sort, uint32 first, Size *count)
{
	const char *assignments;

	*count = Min(sort->batch, sort->count - first);
	assignments =
		annk_spool_read(sort->source, first, *count, sort->assignments);
	annk_spool_check(sort->source->set);
	return assignments;
}

/*
 * Sorts one batch, and appends each cluster's records to its range of the
 * output.
 */
static void
distribute(const Sorting *sort, const char *assignments, uint32 first,
		   Size count, AnnkSpool *output)
{
	uint64 start = 0;

	memset(sort->cursors, 0, sort->groups * sizeof(uint64));
	count_keys(sort, assignments, count, sort->cursors);
	sizes_to_starts(sort->cursors, sort->groups);

	for (Size i = 0; i < count; i++, assignments += sort->source->record_bytes)
	{
		const uint32 *clusters =
			((const AnnkBuildAssignment *) assignments)->clusters;

		if (sort->with_secondary)
			for (int key = 0; key < sort->keys && clusters[key] != ANNK_NONE;
				 key++)
				((uint32 *) sort->records)[sort->cursors[clusters[key]]++] =
					first + i;
		else
			memcpy(sort->records +
					   sort->cursors[clusters[0]]++ * sort->record_bytes,
				   assignments, sort->record_bytes);
	}

	for (int group = 0; group < sort->groups; group++)
	{
		Size size = sort->cursors[group] - start;

		annk_spool_write(output, sort->written[group], size,
						 sort->records + start * sort->record_bytes);
		sort->written[group] += size;
		start += size;
	}
}

/* Reads the source twice: to count each group, and to write its records. */
static AnnkGroups
run_sort(AnnkBuild *build, Sorting *sort)
{
	AnnkArena arena = build->workspace;
	Size assignment_bytes = sort->source->record_bytes;
	Size output_bytes = sort->keys * sort->record_bytes;
	AnnkGroups groups = {.starts =
							 palloc0((sort->groups + 1) * sizeof(uint64))};
	Size count;

	sort->cursors = annk_arena_take(&arena, sort->groups * sizeof(uint64));
	sort->written = annk_arena_take(&arena, sort->groups * sizeof(uint64));
	sort->batch = Min((arena.left - 2 * ANNK_CACHE_LINE) /
						  (assignment_bytes + output_bytes),
					  MOST_BATCH_ASSIGNMENTS);
	Assert(sort->batch > 0); /* by annk_build_group_memory() */
	sort->assignments = annk_arena_take(&arena, sort->batch * assignment_bytes);
	sort->records = annk_arena_take(&arena, sort->batch * output_bytes);
	if (sort->records == NULL)
		annk_backend_check(ANNK_NO_MEMORY);

	for (uint32 first = 0; first < sort->count; first += count)
	{
		const char *assignments = read_batch(sort, first, &count);

		count_keys(sort, assignments, count, groups.starts);
	}
	sizes_to_starts(groups.starts, sort->groups + 1);
	memcpy(sort->written, groups.starts, sort->groups * sizeof(uint64));

	groups.spool = annk_spool_create(&build->spools, sort->record_bytes,
									 groups.starts[sort->groups]);
	for (uint32 first = 0; first < sort->count; first += count)
	{
		const char *assignments = read_batch(sort, first, &count);

		distribute(sort, assignments, first, count, groups.spool);
	}
	annk_spool_check(&build->spools);
	return groups;
}

Size
annk_build_group_memory(const AnnkBuild *build)
{
	return 2 * annk_arena_cost((build->plan.all_clusters + 1) *
							   sizeof(uint64)) +
		   2 * annk_arena_cost(build->buffer_bytes);
}

AnnkGroups
annk_build_group_by_primary(AnnkBuild *build, AnnkSpool *row_assignments,
							int groups)
{
	Sorting sort = {.source = row_assignments,
					.count = build->row_count,
					.groups = groups,
					.keys = 1,
					.record_bytes = row_assignments->record_bytes};

	return run_sort(build, &sort);
}

AnnkGroups
annk_build_group_by_any(AnnkBuild *build)
{
	Sorting sort = {.source = build->assignments,
					.count = build->placed_count,
					.groups = build->clusters,
					.with_secondary = true,
					.keys = build->clusters_per_row,
					.record_bytes = sizeof(uint32)};

	return run_sort(build, &sort);
}
