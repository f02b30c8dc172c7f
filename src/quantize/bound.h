/*
 * bound.h
 *	  Proving that a row lies outside a radius, from its code or from a quick
 *	  pass over its vector.
 *
 * Unlike an estimate, a bound is certain: a row that it rules out has a
 * distance, by the SQL operator, that is greater than the radius or is NaN.
 * That holds for an operator that sums in single or double precision, in any
 * order.  A row that is not ruled out is *open*, and may lie anywhere.
 */
#ifndef ANNK_QUANTIZE_BOUND_H
#define ANNK_QUANTIZE_BOUND_H

#include "quantize/code.h"

typedef struct AnnkBound
{
	/* Can the test in question rule out anything, at the present radius? */
	bool by_codes;
	bool by_vectors;

	/* The rest is private, but for the limit that fine_code.h takes. */
	const AnnkMetricTraits *metric;
	int dims;
	const float *query;
	double query_squares;
	double sum_error; /* of a float sum, as a share of its terms' sizes */
	double limit;     /* a true distance above this is outside the radius */

	const AnnkProbe *probe; /* NULL if codes cannot serve */
	float score_limit;      /* the same limit, on annk_space_score() */
} AnnkBound;

/* Sums over the first "dims" elements of a row's vector.  Start from zeros. */
typedef struct AnnkPartialSums
{
	int dims;
	double terms[3];
} AnnkPartialSums;

/*
 * Starts with an infinite radius.  "probe" was readied for the same query, or
 * is NULL if there are no codes to test.  Neither is copied.
 */
extern void annk_bound_init(AnnkBound *bound, AnnkMetric metric, int dims,
							const float *query, const AnnkProbe *probe);

extern void annk_bound_set_radius(AnnkBound *bound, double radius);

/*
 * Tests "count" codes that lie one after another and are numbered from "first".
 * Stores the numbers of the open ones, and returns how many there are.  Needs
 * bound->by_codes.  Any bytes are safe to test, but the answer means nothing
 * for an outlier.  A code whose origin is beyond the space's count is open.
 *
 * If the probe has bits, "codes" are the rows' stored strings instead.
 */
extern int annk_bound_test_codes(const AnnkBound *bound, const void *codes,
								 uint32_t first, int count, uint32_t *open);

/*
 * Adds the next "count" elements of a row's vector to its sums.  Returns true
 * as soon as the row is ruled out, which may be before its last element.  Needs
 * bound->by_vectors.
 */
extern bool annk_bound_rules_out(const AnnkBound *bound, AnnkPartialSums *sums,
								 const float *elements, int count);

#endif /* ANNK_QUANTIZE_BOUND_H */
