/*
 * centre_graph.h
 *	  A nearest-neighbour search graph over cluster centres.
 *
 * Like HNSW it has levels, but only two.  The upper is a small sample of the
 * centres, the "entry points", which are ranked by a matrix product.  The lower
 * links all the centres, and is searched by a beam search, or "walk".
 *
 * This file searches the graph, and centre_graph_build.h chooses its edges.
 */
#ifndef ANNK_CLUSTER_CENTRE_GRAPH_H
#define ANNK_CLUSTER_CENTRE_GRAPH_H

#include "base/team.h"
#include "cluster/float_search.h"
#include "cluster/sort.h"

/*
 * The most edges of a centre.  More make a walk more accurate, and each of its
 * steps dearer.  A guess, which makes AnnkCentreEdges two cache lines.
 */
#define ANNK_CENTRE_DEGREE 31

/* Sizes the arrays of a walk.  No caller may ask for a wider beam. */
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
	uint32_t *visited; /* equals "stamp" for centres already scored */
	uint32_t stamp;    /* new for each search, to save clearing "visited" */
	uint64_t operations;

	/* The best so far, keyed by squared distance or negative product. */
	int beam;
	int count;
	int unexpanded; /* all before this one are expanded */
	AnnkKeyed best[ANNK_CENTRE_MAX_BEAM];
	bool expanded[ANNK_CENTRE_MAX_BEAM];
} AnnkCentreWalk;

/*
 * Should these centres be searched by the graph, not by a matrix product?
 *
 * Under ANNK_SEARCH_AUTO, "crossover" is the k from which the graph is faster.
 */
static inline bool
annk_centre_graph_wanted(const AnnkCentres *centres, int crossover)
{
	return centres->search == ANNK_SEARCH_AUTO
			   ? centres->k >= crossover
			   : centres->search == ANNK_SEARCH_GRAPH;
}

extern size_t annk_centre_graph_memory(const AnnkCentres *centres);

/*
 * Makes room for the graph and picks its entry points, but chooses no edges.
 * Returns false if the arena is too small.
 */
extern bool annk_centre_graph_init(AnnkCentreGraph *graph,
								   const AnnkCentres *centres, uint64_t seed,
								   AnnkArena *arena);

/* Copies in the entry points.  Call it whenever the centres' values change. */
extern void annk_centre_graph_load_entries(AnnkCentreGraph *graph);

/*
 * Writes the numbers of the m entry points nearest to point i at ids[i * m].
 * If the graph has fewer than m, the nearest is repeated.
 */
extern void annk_centre_graph_nearest_entries(const AnnkCentreGraph *graph,
											  const float *const *points,
											  int count, int m, int32_t *ids);

/* How many walks with this beam make a batch. */
extern int annk_centre_walk_batch_size(const AnnkCentreGraph *graph, int beam);

extern size_t annk_centre_walks_memory(int k, int count);

/* Makes a walk for each of "count" threads; NULL if the arena is too small. */
extern AnnkCentreWalk *annk_centre_walks_create(const AnnkCentreGraph *graph,
												int count, AnnkArena *arena);

/*
 * A search is one call of begin, any number of seed, and one of finish.
 * Seeding scores up to ANNK_CENTRE_DEGREE centres for the walk to start from.
 */
extern void annk_centre_walk_begin(AnnkCentreWalk *walk, const float *point,
								   int beam);
extern void annk_centre_walk_seed(AnnkCentreWalk *walk, const int32_t *ids,
								  int count);

/* Leaves walk->best with "beam" centres, or all if there are fewer. */
extern void annk_centre_walk_finish(AnnkCentreWalk *walk);

#endif /* ANNK_CLUSTER_CENTRE_GRAPH_H */
