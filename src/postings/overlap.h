/*
 * overlap.h
 *	  Bounding the distance of two sparse vectors by the dimensions they share.
 *
 * Each metric is a sum over the shared dimensions, the *overlap*, apart from a
 * *norm* that each vector has by itself:
 *
 *	metric			a dimension adds				the score is
 *	inner product	q x								-overlap
 *	cosine			q x, of the unit vectors		-overlap
 *	L2				q x								|q|^2 + |x|^2 - 2 overlap
 *	L1				min(|q|, |x|), if signs agree	|q|_1 + |x|_1 - 2 overlap
 *
 * The posting lists of a query's dimensions thus give every row's score.  What
 * is computed here is never above the score of the operator's own distance,
 * whether that works in single or in double precision.
 */
#ifndef ANNK_POSTINGS_OVERLAP_H
#define ANNK_POSTINGS_OVERLAP_H

#include <string.h>

#include "base/metric.h"
#include "postings/vector.h"

/*
 * A *posting* is the upper half of a float, a row's weight in one dimension,
 * over the row's 16-bit *slot*.  Read whole as a float, it is the weight to
 * within 1 part in 128.
 */
typedef uint32_t AnnkPosting;

#define ANNK_SLOTS 65536

static inline AnnkPosting
annk_posting(float weight, uint32_t slot)
{
	uint32_t bits;

	memcpy(&bits, &weight, sizeof(bits));
	return bits / ANNK_SLOTS * ANNK_SLOTS + slot;
}

static inline uint32_t
annk_posting_slot(AnnkPosting posting)
{
	return posting % ANNK_SLOTS;
}

static inline float
annk_posting_weight(AnnkPosting posting)
{
	float weight;

	memcpy(&weight, &posting, sizeof(weight));
	return weight;
}

/* What the bounds need to know of a row or a query as a whole. */
typedef struct AnnkWeighing
{
	/* The operator might overflow or underflow, so no bound holds. */
	bool is_outlier;
	float scale; /* from its values to its weights */
	float norm;  /* 0 if the metric has no use for one */
} AnnkWeighing;

extern AnnkWeighing annk_weigh(AnnkMetric metric,
							   const AnnkSparseVector *vector);

static inline bool
annk_scores_use_norms(AnnkMetric metric)
{
	return metric == ANNK_METRIC_L2 || metric == ANNK_METRIC_L1;
}

/*
 * Adds to overlaps[slot] at least what each posting adds to its row's overlap
 * with a query that has this weight in the postings' dimension.
 */
extern void annk_add_overlaps(AnnkMetric metric, float weight,
							  const AnnkPosting *postings, uint32_t count,
							  float *overlaps);

/* The most that it adds for a posting of this magnitude or less. */
extern float annk_most_overlap(AnnkMetric metric, float weight, float greatest);

/*
 * Turns overlaps into the least scores that they allow, in place, given that
 * each may fall short by up to "unread".  "norms" are the rows', if the metric
 * uses any.  An infinite overlap gives minus infinity.
 */
extern void annk_overlaps_to_scores(AnnkMetric metric, float query_norm,
									const float *norms, float unread,
									uint32_t count, float *overlaps);

/* The least distance that a row of this score can have. */
extern double annk_least_distance(AnnkMetric metric, float score);

/* A score that only rows beyond this distance reach. */
extern float annk_score_beyond(AnnkMetric metric, double distance);

#endif /* ANNK_POSTINGS_OVERLAP_H */
