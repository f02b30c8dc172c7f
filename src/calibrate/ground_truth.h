/*
 * ground_truth.h
 *	  Finding the true neighbours of samples.
 *
 * A sample gets those rows that are nearer than the last one that it wants.
 * Rows that tie with that one may have any number of equals, so to miss them
 * would show nothing.  Both functions allocate in the current memory context.
 */
#ifndef ANNK_CALIBRATE_GROUND_TRUTH_H
#define ANNK_CALIBRATE_GROUND_TRUTH_H

#include "base/team.h"
#include "calibrate/samples.h"
#include "search/walk.h"

/* For all the samples that have a point, in one pass over every vector. */
extern void annk_ground_truth(AnnkSampler *sampler, const AnnkTeam *team,
							  AnnkSample *samples, int count);

/*
 * For one sample, in about a millisecond, by a search that is many times as
 * long as any which it is to judge.  That is exact in a small index.
 */
extern void annk_ground_truth_by_search(AnnkSampler *sampler, AnnkWalk *walk,
										AnnkProbe *probe, AnnkSample *sample);

/* The most codes that the latter sweeps. */
extern double annk_ground_truth_codes(const AnnkMeta *meta);

#endif /* ANNK_CALIBRATE_GROUND_TRUTH_H */
