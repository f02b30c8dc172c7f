/*
 * hrt.h
 *	  HRT: finds sampled points near a query by SortingLSH, with no training
 *	  (Gottesbüren et al., "Unleashing Graph Partitioning for Large-Scale
 *	  Nearest Neighbor Search", algorithms 3 and 4).
 *
 * Each table holds the whole sample, sorted by a key of its own.  A query looks
 * at a window of each, around the place where its own key would go.
 */
#ifndef ANNK_ROUTE_HRT_H
#define ANNK_ROUTE_HRT_H

#include <stdbool.h>

#include "base/team.h"
#include "cluster/sort.h"
#include "quantize/space.h"

/*
 * More tables find more of a query's neighbours, and each costs space and a
 * window of distances.  A guess, among the 1 to 24 that the paper tries.  It is
 * part of the formats.
 */
#define ANNK_HRT_TABLES 8

/*
 * A rotated point's key in one table; part of the formats.  It is below 2^24,
 * so the float of an AnnkKeyed holds it exactly.
 */
extern uint32_t annk_hrt_key(const float *point, int width, int table);

/* Is the key at this position of a table below the given one? */
typedef bool (*AnnkHrtBelow)(void *table, uint32_t position, uint32_t key);

/*
 * Where a key's window of "size" entries starts, in a table of "count" that has
 * at least so many.  The window is inside the table even if that is unsorted.
 */
extern uint32_t annk_hrt_window(AnnkHrtBelow below, void *table, uint32_t count,
								uint32_t key, uint32_t size);

/* Tables in memory.  The caller provides the arrays. */
typedef struct AnnkHrt
{
	int32_t count;
	float *points;     /* count * width */
	int32_t *groups;   /* of each point */
	AnnkKeyed *tables; /* ANNK_HRT_TABLES * count */
} AnnkHrt;

/* Fills the tables from the points.  "spare" has room for one table. */
extern AnnkStatus annk_hrt_sort(AnnkHrt *hrt, int width, const AnnkTeam *team,
								AnnkKeyed *spare);

/* Lowers each group's score to that of its best point in the windows. */
extern void annk_hrt_search(const AnnkHrt *hrt, const AnnkSpace *space,
							const float *query, float *scores);

#endif /* ANNK_ROUTE_HRT_H */
