/*
 * metric.h
 *	  The distances that annk orders by, and the traits of each.
 *
 * Code that depends on the metric asks for one of these traits.  Only the
 * operator classes name a particular metric.
 */
#ifndef ANNK_BASE_METRIC_H
#define ANNK_BASE_METRIC_H

#include <stdbool.h>

#define ANNK_MAX_DIMENSIONS 16000

/* The values are stored in metapages and in shard maps. */
typedef enum AnnkMetric
{
	ANNK_METRIC_L2 = 1,
	ANNK_METRIC_COSINE = 2,
	ANNK_METRIC_IP = 3
} AnnkMetric;

#define ANNK_FIRST_METRIC ANNK_METRIC_L2
#define ANNK_LAST_METRIC ANNK_METRIC_IP

/* quantize/space.h explains points and scores. */
typedef struct AnnkMetricTraits
{
	const char *name; /* as SQL spells it */

	/* Only a vector's direction counts, and a zero vector has no distance. */
	bool normalises;

	/*
	 * A score is the negative inner product of two points, and not their
	 * squared distance.  A long point then beats a near one, so the origin
	 * stays at zero, rows are clustered by direction, and each list has a
	 * covariance sketch for OPTIMIST.
	 */
	bool by_product;

	/* From the operator's distance to a score, and back, at a scale of 1. */
	double (*score_of)(double distance);
	double (*distance_of)(double score);
} AnnkMetricTraits;

extern const AnnkMetricTraits annk_metrics[ANNK_LAST_METRIC + 1];

#endif /* ANNK_BASE_METRIC_H */
