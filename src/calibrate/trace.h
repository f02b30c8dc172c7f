/*
 * trace.h
 *	  Searching for a sample, and noting the effort that found each neighbour.
 */
#ifndef ANNK_CALIBRATE_TRACE_H
#define ANNK_CALIBRATE_TRACE_H

#include "calibrate/samples.h"
#include "search/walk.h"

/* Starts a walk, whose probe is given, on a sample that has a point. */
extern void annk_walk_start_sample(AnnkWalk *walk, AnnkProbe *probe,
								   const AnnkSample *sample);

/*
 * Each of these takes a walk that has just been started on the sample, and adds
 * to the histograms of its first "depth_count" depths.
 */
extern void annk_trace_walk(AnnkWalk *walk, const AnnkSample *sample,
							int depth_count, AnnkEffortHistogram *histogram);
extern void annk_trace_sweep(AnnkWalk *walk, const AnnkSample *sample,
							 int depth_count, AnnkEffortHistogram *histogram);

#endif /* ANNK_CALIBRATE_TRACE_H */
