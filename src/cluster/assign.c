/*
 * assign.c
 *	  Finds the nearest few centres of points that have no earlier assignment.
 */
#include "cluster/assign.h"

#include "cluster/chunk.h"
#include "cluster/rough.h"
#include "cluster/survey.h"

/* Walk and product cost about the same here, on SIFT with AVX-512. */
#define CROSSOVER 4096

#define ENTRIES 4
#define BEAM 24

struct AnnkAssigner
{
	bool by_graph;
	AnnkRoughSearch product;
	AnnkAtlas atlas;
};

size_t
annk_assigner_memory(const AnnkCentres *centres, int threads)
{
	size_t product = annk_rough_memory(centres->k, centres->width);
	size_t graph =
		annk_atlas_memory(centres) + annk_survey_memory(centres->k, threads);

	if (!annk_atlas_wanted(centres, CROSSOVER))
		graph = 0;
	else if (centres->k > CROSSOVER)
		product = annk_rough_memory(CROSSOVER, centres->width);
	return annk_arena_cost(sizeof(AnnkAssigner)) +
		   (product > graph ? product : graph);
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
	made->by_graph = annk_atlas_wanted(centres, CROSSOVER);
	if (made->by_graph)
		return annk_atlas_init(&made->atlas, centres, seed, &arena)
				   ? annk_survey_afresh(&made->atlas, team, arena, &operations)
				   : ANNK_NO_MEMORY;

	if (!annk_rough_init(&made->product, centres->k, centres->width, &arena))
		return ANNK_NO_MEMORY;
	annk_rough_load(&made->product, centres);
	return ANNK_DONE;
}

size_t
annk_assign_memory(const AnnkCentres *centres)
{
	return annk_atlas_wanted(centres, CROSSOVER)
			   ? annk_atlas_walks_memory(centres->k, 1)
			   : 0;
}

/* Turns a walk's keys into the scores that the matrix product gives. */
static void
write_scores(const AnnkAtlasWalk *walk, int m, float *scores)
{
	const AnnkCentres *centres = &walk->atlas->centres;
	float norm = annk_kernels->dot(walk->point, walk->point, centres->width);

	for (int j = 0; j < m; j++)
		scores[j] = centres->spherical ? walk->best[j].key
									   : (walk->best[j].key - norm) / 2;
}

static void
walk_chunk(AnnkAtlasWalk *walk, const float *const *points, int count, int m,
		   int32_t *ids, float *scores)
{
	int32_t entries[ANNK_MAX_CHUNK * ENTRIES];

	annk_atlas_enter(walk->atlas, points, count, ENTRIES, entries);
	for (int i = 0; i < count; i++)
	{
		annk_atlas_begin(walk, points[i], BEAM);
		annk_atlas_seed(walk, entries + i * ENTRIES, ENTRIES);
		annk_atlas_finish(walk);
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
	AnnkAtlasWalk *walk = NULL;
	int size;

	if (assigner->by_graph)
	{
		walk = annk_atlas_walks(&assigner->atlas, 1, &arena);
		if (walk == NULL)
			return ANNK_NO_MEMORY;
		size = annk_atlas_chunk_size(&assigner->atlas, BEAM);
	}
	else
		size = assigner->product.exact.chunk_size;

	for (size_t number = 0; number < annk_chunks(count, size); number++)
	{
		AnnkChunk chunk = annk_chunk(count, size, number);
		size_t at = (size_t) chunk.first * m;

		if (annk_team_stopping(team))
			return ANNK_STOPPED;
		if (assigner->by_graph)
			walk_chunk(walk, points + chunk.first, chunk.count, m, ids + at,
					   scores ? scores + at : NULL);
		else if (scores != NULL)
			annk_exact_nearest(&assigner->product.exact, points + chunk.first,
							   chunk.count, m, ids + at, scores + at);
		else
			annk_rough_nearest(&assigner->product, points + chunk.first,
							   chunk.count, m, ids + at);
	}
	return ANNK_DONE;
}
