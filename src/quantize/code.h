/*
 * code.h
 *	  Points in a few bits a dimension, from which a score is estimated with a
 *	  known error (RaBitQ: Gao and Long, SIGMOD 2024).
 */
#ifndef ANNK_QUANTIZE_CODE_H
#define ANNK_QUANTIZE_CODE_H

#include "quantize/space.h"

/*
 * The point is about step * (level - (2^bits - 1) / 2) in each dimension.  The
 * step is chosen so that the rounding error is orthogonal to the point.  That
 * makes estimates unbiased, and their error proportional to the distance from
 * the query rather than to its norm.
 *
 * Of n = width * bits / 8 bytes of levels, byte i holds dimension i in its
 * lowest bits, dimension i + n in the next, and so on.  A shift and a mask thus
 * turn a register of bytes into the levels of consecutive dimensions, whatever
 * the size of the register.
 */
typedef struct AnnkCode
{
	float squared_norm;
	float step;
	uint8_t levels[];
} AnnkCode;

/* A query made ready for estimates. */
typedef struct AnnkProbe
{
	const AnnkSpace *space;
	float *point;   /* "width" components, from the caller */
	int8_t *levels; /* likewise */
	float squared_norm;
	float step;
	int32_t level_sum;
	float squared_error; /* of the levels, as a share of squared_norm */
	double score_factor; /* see annk_probe_score() */
} AnnkProbe;

/* A multiple of 4. */
static inline size_t
annk_code_bytes(int width, int bits)
{
	return sizeof(AnnkCode) + (size_t) width * bits / 8;
}

/* "code" has room for annk_code_bytes(). */
extern void annk_code_encode(const AnnkSpace *space, const float *point,
							 AnnkCode *code);

/*
 * Writes the point that a code stands for.  Returns by how much that point's
 * squared norm exceeds the original's, which is the squared rounding error.
 */
extern float annk_code_decode(const AnnkSpace *space, const AnnkCode *code,
							  float *point);

/*
 * Readies a probe, whose first three fields the caller has set, for a user's
 * vector.  Under inner product the query is normalised, so only a zero one
 * fails.
 */
extern AnnkPlacement annk_probe_from_vector(AnnkProbe *probe,
											const float *vector);

/* The same for a point that is already in probe->point. */
extern void annk_probe_from_point(AnnkProbe *probe);

/*
 * Estimates each code's score, and the standard deviation of that estimate.
 * Both are finite whatever bytes the codes hold, and the deviation is positive.
 * Being unbiased, the estimate of a small squared distance can be negative.
 */
extern void annk_probe_estimate(const AnnkProbe *probe,
								const AnnkCode *const *codes, int count,
								float *scores, float *errors);

/*
 * The score of a row whose distance, by the SQL operator, is given.  It is
 * finite: FLT_MAX stands for anything greater, and for NaN.
 */
extern float annk_probe_score(const AnnkProbe *probe, double distance);

/* The reverse, for an estimated score. */
extern double annk_probe_distance(const AnnkProbe *probe, float score);

#endif /* ANNK_QUANTIZE_CODE_H */
