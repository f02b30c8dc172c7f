/*
 * curves.h
 *	  From the efforts that found the samples' neighbours to those for a recall.
 */
#ifndef ANNK_CALIBRATE_CURVES_H
#define ANNK_CALIBRATE_CURVES_H

#include "base/metric.h"
#include "store/format.h"

/* The k of each curve. */
extern const int annk_curve_depths[ANNK_CURVE_DEPTHS];

/* Counts a neighbour.  The effort is infinite if it was never found. */
extern void annk_histogram_add(AnnkEffortHistogram *histogram, int depth,
							   float effort);

/*
 * Raises the curves as far as the samples of a histogram need.  If those stand
 * for the queries that the index expects, the curves get a margin for the
 * samples' own luck, and are infinite where no effort was enough.
 */
extern void annk_curves_raise(AnnkCurves curves,
							  const AnnkEffortHistogram *histogram,
							  bool expected);

/* Raises a walk's curves to the least efforts that real queries have needed. */
extern void annk_curves_raise_to_floor(AnnkCurves curves, AnnkMetric metric);

#endif /* ANNK_CALIBRATE_CURVES_H */
