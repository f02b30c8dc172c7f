/*
 * overlap.c
 *	  Bounding the distance of two sparse vectors by the dimensions they share.
 *
 * A row that shares none gets an overlap of exactly zero.  Under inner product
 * and cosine its bound is then its distance, so a search that runs out of other
 * rows need not measure all of these to see that they tie.
 */
#include "postings/overlap.h"

#include <float.h>

/*
 * Between these, no sum of 32,000 products overflows a float, and what
 * underflow takes from a cosine is far below ABSOLUTE_MARGIN.
 */
#define GREATEST_VALUE 0x1p50f
#define LEAST_COSINE_VALUE 0x1p-30f

/*
 * A sum of 16,000 floats is off by at most 2^-10 of their magnitudes.  This
 * covers four such sums: the one here, and the operator's product and norms.
 */
#define SUM_MARGIN 0x1p-8f
#define POSTING_MARGIN (0x1p-7f + SUM_MARGIN)

/* Covers underflow, in a posting's weight as well as in the operator. */
#define ABSOLUTE_MARGIN 0x1p-80f

AnnkWeighing
annk_weigh(AnnkMetric metric, const AnnkSparseVector *vector)
{
	float greatest = annk_sparse_greatest(vector);
	double sum = 0;

	if (greatest > GREATEST_VALUE ||
		(metric == ANNK_METRIC_COSINE && greatest < LEAST_COSINE_VALUE))
		return (AnnkWeighing){.is_outlier = true};
	if (metric == ANNK_METRIC_IP)
		return (AnnkWeighing){.scale = 1};

	for (int i = 0; i < vector->count; i++)
	{
		double value = vector->values[i];

		sum += metric == ANNK_METRIC_L1 ? fabs(value) : value * value;
	}
	if (metric == ANNK_METRIC_COSINE)
		return (AnnkWeighing){.scale = 1 / sqrt(sum)};
	return (AnnkWeighing){.scale = 1, .norm = sum};
}

static inline float
with_margin(float term)
{
	return term + (fabsf(term) * POSTING_MARGIN + ABSOLUTE_MARGIN);
}

static inline float
l1_term(float query_weight, float row_weight)
{
	float limit = fabsf(query_weight);
	float agreeing = copysignf(1, query_weight) * row_weight;

	agreeing = agreeing > 0 ? agreeing : 0;
	return agreeing < limit ? agreeing : limit;
}

/* The terms of a batch are computed apart, as only that can be vectorised. */
#define BATCH 64

void
annk_add_overlaps(AnnkMetric metric, float weight, const AnnkPosting *postings,
				  uint32_t count, float *overlaps)
{
	for (uint32_t done = 0; done < count; done += BATCH)
	{
		const AnnkPosting *batch = postings + done;
		uint32_t length = count - done < BATCH ? count - done : BATCH;
		float terms[BATCH];

		if (metric == ANNK_METRIC_L1)
			for (uint32_t i = 0; i < length; i++)
				terms[i] =
					with_margin(l1_term(weight, annk_posting_weight(batch[i])));
		else
			for (uint32_t i = 0; i < length; i++)
				terms[i] = with_margin(weight * annk_posting_weight(batch[i]));

#pragma GCC unroll 4
		for (uint32_t i = 0; i < length; i++)
			overlaps[annk_posting_slot(batch[i])] += terms[i];
	}
}

float
annk_most_overlap(AnnkMetric metric, float weight, float greatest)
{
	return with_margin(metric == ANNK_METRIC_L1
						   ? l1_term(fabsf(weight), greatest)
						   : fabsf(weight) * greatest);
}

void
annk_overlaps_to_scores(AnnkMetric metric, float query_norm, const float *norms,
						float unread, uint32_t count, float *overlaps)
{
	if (!annk_scores_use_norms(metric))
		for (uint32_t i = 0; i < count; i++)
			overlaps[i] = -(overlaps[i] + unread);
	else
		for (uint32_t i = 0; i < count; i++)
			overlaps[i] = (query_norm + norms[i]) * (1 - SUM_MARGIN) -
						  2 * (overlaps[i] + unread) - ABSOLUTE_MARGIN;
}

double
annk_least_distance(AnnkMetric metric, float score)
{
	if (metric == ANNK_METRIC_IP || score == INFINITY)
		return score;
	if (metric == ANNK_METRIC_COSINE)
		return 1.0 + score;
	if (score <= 0)
		return 0;
	return metric == ANNK_METRIC_L2 ? sqrt(score) : score;
}

float
annk_score_beyond(AnnkMetric metric, double distance)
{
	double score = metric == ANNK_METRIC_L2 ? distance * distance : distance;

	/* The operator rounds a small cosine away when it takes it from 1. */
	if (metric == ANNK_METRIC_COSINE)
		score = distance - 1 + 4 * DBL_EPSILON;
	if (score >= FLT_MAX)
		return INFINITY;
	return nextafterf(score > -FLT_MAX ? score : -FLT_MAX, INFINITY);
}
