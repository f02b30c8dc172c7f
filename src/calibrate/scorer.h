/*
 * scorer.h
 *	  Scoring a row against many samples, where Euclidean geometry will not do.
 */
#ifndef ANNK_CALIBRATE_SCORER_H
#define ANNK_CALIBRATE_SCORER_H

#include "calibrate/samples.h"

typedef struct AnnkScorer AnnkScorer;

/* The samples all have points.  Allocates in the current memory context. */
extern AnnkScorer *annk_scorer_create(const AnnkSpace *space,
									  AnnkSample *const *samples, int count);

/*
 * Writes a row's score for each sample, or infinity where that is plainly above
 * the sample's "worst".  The scores are in order, but on a scale of their own.
 * Any thread may call these.  The second overwrites the point.
 */
extern void annk_score_bits(const AnnkScorer *scorer, const uint8 *bits,
							float *scores);
extern void annk_score_point(const AnnkScorer *scorer, float *point,
							 const float *worst, float *scores);

#endif /* ANNK_CALIBRATE_SCORER_H */
