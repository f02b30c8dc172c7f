/*
 * near_duplicates.c
 *	  Finds groups of near duplicates: large ones by the distances from a few
 *	  random pivots, and the rest in the matrices that leaves have anyway.
 */
#include "graph/near_duplicates.h"

#include <stdlib.h>
#include <string.h>

#include "cluster/batch.h"
#include "graph/gap.h"
#include "kernels/kernels.h"

/*
 * Each pivot may find a group.  More find smaller groups, and each costs a
 * distance for every point.  A guess.
 */
#define PIVOTS 8

/* A bucket for each value of a float's exponent. */
#define EXPONENTS 256

/* Smaller groups are left for the leaves to find.  A guess. */
#define MIN_LARGE_GROUP 32

/*
 * Points are randomly rotated, so their first dimensions are enough to place a
 * distance within a power of two.  More are surer and slower.  A guess.
 */
#define PREFIX_WIDTH 128

/*
 * A point's row of a leaf's matrix is searched for a gap only if its nearest
 * neighbours are this many times nearer, in squared distance, than the mean of
 * so many others.  A lower ratio finds looser groups, and searches more rows in
 * vain.  Guesses.
 */
#define SUSPECT_RATIO 4
#define SUSPECT_SAMPLES 8

/*
 * Fewer points than this beyond a gap are taken to be stray ones in an ordinary
 * leaf, rather than the rest of it a group.  A guess.
 */
#define MIN_OUTSIDE 8

/* The exponent of a point's squared distance from each pivot. */
typedef struct PivotDistances
{
	uint8_t exponents[PIVOTS];
} PivotDistances;

typedef struct SortItem
{
	uint64_t key; /* its representative's node, then its own */
	int32_t position;
} SortItem;

size_t
annk_near_groups_memory(int count)
{
	return annk_arena_cost(count * (sizeof(SortItem) > sizeof(PivotDistances)
										? sizeof(SortItem)
										: sizeof(PivotDistances)));
}

void
annk_near_groups_reset(AnnkNearGroups *groups, const int32_t *set, int count)
{
	for (int i = 0; i < count; i++)
		groups->parents[set[i]] = set[i];
}

int32_t
annk_representative_of(AnnkNearGroups *groups, int32_t position)
{
	int32_t *parents = groups->parents;

	while (parents[position] != position)
	{
		parents[position] = parents[parents[position]];
		position = parents[position];
	}
	return position;
}

/* Makes one group of those that two points are in. */
static void
join(AnnkNearGroups *groups, int32_t a, int32_t b)
{
	a = annk_representative_of(groups, a);
	b = annk_representative_of(groups, b);
	if (groups->list->nodes[a] < groups->list->nodes[b])
		groups->parents[b] = a;
	else
		groups->parents[a] = b;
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
 * Returns the exponent that bounds the pivot's group, or 0 if it has none: the
 * first that no distance has, with many points below it and any above it.
 */
static int
missing_exponent(const PivotDistances *distances, int count, int pivot)
{
	int counts[EXPONENTS] = {0};
	int inside = 0;

	for (int i = 0; i < count; i++)
		counts[distances[i].exponents[pivot]]++;
	for (int exponent = 0; inside < count; exponent++)
	{
		if (counts[exponent] == 0 && inside >= MIN_LARGE_GROUP)
			return exponent;
		inside += counts[exponent];
	}
	return 0;
}

AnnkStatus
annk_near_groups_find_large(AnnkNearGroups *groups, int width,
							const int32_t *set, int count, AnnkRandom *random,
							const AnnkTeam *team, AnnkArena arena)
{
	PivotDistances *distances =
		annk_arena_take(&arena, count * sizeof(PivotDistances));
	int32_t pivots[PIVOTS];

	if (distances == NULL)
		return ANNK_NO_MEMORY;
	if (count <= MIN_LARGE_GROUP)
		return ANNK_DONE;

	for (int pivot = 0; pivot < PIVOTS; pivot++)
		pivots[pivot] = set[annk_random_below(random, count)];
	if (measure_from_pivots(groups->list, width, set, count, pivots, team,
							distances) != ANNK_DONE)
		return ANNK_STOPPED;

	for (int pivot = 0; pivot < PIVOTS; pivot++)
	{
		int bound = missing_exponent(distances, count, pivot);

		for (int i = 0; i < count && bound > 0; i++)
			if (distances[i].exponents[pivot] < bound)
				join(groups, pivots[pivot], set[i]);
	}
	return ANNK_DONE;
}

/*
 * A cheap test that point i of a leaf passes if it has the lowest node in a
 * group.  Searching only from those saves most of the work.
 */
static bool
is_suspect(const AnnkWorkspace *workspace, const int32_t *leaf, int count,
		   int k, int i)
{
	const uint32_t *nodes = workspace->list->nodes;
	const float *row = annk_workspace_row(workspace, count, i);
	const int32_t *ids = workspace->ids + i * k;
	const float *scores = workspace->scores + i * k;
	float farthest = scores[0];
	float sum = 0;

	/* Its nearest, up to the first gap among them, would be in its group. */
	for (int j = 0; j < k && (j == 0 || scores[j] < 2 * farthest); j++)
	{
		if (nodes[leaf[ids[j]]] < nodes[leaf[i]])
			return false;
		farthest = scores[j];
	}

	for (int sample = 0; sample < SUSPECT_SAMPLES; sample++)
	{
		int column = sample * count / SUSPECT_SAMPLES;

		sum += row[column != i ? column : count - 1];
	}
	return farthest * (SUSPECT_RATIO * SUSPECT_SAMPLES) <= sum;
}

int
annk_near_groups_find_in_leaf(AnnkNearGroups *groups,
							  const AnnkWorkspace *workspace,
							  const int32_t *leaf, int count, int k,
							  uint8_t *roles)
{
	const uint32_t *nodes = groups->list->nodes;
	float distances[ANNK_MAX_SELECT_COLUMNS];
	int represented = 0;

	memset(roles, ANNK_ALONE, count);
	if (count <= MIN_OUTSIDE)
		return 0;

	for (int i = 0; i < count; i++)
	{
		int lowest = i;
		AnnkGap gap;

		if (roles[i] != ANNK_ALONE || !is_suspect(workspace, leaf, count, k, i))
			continue;

		annk_workspace_distances_from(workspace, leaf, count, i, distances);
		distances[i] = distances[workspace->ids[i * k]];
		gap = annk_find_gap(distances, count);
		if (gap.inside == 0 || count - gap.inside < MIN_OUTSIDE)
			continue;

		for (int j = 0; j < count; j++)
			if (distances[j] < gap.radius)
			{
				join(groups, leaf[i], leaf[j]);
				roles[j] = ANNK_REPRESENTED;
				if (nodes[leaf[j]] < nodes[leaf[lowest]])
					lowest = j;
			}
		roles[lowest] = ANNK_REPRESENTS;
	}

	for (int i = 0; i < count; i++)
		represented += roles[i] == ANNK_REPRESENTED;
	return represented;
}

int
annk_representatives_first(const AnnkNearGroups *groups, int32_t *set,
						   int count)
{
	int found = 0;

	for (int i = 0; i < count; i++)
	{
		int32_t position = set[i];

		if (groups->parents[position] == position)
		{
			set[i] = set[found];
			set[found++] = position;
		}
	}
	return found;
}

static int
compare_items(const void *a, const void *b)
{
	uint64_t left = ((const SortItem *) a)->key;
	uint64_t right = ((const SortItem *) b)->key;

	return (left > right) - (left < right);
}

AnnkStatus
annk_near_groups_sort(AnnkNearGroups *groups, int32_t *set, int count,
					  AnnkArena arena)
{
	const uint32_t *nodes = groups->list->nodes;
	SortItem *items = annk_arena_take(&arena, count * sizeof(SortItem));

	if (items == NULL)
		return ANNK_NO_MEMORY;
	for (int i = 0; i < count; i++)
	{
		uint64_t lowest = nodes[annk_representative_of(groups, set[i])];

		items[i] = (SortItem){lowest << 32 | nodes[set[i]], set[i]};
	}
	qsort(items, count, sizeof(SortItem), compare_items);
	for (int i = 0; i < count; i++)
		set[i] = items[i].position;
	return ANNK_DONE;
}
