/*
 * assign.h
 *	  Finds the nearest few centres of points.
 *
 * A prepared assigner is read-only, so any number of threads may use it at
 * once.  A point's answer does not depend on the rest of its batch.
 */
#ifndef ANNK_CLUSTER_ASSIGN_H
#define ANNK_CLUSTER_ASSIGN_H

#include "base/arena.h"
#include "base/team.h"
#include "cluster/centres.h"

typedef struct AnnkAssigner AnnkAssigner;

extern bool annk_assigner_uses_graph(const AnnkCentres *centres);

/* The *_memory functions ignore centres->values, and cover any smaller k. */
extern size_t annk_assigner_memory(const AnnkCentres *centres, int threads);

/*
 * Prepares to search the centres.  The assigner lives in the arena, so the
 * caller must not reuse that memory while the assigner is in use.
 */
extern AnnkStatus annk_assigner_prepare(const AnnkCentres *centres,
										uint64_t seed, const AnnkTeam *team,
										AnnkArena arena,
										const AnnkAssigner **assigner);

/* For one call of annk_assign(), with any number of points. */
extern size_t annk_assign_memory(const AnnkCentres *centres);

/*
 * Writes point i's m nearest centres, distinct and best first, at [i * m ...]
 * of "ids".  m is at most ANNK_MAX_NEAREST and k.  "scores" may be NULL; it
 * gets (|point - centre|² - |point|²) / 2, or if spherical the negative
 * product.  Runs on the calling thread: the team only says when to stop.
 */
extern AnnkStatus annk_assign(const AnnkAssigner *assigner,
							  const float *const *points, int count, int m,
							  const AnnkTeam *team, AnnkArena arena,
							  int32_t *ids, float *scores);

#endif /* ANNK_CLUSTER_ASSIGN_H */
