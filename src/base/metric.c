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

/*
 * The squared distance between two normalised strings is at most this, and is
 * just this if they have equally many bits set.  A radius may be any number.
 */
static double
score_of_jaccard(double distance)
{
	distance = fabs(distance);
	return distance < 1 ? 2 * distance / (2 - distance) : 2 * distance;
}

static double
jaccard_of_score(double score)
{
	return score > 0 ? 2 * score / (2 + score) : 0;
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
	[ANNK_METRIC_L1] = {.name = "l1",
						.search = ANNK_BY_GRID_CODES,
						.score_of = squared,
						.distance_of = square_root},
	[ANNK_METRIC_HAMMING] = {.name = "hamming",
							 .search = ANNK_BY_BITS,
							 .score_of = unchanged,
							 .distance_of = unchanged},
	[ANNK_METRIC_JACCARD] = {.name = "jaccard",
							 .search = ANNK_BY_BITS,
							 .per_union = true,
							 .score_of = score_of_jaccard,
							 .distance_of = jaccard_of_score},
};
