/*
 * group.c
 *	  Sorts a build's entries by part.
 *
 * This is a counting sort of as many entries at a time as the workspace holds.
 * A first pass has found where each part's records go.
 */
#include "postgres.h"

#include "common/backend.h"
#include "build/group.h"

/* Bounds the time between checks for interrupts. */
#define MOST_BATCH_ENTRIES ((Size) 1 << 20)

typedef struct Sorting
{
	AnnkScratch *source;
	uint32 count;
	int groups;
	bool with_guests; /* and then a record is the entry's position */
	int keys;         /* of each entry */
	Size record_bytes;

	Size batch;
	char *entries;   /* room for a batch */
	char *records;   /* room for that batch's records */
	uint64 *cursors; /* by group: in "records" */
	uint64 *written; /* by group: in the output */
} Sorting;

static void
count_keys(const Sorting *sort, const char *entries, Size count, uint64 *sizes)
{
	for (Size i = 0; i < count; i++, entries += sort->source->record_bytes)
		for (int key = 0; key < sort->keys; key++)
			sizes[((const AnnkBuildEntry *) entries)->parts[key]]++;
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
	const char *entries;

	*count = Min(sort->batch, sort->count - first);
	entries = annk_scratch_read(sort->source, first, *count, sort->entries);
	annk_scratch_check(sort->source->pool);
	return entries;
}

static void
distribute(const Sorting *sort, const char *entries, uint32 first, Size count,
		   AnnkScratch *output)
{
	uint64 start = 0;

	memset(sort->cursors, 0, sort->groups * sizeof(uint64));
	count_keys(sort, entries, count, sort->cursors);
	sizes_to_starts(sort->cursors, sort->groups);

	for (Size i = 0; i < count; i++, entries += sort->source->record_bytes)
	{
		const uint32 *parts = ((const AnnkBuildEntry *) entries)->parts;

		if (sort->with_guests)
			for (int key = 0; key < sort->keys; key++)
				((uint32 *) sort->records)[sort->cursors[parts[key]]++] =
					first + i;
		else
			memcpy(sort->records +
					   sort->cursors[parts[0]]++ * sort->record_bytes,
				   entries, sort->record_bytes);
	}

	for (int group = 0; group < sort->groups; group++)
	{
		Size size = sort->cursors[group] - start;

		annk_scratch_write(output, sort->written[group], size,
						   sort->records + start * sort->record_bytes);
		sort->written[group] += size;
		start += size;
	}
}

static AnnkGroups
run_sort(AnnkBuild *build, Sorting *sort)
{
	AnnkArena arena = build->workspace;
	Size entry_bytes = sort->source->record_bytes;
	Size output_bytes = sort->keys * sort->record_bytes;
	AnnkGroups groups = {.starts =
							 palloc0((sort->groups + 1) * sizeof(uint64))};
	Size count;

	sort->cursors = annk_arena_take(&arena, sort->groups * sizeof(uint64));
	sort->written = annk_arena_take(&arena, sort->groups * sizeof(uint64));
	sort->batch =
		Min((arena.left - 2 * ANNK_CACHE_LINE) / (entry_bytes + output_bytes),
			MOST_BATCH_ENTRIES);
	sort->entries = annk_arena_take(&arena, sort->batch * entry_bytes);
	sort->records = annk_arena_take(&arena, sort->batch * output_bytes);
	if (sort->records == NULL)
		annk_backend_check(ANNK_NO_MEMORY);

	for (uint32 first = 0; first < sort->count; first += count)
	{
		const char *entries = read_batch(sort, first, &count);

		count_keys(sort, entries, count, groups.starts);
	}
	sizes_to_starts(groups.starts, sort->groups + 1);
	memcpy(sort->written, groups.starts, sort->groups * sizeof(uint64));

	groups.table = annk_scratch_create(&build->pool, sort->record_bytes,
									   groups.starts[sort->groups]);
	for (uint32 first = 0; first < sort->count; first += count)
	{
		const char *entries = read_batch(sort, first, &count);

		distribute(sort, entries, first, count, groups.table);
	}
	annk_scratch_check(&build->pool);
	return groups;
}

Size
annk_build_group_memory(const AnnkBuild *build)
{
	return 2 * annk_arena_cost((build->plan.parts + 1) * sizeof(uint64)) +
		   2 * annk_arena_cost(build->buffer_bytes);
}

AnnkGroups
annk_build_group_members(AnnkBuild *build, AnnkScratch *row_entries)
{
	Sorting sort = {.source = row_entries,
					.count = build->row_count,
					.groups = build->parts + 1,
					.keys = 1,
					.record_bytes = row_entries->record_bytes};

	return run_sort(build, &sort);
}

AnnkGroups
annk_build_group_company(AnnkBuild *build)
{
	Sorting sort = {.source = build->entries,
					.count = build->placed_count,
					.groups = build->parts,
					.with_guests = true,
					.keys = build->entry_parts,
					.record_bytes = sizeof(uint32)};

	return run_sort(build, &sort);
}
