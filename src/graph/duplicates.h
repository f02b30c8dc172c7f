/*
 * duplicates.h
 *	  Keeps equal points from using up one another's edges.
 *
 * Of a set of duplicates, only the one with the lowest node is linked.  The
 * others then take its candidates, and each also gets an edge to the next, so
 * that they form a ring.  A walk that reaches one can reach them all, and can
 * leave from any.
 */
#ifndef ANNK_GRAPH_DUPLICATES_H
#define ANNK_GRAPH_DUPLICATES_H

#include "base/arena.h"
#include "base/team.h"
#include "graph/hashprune.h"
#include "graph/list.h"

typedef struct AnnkDuplicates
{
	int32_t *distinct; /* positions: one for each distinct finite point */
	int distinct_count;

	/* By position: the duplicate with the next higher node, or -1. */
	int32_t *next;
} AnnkDuplicates;

extern size_t annk_duplicates_memory(int count);

/* The result lives in what this takes from the arena. */
extern AnnkStatus annk_duplicates_find(const AnnkGraphList *list, int width,
									   const AnnkTeam *team, AnnkArena *arena,
									   AnnkDuplicates *duplicates);

/*
 * Once the distinct points are linked, fills the reservoirs of their duplicates
 * and closes the rings.  Each reservoir has "capacity" slots.
 */
extern void annk_duplicates_link(const AnnkDuplicates *duplicates,
								 const AnnkGraphList *list, int capacity,
								 AnnkSlot *reservoirs);

#endif /* ANNK_GRAPH_DUPLICATES_H */
