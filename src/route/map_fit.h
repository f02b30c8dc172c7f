/*
 * map_fit.h
 *	  Turns a partition of a sample into a shard map.
 */
#ifndef ANNK_ROUTE_MAP_FIT_H
#define ANNK_ROUTE_MAP_FIT_H

#include "route/map.h"

/*
 * Sets the map's counts to the most that annk_map_fit() may need, ready for
 * annk_map_lay_out().  The caller has set its fields up to "overlap".
 */
extern void annk_map_set_max_counts(AnnkMap *map);

extern size_t annk_map_fit_memory(const AnnkMap *map);

/*
 * Fills in a map whose origin is set.  "points" are its sample, in random
 * order, and "labels" gives each a shard.  No shard is without a point.
 */
extern AnnkStatus annk_map_fit(AnnkMap *map, const float *const *points,
							   const AnnkNeighbours *graph,
							   const int32_t *labels, const AnnkTeam *team,
							   AnnkArena arena);

#endif /* ANNK_ROUTE_MAP_FIT_H */
