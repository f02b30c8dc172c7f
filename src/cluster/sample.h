/*
 * sample.h
 *	  Stratified random samples.
 */
#ifndef ANNK_CLUSTER_SAMPLE_H
#define ANNK_CLUSTER_SAMPLE_H

#include "base/random.h"

/*
 * Divides the numbers below "count" into "size" equal ranges, and picks one at
 * random from each.  "size" is at most "count".
 */
extern void annk_sample_stratified(int count, int size, AnnkRandom *random,
								   int32_t *sampled);

#endif /* ANNK_CLUSTER_SAMPLE_H */
