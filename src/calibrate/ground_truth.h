/*
 * ground_truth.h
 *	  Rows drawn at random, and their true neighbours among the others.
 */
#ifndef ANNK_CALIBRATE_GROUND_TRUTH_H
#define ANNK_CALIBRATE_GROUND_TRUTH_H

#include "base/random.h"
#include "base/team.h"
#include "store/store.h"

typedef struct AnnkNeighbour
{
	float score;
	uint32 node;
} AnnkNeighbour;

typedef struct AnnkSample
{
	uint32 node;
	float *point;
	int count;
	AnnkNeighbour *neighbours; /* nearest first */
	int copy_count;
	uint32 *copies; /* rows that equal it, and so are not its neighbours */
} AnnkSample;

typedef struct AnnkTruth
{
	int count;
	AnnkSample *samples;
} AnnkTruth;

/*
 * Draws up to "count" different rows that are not outliers, in random order,
 * and returns how many.
 */
extern int annk_sample_nodes(AnnkStore *store, AnnkRandom *random, int count,
							 uint32 *nodes);

/*
 * For each of up to "count" samples, finds the neighbours that are nearer than
 * its "depth"-th, in one pass over the vectors of a trained index.  Allocates
 * in the current memory context.
 */
extern AnnkTruth annk_truth_find(AnnkStore *store, const AnnkSpace *space,
								 const AnnkTeam *team, int count, int depth);

#endif /* ANNK_CALIBRATE_GROUND_TRUTH_H */
