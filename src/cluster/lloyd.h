/*
 * lloyd.h
 *	  The state of Lloyd's iteration, and the step that moves the centres.
 *
 * SHEESH and k²-means differ in how they start, and in how they assign points.
 */
#ifndef ANNK_CLUSTER_LLOYD_H
#define ANNK_CLUSTER_LLOYD_H

#include "base/arena.h"
#include "base/random.h"
#include "base/team.h"
#include "cluster/centres.h"

typedef struct AnnkLloyd
{
	const float *const *points; /* none is zero, if spherical */
	int count;
	int width;
	bool spherical;
	const AnnkTeam *team;
	AnnkRandom random;
	uint64_t operations;

	int k; /* at most "count" */
	float *centres;
	int32_t *labels; /* k if unassigned: its cluster was dissolved */

	/*
	 * The points grouped by label, unassigned last, as of annk_lloyd_group().
	 * Cluster c is members[starts[c]] up to members[starts[c + 1]].
	 */
	int32_t *members;
	int32_t *starts;
} AnnkLloyd;

static inline float *
annk_lloyd_centre(const AnnkLloyd *lloyd, int cluster)
{
	return lloyd->centres + (size_t) cluster * lloyd->width;
}

static inline int
annk_lloyd_size(const AnnkLloyd *lloyd, int cluster)
{
	return lloyd->starts[cluster + 1] - lloyd->starts[cluster];
}

static inline AnnkCentres
annk_lloyd_centres(const AnnkLloyd *lloyd, AnnkCentreSearch search)
{
	return (AnnkCentres){lloyd->centres, lloyd->k, lloyd->width,
						 lloyd->spherical, search};
}

/* Sets "members" and "starts" from the labels. */
extern void annk_lloyd_group(AnnkLloyd *lloyd);

/* Moves each centre that has members to their mean. */
extern AnnkStatus annk_lloyd_update(AnnkLloyd *lloyd);

#endif /* ANNK_CLUSTER_LLOYD_H */
