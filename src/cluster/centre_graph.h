/*
 * centre_graph.h
 *	  A search graph over cluster centres, which can follow them as they move.
 *
 * It has two levels.  The upper is a few "landmark" centres, which a matrix
 * product ranks faster than a walk could; the lower links all the centres.
 */
#ifndef ANNK_CLUSTER_CENTRE_GRAPH_H
#define ANNK_CLUSTER_CENTRE_GRAPH_H

#include "base/team.h"
#include "cluster/float_search.h"
#include "cluster/sort.h"

#define ANNK_CENTRE_DEGREE 31
#define ANNK_CENTRE_MAX_BEAM 48

typedef struct AnnkCentreEdges
{
	int32_t count;
	int32_t to[ANNK_CENTRE_DEGREE];
} AnnkCentreEdges;

typedef struct AnnkCentreGraph
{
	AnnkCentres centres;
	AnnkCentreEdges *edges;
	AnnkFloatSearch entry_points;
	int32_t *entry_ids;
} AnnkCentreGraph;

/* One thread's search. */
typedef struct AnnkCentreWalk
{
	const AnnkCentreGraph *graph;
	const float *point;
	uint32_t *visited; /* "stamp" for each centre that this search has scored */
	uint32_t stamp;
	uint64_t operations;

	/* The best centres met, keyed by squared distance or negative product. */
	int beam;
	int count;
	int unexpanded; /* all before this one are expanded */
	AnnkKeyed best[ANNK_CENTRE_MAX_BEAM];
	bool expanded[ANNK_CENTRE_MAX_BEAM];
} AnnkCentreWalk;

/*
 * Resolves ANNK_SEARCH_AUTO, given the k from which a walk is the faster for
 * narrow points.  For wide ones its overheads count for less.
 */
static inline bool
annk_centre_graph_wanted(const AnnkCentres *centres, int crossover)
{
	return centres->search == ANNK_SEARCH_AUTO
			   ? centres->k >=
					 (centres->width < 512 ? crossover : crossover / 2)
			   : centres->search == ANNK_SEARCH_GRAPH;
}

extern size_t annk_centre_graph_memory(const AnnkCentres *centres);
extern bool annk_centre_graph_init(AnnkCentreGraph *graph,
								   const AnnkCentres *centres, uint64_t seed,
								   AnnkArena *arena);

/* Must follow any change to the centres' values. */
extern void annk_centre_graph_load_entries(AnnkCentreGraph *graph);

/* Writes m centres a point: its nearest landmarks, repeated if too few. */
extern void annk_centre_graph_nearest_entries(const AnnkCentreGraph *graph,
											  const float *const *points,
											  int count, int m, int32_t *ids);

/* How many searches with this beam make a chunk. */
extern int annk_centre_walk_batch_size(const AnnkCentreGraph *graph, int beam);

/* Walks for several threads; NULL if the arena is too small. */
extern size_t annk_centre_walks_memory(int k, int count);
extern AnnkCentreWalk *annk_centre_walks_create(const AnnkCentreGraph *graph,
												int count, AnnkArena *arena);

/* A search is one call of begin, any number of seed, and one of finish. */
extern void annk_centre_walk_begin(AnnkCentreWalk *walk, const float *point,
								   int beam);
extern void annk_centre_walk_seed(AnnkCentreWalk *walk, const int32_t *ids,
								  int count);

/* Leaves walk->best with "beam" centres, or all if there are fewer. */
extern void annk_centre_walk_finish(AnnkCentreWalk *walk);

#endif /* ANNK_CLUSTER_CENTRE_GRAPH_H */
