/*
 * centre_graph.c
 *	  Seeded beam search over the graph of centres.
 */
#include "cluster/centre_graph.h"

#include <math.h>
#include <string.h>

#include "base/assert.h"
#include "cluster/batch.h"
#include "cluster/sample.h"

/*
 * More entry points shorten the walks, but each costs every search a product.
 * The factor is a guess.
 */
static int
entry_point_count(int k)
{
	return (int) fmin(k, 2 * sqrt(k));
}

size_t
annk_centre_graph_memory(const AnnkCentres *centres)
{
	int entry_points = entry_point_count(centres->k);

	return annk_arena_cost(centres->k * sizeof(AnnkCentreEdges)) +
		   annk_arena_cost(entry_points * sizeof(int32_t)) +
		   annk_float_search_memory(entry_points, centres->width);
}

bool
annk_centre_graph_init(AnnkCentreGraph *graph, const AnnkCentres *centres,
					   uint64_t seed, AnnkArena *arena)
{
	int entry_points = entry_point_count(centres->k);
	AnnkRandom random = {seed};

	graph->centres = *centres;
	graph->edges = annk_arena_take(arena, centres->k * sizeof(AnnkCentreEdges));
	graph->entry_ids = annk_arena_take(arena, entry_points * sizeof(int32_t));
	if (!annk_float_search_init(&graph->entry_points, entry_points,
								centres->width, arena))
		return false;
	annk_sample_stratified(centres->k, entry_points, &random, graph->entry_ids);
	return true;
}

void
annk_centre_graph_load_entries(AnnkCentreGraph *graph)
{
	annk_float_search_load(&graph->entry_points, &graph->centres,
						   graph->entry_ids, graph->entry_points.panel.count);
}

int
annk_centre_walk_batch_size(const AnnkCentreGraph *graph, int beam)
{
	size_t distances =
		graph->entry_points.panel.count + 2 * beam * ANNK_CENTRE_DEGREE;

	return annk_batch_size(distances * graph->centres.width);
}

void
annk_centre_graph_nearest_entries(const AnnkCentreGraph *graph,
								  const float *const *points, int count, int m,
								  int32_t *ids)
{
	int entry_points = graph->entry_points.panel.count;
	int found = m < entry_points ? m : entry_points;

	annk_float_search_nearest(&graph->entry_points, points, count, found, ids,
							  NULL);

	/* Widen each row from "found" to m in place, so from the end. */
	for (int i = count - 1; i >= 0; i--)
		for (int j = m - 1; j >= 0; j--)
			ids[i * m + j] =
				graph->entry_ids[ids[i * found + (j < found ? j : 0)]];
}

size_t
annk_centre_walks_memory(int k, int count)
{
	return annk_arena_cost(count * sizeof(AnnkCentreWalk)) +
		   count * annk_arena_cost(k * sizeof(uint32_t));
}

AnnkCentreWalk *
annk_centre_walks_create(const AnnkCentreGraph *graph, int count,
						 AnnkArena *arena)
{
	size_t visited_bytes = graph->centres.k * sizeof(uint32_t);
	AnnkCentreWalk *walks =
		annk_arena_take(arena, count * sizeof(AnnkCentreWalk));

	for (int i = 0; i < count; i++)
	{
		uint32_t *visited = annk_arena_take(arena, visited_bytes);

		if (visited == NULL)
			return NULL;
		memset(visited, 0, visited_bytes);
		walks[i] = (AnnkCentreWalk){.graph = graph, .visited = visited};
	}
	return walks;
}

void
annk_centre_walk_begin(AnnkCentreWalk *walk, const float *point, int beam)
{
	ANNK_ASSERT(beam >= 1 && beam <= ANNK_CENTRE_MAX_BEAM);

	walk->point = point;
	walk->beam = beam;
	walk->count = 0;
	walk->unexpanded = 0;
	walk->stamp++;
}

/* Ties go to the lower number, as they do in the matrix product. */
static inline bool
precedes(AnnkKeyed a, AnnkKeyed b)
{
	return a.key < b.key || (a.key == b.key && a.id < b.id);
}

/* Inserts a scored centre into the beam, if it is among the best. */
static inline void
consider(AnnkCentreWalk *walk, AnnkKeyed centre)
{
	int at;

	if (walk->count < walk->beam)
		walk->count++;
	else if (!precedes(centre, walk->best[walk->count - 1]))
		return;

	for (at = walk->count - 1; at > 0 && precedes(centre, walk->best[at - 1]);
		 at--)
	{
		walk->best[at] = walk->best[at - 1];
		walk->expanded[at] = walk->expanded[at - 1];
	}
	walk->best[at] = centre;
	walk->expanded[at] = false;
	if (at < walk->unexpanded)
		walk->unexpanded = at;
}

/*
 * Scores those of the centres that this search has not visited.  Filtering,
 * scoring and ranking are separate loops, so that no mispredicted branch holds
 * up a load.
 */
void
annk_centre_walk_seed(AnnkCentreWalk *walk, const int32_t *ids, int count)
{
	const AnnkCentres *centres = &walk->graph->centres;
	float (*measure)(const float *, const float *, int) =
		centres->spherical ? annk_kernels->dot : annk_kernels->squared_l2;
	float sign = centres->spherical ? -1 : 1;
	size_t width = centres->width;
	uint32_t stamp = walk->stamp;
	AnnkKeyed unvisited[ANNK_CENTRE_DEGREE];
	int found = 0;

	ANNK_ASSERT(count <= ANNK_CENTRE_DEGREE);

	for (int i = 0; i < count; i++)
	{
		unvisited[found].id = ids[i];
		found += walk->visited[ids[i]] != stamp;
		walk->visited[ids[i]] = stamp;
	}
	for (int i = 0; i < found; i++)
		__builtin_prefetch(centres->values + unvisited[i].id * width);
	for (int i = 0; i < found; i++)
		unvisited[i].key =
			sign * measure(walk->point,
						   centres->values + unvisited[i].id * width, width);
	for (int i = 0; i < found; i++)
		consider(walk, unvisited[i]);
	walk->operations += found;
}

void
annk_centre_walk_finish(AnnkCentreWalk *walk)
{
	const AnnkCentreGraph *graph = walk->graph;

	for (int32_t unreached = 0;; unreached++)
	{
		while (walk->unexpanded < walk->count)
		{
			int at = walk->unexpanded++;
			const AnnkCentreEdges *edges = &graph->edges[walk->best[at].id];

			if (walk->expanded[at])
				continue;
			walk->expanded[at] = true;
			annk_centre_walk_seed(walk, edges->to, edges->count);
		}
		if (walk->count == walk->beam || unreached == graph->centres.k)
			return;

		/*
		 * The part of the graph that the seeds reach is smaller than the beam.
		 * Go on from the other centres, in order of number.
		 */
		annk_centre_walk_seed(walk, &unreached, 1);
	}
}
