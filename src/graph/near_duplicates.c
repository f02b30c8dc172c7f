/*
 * near_duplicates.c
 *	  Finds groups of near duplicates by the distances from a few random pivots.
 *
 * For each pivot, the squared distances to all points go into a histogram with
 * a bucket for each power of two.  An empty bucket, with many points below it
 * and any above it, shows that the pivot is in a group.
 */
#include "graph/near_duplicates.h"

#include <string.h>

#include "cluster/batch.h"
#include "kernels/kernels.h"

#define PIVOTS ANNK_MAX_NEAR_GROUPS

/* A bucket for each value of a float's exponent. */
#define EXPONENTS 256

/*
 * Fewer near duplicates than this leave room for other edges, and are linked as
 * any points are.  Lower would treat more natural clusters as groups.  A guess,
 * equal to the default degree.
 */
#define MIN_GROUP_SIZE 32

/*
 * Points are randomly rotated, so their first dimensions are enough to place a
 * distance within a power of two.  More are surer and slower.  A guess.
 */
#define PREFIX_WIDTH 128

/* The exponent of a point's squared distance from each pivot. */
typedef struct PivotDistances
{
	uint8_t exponents[PIVOTS];
} PivotDistances;

size_t
annk_near_duplicates_memory(int count)
{
	return annk_arena_cost(count * sizeof(PivotDistances));
}

/* The exponent of a float that is not negative. */
static uint8_t
exponent_of(float value)
{
	uint32_t bits;

	memcpy(&bits, &value, sizeof(bits));
	return bits >> 23;
}

static AnnkStatus
measure_from_pivots(const AnnkGraphList *list, int width, const int32_t *set,
					int count, const int32_t *pivots, const AnnkTeam *team,
					PivotDistances *distances)
{
	float pivot_prefixes[PIVOTS][PREFIX_WIDTH];
	float prefix[PREFIX_WIDTH];

	if (width > PREFIX_WIDTH)
		width = PREFIX_WIDTH;
	for (int pivot = 0; pivot < PIVOTS; pivot++)
		annk_kernels->widen_halves(list->halves[pivots[pivot]], width,
								   pivot_prefixes[pivot]);

	for (int i = 0; i < count; i++)
	{
		if (i % ANNK_MAX_BATCH == 0 && annk_team_stopping(team))
			return ANNK_STOPPED;
		annk_kernels->widen_halves(list->halves[set[i]], width, prefix);
		for (int pivot = 0; pivot < PIVOTS; pivot++)
			distances[i].exponents[pivot] = exponent_of(
				annk_kernels->squared_l2(pivot_prefixes[pivot], prefix, width));
	}
	return ANNK_DONE;
}

/*
 * Returns the empty bucket that bounds the pivot's group, or 0 if it has none.
 */
static int
find_gap(const PivotDistances *distances, int count, int pivot)
{
	int counts[EXPONENTS] = {0};
	int inside = 0;

	for (int i = 0; i < count; i++)
		counts[distances[i].exponents[pivot]]++;
	for (int exponent = 0; inside < count; exponent++)
	{
		if (counts[exponent] == 0 && inside >= MIN_GROUP_SIZE)
			return exponent;
		inside += counts[exponent];
	}
	return 0;
}

static void
exchange(int32_t *set, PivotDistances *distances, int i, int j)
{
	int32_t position = set[i];
	PivotDistances distance = distances[i];

	set[i] = set[j];
	set[j] = position;
	distances[i] = distances[j];
	distances[j] = distance;
}

AnnkStatus
annk_near_duplicates_find(const AnnkGraphList *list, int width, int32_t *set,
						  int count, AnnkRandom *random, const AnnkTeam *team,
						  AnnkArena arena, AnnkNearDuplicates *found)
{
	PivotDistances *distances =
		annk_arena_take(&arena, count * sizeof(PivotDistances));
	int32_t pivots[PIVOTS];

	*found = (AnnkNearDuplicates){.ungrouped = count};
	if (distances == NULL)
		return ANNK_NO_MEMORY;
	if (count <= MIN_GROUP_SIZE)
		return ANNK_DONE;

	for (int pivot = 0; pivot < PIVOTS; pivot++)
		pivots[pivot] = set[annk_random_below(random, count)];
	if (measure_from_pivots(list, width, set, count, pivots, team, distances) !=
		ANNK_DONE)
		return ANNK_STOPPED;

	for (int pivot = 0; pivot < PIVOTS; pivot++)
	{
		int gap = find_gap(distances, found->ungrouped, pivot);
		int representative = 0;
		int size = 1;

		if (gap == 0)
			continue;
		while (representative < found->ungrouped &&
			   set[representative] != pivots[pivot])
			representative++;
		if (representative == found->ungrouped)
			continue; /* it is in an earlier group */

		exchange(set, distances, 0, representative);
		for (int i = 1; i < found->ungrouped; i++)
			if (distances[i].exponents[pivot] < gap)
				exchange(set, distances, size++, i);

		found->groups[found->count++] = (AnnkNearGroup){set, size};
		found->ungrouped -= size;
		set += size;
		distances += size;
	}
	return ANNK_DONE;
}
