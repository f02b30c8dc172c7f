/*
 * duplicates.c
 *	  Finds the equal points of a list, and joins them in rings.
 */
#include "graph/duplicates.h"

#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "cluster/batch.h"

#define HALF_EXPONENT 0x7C00

/* A duplicate other than the one with the lowest node. */
typedef struct Repeat
{
	uint32_t node;
	int32_t position;
	int32_t group; /* index into "distinct" */
} Repeat;

/* Maps a point to its index in "distinct", by open addressing. */
typedef struct Bucket
{
	uint32_t fingerprint;
	int32_t group; /* -1 if the bucket is empty */
} Bucket;

static size_t
bucket_count(int count)
{
	return 2 * (size_t) count + 1;
}

size_t
annk_duplicates_memory(int count)
{
	return 2 * annk_arena_cost(count * sizeof(int32_t)) +
		   annk_arena_cost(bucket_count(count) * sizeof(Bucket)) +
		   annk_arena_cost(count * sizeof(Repeat));
}

/* Hashes a point.  Returns false if it has an infinity or a NaN in it. */
static bool
take_fingerprint(const uint16_t *halves, int width, uint32_t *fingerprint)
{
	uint16_t overflowed = 0;
	AnnkRandom mixer = {0};

	for (int i = 0; i < width; i++)
		overflowed |= (halves[i] & HALF_EXPONENT) == HALF_EXPONENT;

	/* Near duplicates differ in few components, so hash every one. */
	for (int i = 0; i < width; i += 4)
	{
		uint64_t word;

		memcpy(&word, halves + i, sizeof(word));
		mixer.state = (mixer.state << 7 | mixer.state >> 57) + word;
	}
	*fingerprint = (uint32_t) annk_random_next(&mixer);
	return !overflowed;
}

/* Returns the point's bucket, or the empty one where it belongs. */
static Bucket *
look_up(Bucket *buckets, const AnnkGraphList *list, int width,
		const int32_t *distinct, int position, uint32_t fingerprint)
{
	size_t size = bucket_count(list->count);
	size_t i = (uint64_t) fingerprint * size >> 32;

	while (buckets[i].group >= 0 &&
		   (buckets[i].fingerprint != fingerprint ||
			memcmp(list->halves[distinct[buckets[i].group]],
				   list->halves[position], width * sizeof(uint16_t)) != 0))
		i = i + 1 < size ? i + 1 : 0;
	return &buckets[i];
}

static int
highest_node_first(const void *a, const void *b)
{
	uint32_t left = ((const Repeat *) a)->node;
	uint32_t right = ((const Repeat *) b)->node;

	return (left < right) - (left > right);
}

AnnkStatus
annk_duplicates_find(const AnnkGraphList *list, int width, const AnnkTeam *team,
					 AnnkArena *arena, AnnkDuplicates *duplicates)
{
	size_t table_bytes = bucket_count(list->count) * sizeof(Bucket);
	int32_t *distinct = annk_arena_take(arena, list->count * sizeof(int32_t));
	int32_t *next = annk_arena_take(arena, list->count * sizeof(int32_t));
	AnnkArena scratch = *arena;
	Bucket *buckets = annk_arena_take(&scratch, table_bytes);
	Repeat *repeats = annk_arena_take(&scratch, list->count * sizeof(Repeat));
	int distinct_count = 0;
	int repeat_count = 0;

	if (repeats == NULL)
		return ANNK_NO_MEMORY;
	memset(buckets, 0xFF, table_bytes);

	for (int32_t i = 0; i < list->count; i++)
	{
		uint32_t fingerprint;
		Bucket *bucket;
		int32_t repeat = i;

		if (i % ANNK_MAX_BATCH == 0 && annk_team_stopping(team))
			return ANNK_STOPPED;
		next[i] = -1;
		if (!take_fingerprint(list->halves[i], width, &fingerprint))
			continue;

		bucket = look_up(buckets, list, width, distinct, i, fingerprint);
		if (bucket->group < 0)
		{
			*bucket = (Bucket){fingerprint, distinct_count};
			distinct[distinct_count++] = i;
			continue;
		}
		if (list->nodes[i] < list->nodes[distinct[bucket->group]])
		{
			repeat = distinct[bucket->group];
			distinct[bucket->group] = i;
		}
		repeats[repeat_count++] =
			(Repeat){list->nodes[repeat], repeat, bucket->group};
	}

	/* Pushing in falling order of node leaves each chain in rising order. */
	qsort(repeats, repeat_count, sizeof(Repeat), highest_node_first);
	for (int i = 0; i < repeat_count; i++)
	{
		int32_t lowest = distinct[repeats[i].group];

		next[repeats[i].position] = next[lowest];
		next[lowest] = repeats[i].position;
	}

	*duplicates = (AnnkDuplicates){distinct, distinct_count, next};
	return ANNK_DONE;
}

void
annk_duplicates_link(const AnnkDuplicates *duplicates,
					 const AnnkGraphList *list, int capacity,
					 AnnkSlot *reservoirs)
{
	for (int i = 0; i < duplicates->distinct_count; i++)
	{
		int32_t lowest = duplicates->distinct[i];

		if (duplicates->next[lowest] < 0)
			continue;

		for (int32_t duplicate = duplicates->next[lowest]; duplicate >= 0;
			 duplicate = duplicates->next[duplicate])
			memcpy(reservoirs + (size_t) duplicate * capacity,
				   reservoirs + (size_t) lowest * capacity,
				   capacity * sizeof(AnnkSlot));

		for (int32_t duplicate = lowest; duplicate >= 0;
			 duplicate = duplicates->next[duplicate])
		{
			bool wraps = duplicates->next[duplicate] < 0;
			int32_t next = wraps ? lowest : duplicates->next[duplicate];

			annk_reservoir_offer(
				reservoirs + (size_t) duplicate * capacity, capacity,
				annk_slot_next_in_ring(0, list->nodes[next], wraps));
		}
	}
}
