/*
 * sample.h
 *	  Stratified random samples.
 */
#ifndef ANNK_CLUSTER_SAMPLE_H
#define ANNK_CLUSTER_SAMPLE_H

#include "base/random.h"

/* Draws one number below "count" from each of "size" equal runs of them. */
extern void annk_sample_stratified(int count, int size, AnnkRandom *random,
								   int32_t *sampled);

#endif /* ANNK_CLUSTER_SAMPLE_H */
