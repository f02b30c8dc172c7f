/*
 * metric.c
 *	  The table of metrics.
 */
#include "base/metric.h"

#include <math.h>

static double
squared(double distance)
{
	return distance * distance;
}

/* An estimate of a small squared distance can be negative. */
static double
square_root(double score)
{
	return score > 0 ? sqrt(score) : 0;
}

/* Between unit vectors, the squared distance is twice the cosine distance. */
static double
doubled(double distance)
{
	return 2 * distance;
}

static double
halved(double score)
{
	return score / 2;
}

static double
unchanged(double value)
{
	return value;
}

const AnnkMetricTraits annk_metrics[] = {
	[ANNK_METRIC_L2] = {.name = "l2",
						.score_of = squared,
						.distance_of = square_root},
	[ANNK_METRIC_COSINE] = {.name = "cosine",
							.normalises = true,
							.score_of = doubled,
							.distance_of = halved},
	[ANNK_METRIC_IP] = {.name = "ip",
						.by_product = true,
						.score_of = unchanged,
						.distance_of = unchanged},
};
