/*
 * nearest.h
 *	  Searches that a trained index makes for its own upkeep.
 */
#ifndef ANNK_WRITE_NEAREST_H
#define ANNK_WRITE_NEAREST_H

#include "store/store.h"

typedef struct AnnkNearestSearch AnnkNearestSearch;

/* Lives in the current memory context, and serves any number of points. */
extern AnnkNearestSearch *annk_nearest_create(AnnkStore *store,
											  const AnnkSpace *space);

/*
 * Walks the graph with the given width, and returns how many nodes it put in
 * "nodes" (at most "most"), best estimated score first.  They may be in any
 * state, the point's own node among them.
 */
extern int annk_nearest_nodes(AnnkNearestSearch *search, const float *point,
							  int width, int most, uint32 *nodes,
							  float *scores);

/* Scores up to ANNK_MAX_DEGREE nodes for the point of the last search. */
extern void annk_nearest_scores(AnnkNearestSearch *search, const uint32 *nodes,
								int count, float *scores);

/*
 * Returns how many lists it put in "lists" (at most "count"), in the order in
 * which a row at the point belongs to them: by the Euclidean distance to the
 * centre, or under IP by the angle if the index has no local origins.
 */
extern int annk_nearest_lists(AnnkNearestSearch *search, const float *point,
							  int count, uint32 *lists);

/* The list's cell with the nearest centre; ANNK_NONE if the list has gone. */
extern uint32 annk_nearest_cell(AnnkNearestSearch *search, const float *point,
								uint32 list);

/* Writes that cell's best nodes, at most "most", and returns how many. */
extern int annk_nearest_in_list(AnnkNearestSearch *search, const float *point,
								uint32 list, int most, uint32 *nodes);

#endif /* ANNK_WRITE_NEAREST_H */
