/*
 * local_join.h
 *	  NN-Descent's local join: a node's candidates are offered to one another.
 *
 * Two points that are near a third are likely to be near each other, whichever
 * lists they are in.  A join serves one node after another: begin, add each
 * candidate, finish.  It keeps no pointer to the points that it is shown.  It
 * is not for inner product.
 */
#ifndef ANNK_GRAPH_LOCAL_JOIN_H
#define ANNK_GRAPH_LOCAL_JOIN_H

#include "base/arena.h"
#include "graph/hashprune.h"
#include "graph/params.h"

/* Each candidate picks the nearest of the others, and both get an offer. */
#define ANNK_OFFERS_PER_JOINED 2

typedef struct AnnkLocalJoin AnnkLocalJoin;

extern size_t annk_local_join_memory(const AnnkGraphParams *params);

/* For params->joined_slots candidates.  NULL if the arena is too small. */
extern AnnkLocalJoin *annk_local_join_create(const AnnkGraphParams *params,
											 AnnkArena *arena);

extern void annk_local_join_begin(AnnkLocalJoin *join, const float *point);

/* A node's candidates must be distinct. */
extern void annk_local_join_add(AnnkLocalJoin *join, const float *point,
								uint32_t node);

/* Writes the offers, and returns how many. */
extern int annk_local_join_finish(AnnkLocalJoin *join, AnnkOffer *offers);

#endif /* ANNK_GRAPH_LOCAL_JOIN_H */
