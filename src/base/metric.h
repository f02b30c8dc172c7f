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
#define ANNK_MAX_BITS 64000

/* The values are stored in metapages and in shard maps. */
typedef enum AnnkMetric
{
	ANNK_METRIC_L2 = 1,
	ANNK_METRIC_COSINE = 2,
	ANNK_METRIC_IP = 3,
	ANNK_METRIC_L1 = 4,
	ANNK_METRIC_HAMMING = 5,
	ANNK_METRIC_JACCARD = 6
} AnnkMetric;

#define ANNK_FIRST_METRIC ANNK_METRIC_L2
#define ANNK_LAST_EUCLIDEAN_METRIC ANNK_METRIC_IP
#define ANNK_LAST_METRIC ANNK_METRIC_JACCARD

/*
 * What a search judges rows by.  Lists and edges are always built on Euclidean
 * distances or inner products, which rank rows as the metric does only in the
 * first case, and roughly so in the others.
 */
typedef enum AnnkSearchBasis
{
	ANNK_BY_ROTATED_CODES, /* quantize/code.h */
	ANNK_BY_GRID_CODES,    /* quantize/grid.h */
	ANNK_BY_BITS           /* the stored strings; quantize/bits.h */
} AnnkSearchBasis;

/* quantize/space.h explains points and scores. */
typedef struct AnnkMetricTraits
{
	const char *name; /* as SQL spells it */
	AnnkSearchBasis search;

	/* Only a vector's direction counts, and a zero vector has no distance. */
	bool normalises;

	/*
	 * A score is the negative inner product of two points, and not their
	 * squared distance.  A long point then beats a near one, so the origin
	 * stays at zero, rows are clustered by direction, and each list has a
	 * covariance sketch for OPTIMIST.
	 */
	bool by_product;

	/*
	 * The bits that differ are divided by those that either string has set.
	 * With none set in both, the distance is 1.
	 */
	bool per_union;

	/* From the operator's distance to a score, and back, at a scale of 1. */
	double (*score_of)(double distance);
	double (*distance_of)(double score);
} AnnkMetricTraits;

extern const AnnkMetricTraits annk_metrics[ANNK_LAST_METRIC + 1];

/* Are the metric's values bit strings, and not vectors of numbers? */
static inline bool
annk_metric_has_bits(AnnkMetric metric)
{
	return annk_metrics[metric].search == ANNK_BY_BITS;
}

/* Do the points' own distances or inner products rank rows as it does? */
static inline bool
annk_metric_is_euclidean(AnnkMetric metric)
{
	return annk_metrics[metric].search == ANNK_BY_ROTATED_CODES;
}

#endif /* ANNK_BASE_METRIC_H */
