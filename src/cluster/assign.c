/*
 * assign.c
 *	  Finds the nearest few centres of points that have no earlier assignment.
 *
 * With few centres, each point is compared with all of them by a matrix
 * product.  With many, it walks a graph of the centres.
 */
#include "cluster/assign.h"

#include "base/assert.h"
#include "cluster/batch.h"
#include "cluster/byte_search.h"
#include "cluster/centre_graph_build.h"

/*
 * From this many centres on, a walk replaces the matrix product.  That is
 * extrapolated from "bench/run methods --parts crossover" with AVX2, where the
 * walk took 1.5 times as long at 4,096.  It is higher than SHEESH's because
 * these walks have no earlier result to start from.
 */
#define MIN_GRAPH_CENTRES 7000

/*
 * A walk starts from this many entry points, and keeps the best BEAM centres.
 * More of either finds the truly nearest centres more often, for more
 * distances.  Both are guesses.  BEAM must be at least ANNK_MAX_NEAREST.
 */
#define ENTRY_POINTS 4
#define BEAM 24

struct AnnkAssigner
{
	bool by_graph;
	AnnkByteSearch byte_search;
	AnnkCentreGraph graph;
};

bool
annk_assigner_uses_graph(const AnnkCentres *centres)
{
	return annk_centre_graph_wanted(centres, MIN_GRAPH_CENTRES);
}

size_t
annk_assigner_memory(const AnnkCentres *centres, int threads)
{
	size_t byte_search = annk_byte_search_memory(centres->k, centres->width);
	size_t graph = annk_centre_graph_memory(centres) +
				   annk_centre_graph_build_memory(centres->k, threads);

	if (!annk_assigner_uses_graph(centres))
		graph = 0;
	else if (centres->k > MIN_GRAPH_CENTRES)
		byte_search =
			annk_byte_search_memory(MIN_GRAPH_CENTRES, centres->width);
	return annk_arena_cost(sizeof(AnnkAssigner)) +
		   (byte_search > graph ? byte_search : graph);
}

AnnkStatus
annk_assigner_prepare(const AnnkCentres *centres, uint64_t seed,
					  const AnnkTeam *team, AnnkArena arena,
					  const AnnkAssigner **assigner)
{
	AnnkAssigner *made = annk_arena_take(&arena, sizeof(AnnkAssigner));
	uint64_t operations = 0;

	if (made == NULL)
		return ANNK_NO_MEMORY;
	*assigner = made;
	made->by_graph = annk_assigner_uses_graph(centres);
	if (made->by_graph)
		return annk_centre_graph_init(&made->graph, centres, seed, &arena)
				   ? annk_centre_graph_build(&made->graph, team, arena,
											 &operations)
				   : ANNK_NO_MEMORY;

	if (!annk_byte_search_init(&made->byte_search, centres->k, centres->width,
							   &arena))
		return ANNK_NO_MEMORY;
	annk_byte_search_load(&made->byte_search, centres);
	return ANNK_DONE;
}

size_t
annk_assign_memory(const AnnkCentres *centres)
{
	return annk_assigner_uses_graph(centres)
			   ? annk_centre_walks_memory(centres->k, 1)
			   : 0;
}

/* Turns a walk's keys into the scores that the matrix product gives. */
static void
write_scores(const AnnkCentreWalk *walk, int m, float *scores)
{
	const AnnkCentres *centres = &walk->graph->centres;
	float norm = annk_kernels->dot(walk->point, walk->point, centres->width);

	for (int j = 0; j < m; j++)
		scores[j] = centres->spherical ? walk->best[j].key
									   : (walk->best[j].key - norm) / 2;
}

/* annk_assign() by the graph, for at most ANNK_MAX_BATCH points. */
static void
walk_batch(AnnkCentreWalk *walk, const float *const *points, int count, int m,
		   int32_t *ids, float *scores)
{
	int32_t entries[ANNK_MAX_BATCH * ENTRY_POINTS];

	annk_centre_graph_nearest_entries(walk->graph, points, count, ENTRY_POINTS,
									  entries);
	for (int i = 0; i < count; i++)
	{
		annk_centre_walk_begin(walk, points[i], BEAM);
		annk_centre_walk_seed(walk, entries + i * ENTRY_POINTS, ENTRY_POINTS);
		annk_centre_walk_finish(walk);
		for (int j = 0; j < m; j++)
			ids[i * m + j] = walk->best[j].id;
		if (scores != NULL)
			write_scores(walk, m, scores + i * m);
	}
}

AnnkStatus
annk_assign(const AnnkAssigner *assigner, const float *const *points, int count,
			int m, const AnnkTeam *team, AnnkArena arena, int32_t *ids,
			float *scores)
{
	AnnkCentreWalk *walk = NULL;
	int size;

	ANNK_ASSERT(m >= 1 && m <= ANNK_MAX_NEAREST);

	if (assigner->by_graph)
	{
		walk = annk_centre_walks_create(&assigner->graph, 1, &arena);
		if (walk == NULL)
			return ANNK_NO_MEMORY;
		size = annk_centre_walk_batch_size(&assigner->graph, BEAM);
	}
	else
		size = assigner->byte_search.float_search.batch_size;

	for (size_t number = 0; number < annk_batch_count(count, size); number++)
	{
		AnnkBatch batch = annk_batch(count, size, number);
		size_t at = (size_t) batch.first * m;

		if (annk_team_stopping(team))
			return ANNK_STOPPED;
		if (assigner->by_graph)
			walk_batch(walk, points + batch.first, batch.count, m, ids + at,
					   scores ? scores + at : NULL);
		else if (scores != NULL)
			annk_float_search_nearest(&assigner->byte_search.float_search,
									  points + batch.first, batch.count, m,
									  ids + at, scores + at);
		else
			annk_byte_search_nearest(&assigner->byte_search,
									 points + batch.first, batch.count, m,
									 ids + at);
	}
	return ANNK_DONE;
}
