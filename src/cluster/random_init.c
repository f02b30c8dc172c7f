/*
 * random_init.c
 *	  Random initialisation of k-means, which SHEESH starts from.
 */
#include "cluster/random_init.h"

#include <string.h>

#include "cluster/batch.h"
#include "cluster/bisect.h"
#include "cluster/moments.h"

/*
 * Centres are numbered so that runs of about this many lie near one another.
 * Shorter runs are more local, and take more splits to make.  A guess.
 */
#define CENTRES_PER_RUN 32

static size_t
table_slots(int k)
{
	return 2 * (size_t) k;
}

static AnnkBisection
plan_runs(int k, int width, uint64_t seed)
{
	return (AnnkBisection){k, width, CENTRES_PER_RUN, 2 * CENTRES_PER_RUN,
						   seed};
}

size_t
annk_init_random_memory(int k, int width)
{
	AnnkBisection runs = plan_runs(k, width, 0);

	return 2 * annk_arena_cost(k * sizeof(float *)) +
		   annk_arena_cost(table_slots(k) * sizeof(uint64_t)) +
		   annk_bisect_memory(&runs);
}

/* Never zero, which marks a free slot. */
static uint64_t
hash_point(const float *point, int width)
{
	AnnkRandom mixer = {0};

	for (int d = 0; d < width; d += sizeof(uint64_t) / sizeof(float))
	{
		uint64_t bits;

		memcpy(&bits, point + d, sizeof(bits));
		mixer.state = annk_random_next(&mixer) ^ bits;
	}
	return annk_random_next(&mixer) | UINT64_C(1) << 63;
}

/* Returns false if the table had it already. */
static bool
insert_hash(uint64_t *table, size_t slots, uint64_t hash)
{
	size_t slot = hash % slots;

	for (; table[slot] != 0; slot = (slot + 1) % slots)
		if (table[slot] == hash)
			return false;
	table[slot] = hash;
	return true;
}

static const float *
set_centre(AnnkLloyd *lloyd, int cluster, const float *point)
{
	float *centre = annk_lloyd_centre(lloyd, cluster);

	if (lloyd->spherical)
		annk_unit_point(point, lloyd->width, centre);
	else
		memcpy(centre, point, lloyd->width * sizeof(float));
	return centre;
}

/*
 * Picks points without replacement, skipping any whose hash was seen before,
 * until there are k.  Makes them the centres, and also lists them in "sampled".
 */
static AnnkStatus
sample_distinct(AnnkLloyd *lloyd, AnnkArena arena, const float **sampled)
{
	size_t slots = table_slots(lloyd->k);
	uint64_t *table = annk_arena_take(&arena, slots * sizeof(uint64_t));
	int32_t *remaining = lloyd->members;
	int found = 0;

	if (table == NULL)
		return ANNK_NO_MEMORY;
	memset(table, 0, slots * sizeof(uint64_t));
	for (int i = 0; i < lloyd->count; i++)
		remaining[i] = i;

	for (int left = lloyd->count; left > 0 && found < lloyd->k; left--)
	{
		int at = annk_random_below(&lloyd->random, left);

		if (left % ANNK_MAX_BATCH == 0 && annk_team_stopping(lloyd->team))
			return ANNK_STOPPED;
		sampled[found] = lloyd->points[remaining[at]];
		remaining[at] = remaining[left - 1];
		found += insert_hash(
			table, slots,
			hash_point(set_centre(lloyd, found, sampled[found]), lloyd->width));
	}
	lloyd->k = found;
	return ANNK_DONE;
}

/*
 * The centres are then renumbered so that near ones get near numbers.  Whatever
 * goes through the clusters in order then finds their neighbours in the cache.
 */
AnnkStatus
annk_init_random(AnnkLloyd *lloyd, AnnkArena arena)
{
	const float **sampled = annk_arena_take(&arena, lloyd->k * sizeof(float *));
	const float **centres = annk_arena_take(&arena, lloyd->k * sizeof(float *));
	AnnkStatus status = sample_distinct(lloyd, arena, sampled);
	AnnkBisection runs =
		plan_runs(lloyd->k, lloyd->width, annk_random_next(&lloyd->random));

	if (status != ANNK_DONE)
		return status;
	for (int i = 0; i < lloyd->k; i++)
		centres[i] = annk_lloyd_centre(lloyd, i);
	status = annk_bisect(&runs, centres, lloyd->team, arena, lloyd->members,
						 lloyd->starts);
	for (int i = 0; status == ANNK_DONE && i < lloyd->k; i++)
		set_centre(lloyd, i, sampled[lloyd->members[i]]);
	return status;
}
