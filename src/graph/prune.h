/*
 * prune.h
 *	  RobustPrune: picks a node's edges from its candidates.
 *
 * A pruner serves one node after another: begin, add each candidate, finish.
 * It keeps no pointer to the points that it is shown.
 */
#ifndef ANNK_GRAPH_PRUNE_H
#define ANNK_GRAPH_PRUNE_H

#include "base/arena.h"
#include "graph/hashprune.h"
#include "graph/params.h"

typedef struct AnnkCandidate
{
	const float *point;
	uint32_t node;

	/*
	 * For a point that was decoded from a code, the squared error that this is
	 * expected to have added to its squared norm.  Zero for an exact point.
	 */
	float noise;
} AnnkCandidate;

typedef struct AnnkPruner AnnkPruner;

/*
 * In many dimensions a node's candidates are all about as far from it as from
 * one another, and a pruner would keep the nearest.  If a merged reservoir of
 * squared distances looks like that, this takes those as the edges, with no
 * need of their points.  It returns how many, or else 0.
 */
extern int annk_take_nearest_if_even(const AnnkGraphParams *params,
									 const AnnkSlot *reservoir,
									 uint32_t *edges);

extern size_t annk_pruner_memory(const AnnkGraphParams *params, int capacity);

/* For at most "capacity" candidates a node.  NULL if the arena is too small. */
extern AnnkPruner *annk_pruner_create(const AnnkGraphParams *params,
									  int capacity, AnnkArena *arena);

/* Starts on a node, and forgets the candidates of the last. */
extern void annk_pruner_begin(AnnkPruner *pruner, AnnkCandidate self);

/*
 * Candidates may come in any order, with the same result, and may include
 * repeats and the node itself.
 */
extern void annk_pruner_add(AnnkPruner *pruner, AnnkCandidate candidate);

/*
 * Writes at most "room" nodes to "edges", and returns how many.  room >= 1.
 * The next duplicate and the next near duplicate come first, if there are any.
 */
extern int annk_pruner_finish(AnnkPruner *pruner, int room, uint32_t *edges);

/*
 * After that, writes the candidates that are duplicates or near duplicates of
 * the node, whether or not they got edges, and returns how many.
 */
extern int annk_pruner_near_duplicates(const AnnkPruner *pruner,
									   uint32_t *nodes);

/*
 * After that, moves to the front of those edges the ones that a walk cannot do
 * without, and returns how many: the best few, and any that lead far beyond.
 */
extern int annk_pruner_essential_first(const AnnkPruner *pruner,
									   uint32_t *edges);

/* How many candidates were near duplicates of the node, or of an edge's end. */
extern int annk_pruner_redundant(const AnnkPruner *pruner);

#endif /* ANNK_GRAPH_PRUNE_H */
