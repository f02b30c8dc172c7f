/*
 * overlap.c
 *	  The greedy overlap: the copies with the highest gain are made first.
 *
 * A copy's *gain* is the number of cut edges that it would join.  Each round
 * passes over all points, and accepts a gain one lower than the last.
 */
#include "route/overlap.h"

#include <string.h>

#include "cluster/batch.h"

/*
 * The gain that the first round asks for.  Higher would order the best copies
 * more finely, at a pass over the graph for each step.  A guess.
 */
#define MAX_GAIN 16

typedef struct Overlap
{
	const AnnkNeighbours *graph;
	AnnkRowShards *row_shards;
	int capacity;
	int32_t *sizes; /* by shard */
	int32_t *gains; /* by shard; zero between points */
} Overlap;

size_t
annk_overlap_memory(int shards)
{
	return annk_arena_cost(2 * sizeof(int32_t) * shards);
}

static bool
share_a_shard(const AnnkRowShards *a, const AnnkRowShards *b)
{
	for (int i = 0; i < a->count; i++)
		for (int j = 0; j < b->count; j++)
			if (a->shards[i] == b->shards[j])
				return true;
	return false;
}

/*
 * Returns the shard with room where a copy of the point gains most, or -1 if
 * none gains "min_gain".
 */
static int
best_shard(Overlap *overlap, int32_t point, int min_gain)
{
	const AnnkNeighbours *graph = overlap->graph;
	const int32_t *first = graph->edges + graph->starts[point];
	const int32_t *end = graph->edges + graph->starts[point + 1];
	int best = -1;

	if (end - first < min_gain)
		return -1;
	for (const int32_t *edge = first; edge < end; edge++)
	{
		const AnnkRowShards *other = &overlap->row_shards[*edge];

		if (share_a_shard(&overlap->row_shards[point], other))
			continue;
		for (int i = 0; i < other->count; i++)
		{
			int shard = other->shards[i];

			if (++overlap->gains[shard] >= min_gain &&
				overlap->sizes[shard] < overlap->capacity)
			{
				best = shard;
				min_gain = overlap->gains[shard] + 1;
			}
		}
	}

	for (const int32_t *edge = first; edge < end; edge++)
		for (int i = 0; i < overlap->row_shards[*edge].count; i++)
			overlap->gains[overlap->row_shards[*edge].shards[i]] = 0;
	return best;
}

AnnkStatus
annk_overlap(const AnnkNeighbours *graph, int shards, int capacity,
			 const AnnkTeam *team, AnnkArena arena, AnnkRowShards *row_shards)
{
	int32_t *counters = annk_arena_take(&arena, 2 * sizeof(int32_t) * shards);
	Overlap overlap;

	if (counters == NULL)
		return ANNK_NO_MEMORY;
	memset(counters, 0, 2 * sizeof(int32_t) * shards);
	overlap =
		(Overlap){graph, row_shards, capacity, counters, counters + shards};
	for (int32_t point = 0; point < graph->count; point++)
		for (int i = 0; i < row_shards[point].count; i++)
			overlap.sizes[row_shards[point].shards[i]]++;

	for (int gain = MAX_GAIN; gain > 0; gain--)
		for (int32_t point = 0; point < graph->count; point++)
		{
			AnnkRowShards *own = &row_shards[point];
			int shard;

			if (point % ANNK_MAX_BATCH == 0 && annk_team_stopping(team))
				return ANNK_STOPPED;
			while (own->count < ANNK_MAX_ROW_SHARDS &&
				   (shard = best_shard(&overlap, point, gain)) >= 0)
			{
				own->shards[own->count++] = (int16_t) shard;
				overlap.sizes[shard]++;
			}
		}
	return ANNK_DONE;
}
