/*
 * hrt.c
 *	  SortingLSH.
 *
 * Points are randomly rotated, so the sign of each component is already a hash
 * by a random hyperplane.
 */
#include "route/hrt.h"

#include "base/assert.h"

/* As many as a float holds exactly.  Part of the formats. */
#define KEY_BITS 24

/*
 * Each table's key starts this many dimensions after the last one's.  Keys
 * overlap, but their leading bits, which do most of the sorting, do not: eight
 * tables fit the narrowest point.  Part of the formats.
 */
#define OWN_BITS 16

/*
 * The points that a shard map's query measures in each table.  More route
 * better and more slowly.  A guess, near the paper's smallest window of 50.
 */
#define WINDOW 64

uint32_t
annk_hrt_key(const float *point, int width, int table)
{
	uint32_t key = 0;

	ANNK_ASSERT(table >= 0 && table < ANNK_HRT_TABLES);
	ANNK_ASSERT(width >= ANNK_HRT_TABLES * OWN_BITS);

	for (int at = table * OWN_BITS, bit = 0; bit < KEY_BITS; at++, bit++)
		key = key << 1 | (point[at < width ? at : at - width] > 0);
	return key;
}

uint32_t
annk_hrt_window(AnnkHrtBelow below, void *table, uint32_t count, uint32_t key,
				uint32_t size)
{
	uint32_t low = size / 2;
	uint32_t high = count - (size - size / 2);

	ANNK_ASSERT(size <= count);

	while (low < high)
	{
		uint32_t middle = low + (high - low) / 2;

		if (below(table, middle, key))
			low = middle + 1;
		else
			high = middle;
	}
	return low - size / 2;
}

AnnkStatus
annk_hrt_sort(AnnkHrt *hrt, int width, const AnnkTeam *team, AnnkKeyed *spare)
{
	for (int table = 0; table < ANNK_HRT_TABLES; table++)
	{
		AnnkKeyed *entries = hrt->tables + (size_t) table * hrt->count;

		if (annk_team_stopping(team))
			return ANNK_STOPPED;
		for (int i = 0; i < hrt->count; i++)
			entries[i] =
				(AnnkKeyed){(float) annk_hrt_key(
								hrt->points + (size_t) i * width, width, table),
							i};
		annk_sort_keyed(entries, hrt->count, spare);
	}
	return ANNK_DONE;
}

static bool
entry_is_below(void *table, uint32_t position, uint32_t key)
{
	return ((const AnnkKeyed *) table)[position].key < (float) key;
}

void
annk_hrt_search(const AnnkHrt *hrt, const AnnkSpace *space, const float *query,
				float *scores)
{
	uint32_t size = hrt->count < WINDOW ? hrt->count : WINDOW;

	for (int table = 0; table < ANNK_HRT_TABLES; table++)
	{
		AnnkKeyed *entries = hrt->tables + (size_t) table * hrt->count;

		entries +=
			annk_hrt_window(entry_is_below, entries, hrt->count,
							annk_hrt_key(query, space->width, table), size);
		for (uint32_t i = 0; i < size; i++)
		{
			size_t id = entries[i].id;
			float score =
				annk_space_score(space, query, hrt->points + id * space->width);

			if (score < scores[hrt->groups[id]])
				scores[hrt->groups[id]] = score;
		}
	}
}
