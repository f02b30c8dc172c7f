/*
 * code.h
 *	  Points in a few bits a dimension, from which a score is estimated with a
 *	  known error (RaBitQ: Gao and Long, SIGMOD 2024).
 */
#ifndef ANNK_QUANTIZE_CODE_H
#define ANNK_QUANTIZE_CODE_H

#include "quantize/grid.h"

/* An angle from 0 to pi. */
typedef struct AnnkAngle
{
	float cosine;
	float sine;
} AnnkAngle;

/*
 * A query as the codes of one origin need it: less that origin, and rounded to
 * bytes.  Under inner product the query stays as it is, and the origin adds a
 * constant to the scores instead.
 */
typedef struct AnnkProbeView
{
	uint32_t origin;
	float origin_norm;
	float origin_score; /* that constant; 0 under the other metrics */

	int8_t *levels;
	float squared_norm;
	float step;
	int32_t level_sum;

	/* The two coefficients of an estimate's variance; see code.c. */
	float per_sine;
	float per_norms;

	/* Filled in by bound.c, when it first needs them. */
	bool has_error;
	AnnkAngle error; /* between the query and its levels */
	float inverse_level_norm;
} AnnkProbeView;

/*
 * A *probe* is a query made ready for estimates.  It has nothing to do with
 * annk.probes, which counts lists.
 */
typedef struct AnnkProbe
{
	const AnnkSpace *space;
	float *point;
	float squared_norm;
	double score_factor; /* see annk_probe_score() */

	/*
	 * The first is from the space's own origin.  The others are a cache, which
	 * is filled as codes name local origins, even if the probe is const.
	 */
	AnnkProbeView *views;
	uint32_t local_views;

	/* Takes the place of the views if the codes are those of grid.h. */
	AnnkGridQuery *grid;

	/*
	 * The query as a stored bit string, if rows are to be judged by theirs and
	 * not by their codes; see bits.h.  Set it after the probe's point.
	 */
	const uint8_t *bits;
} AnnkProbe;

/* The memory for a probe, to be aligned as malloc() would. */
extern size_t annk_probe_memory(const AnnkSpace *space);
extern void annk_probe_init(AnnkProbe *probe, const AnnkSpace *space,
							void *memory);

/* Encodes from the nearest origin.  "code" has room for annk_code_bytes(). */
extern void annk_code_encode(const AnnkSpace *space, const float *point,
							 AnnkCode *code);

/* The same from a given origin. */
extern void annk_code_encode_from(const AnnkSpace *space, uint32_t origin,
								  const float *point, AnnkCode *code);

/*
 * Writes the point that a code stands for, and returns the squared rounding
 * error.  An origin beyond the space's count is taken for the space's own.
 */
extern float annk_code_decode(const AnnkSpace *space, const AnnkCode *code,
							  float *point);

/*
 * Readies a probe for a user's vector.  Under inner product the query is
 * normalised, so only a zero one fails.
 */
extern AnnkPlacement annk_probe_from_vector(AnnkProbe *probe,
											const float *vector);

/* The same for a point that is already in probe->point. */
extern void annk_probe_from_point(AnnkProbe *probe);

/*
 * The probe as seen from an origin, which must be within the space's count.
 * Valid until the next call.
 */
extern AnnkProbeView *annk_probe_view(const AnnkProbe *probe, uint32_t origin);

/*
 * Estimates each code's score, and the standard deviation of that estimate.
 * Both are finite whatever bytes the codes hold, and the deviation is positive.
 * Being unbiased, the estimate of a small squared distance can be negative.
 *
 * Returns false if some code's origin is beyond the space's count, in which
 * case its estimate means nothing.
 */
extern bool annk_probe_estimate(const AnnkProbe *probe,
								const AnnkCode *const *codes, int count,
								float *scores, float *errors);

/* The score of a point, which annk_probe_estimate() estimates from its code. */
extern float annk_probe_point_score(const AnnkProbe *probe, const float *point);

/*
 * The score of a row whose distance, by the SQL operator, is given.  It is
 * finite: FLT_MAX stands for anything greater, and for NaN.
 */
extern float annk_probe_score(const AnnkProbe *probe, double distance);

/* The reverse, for an estimated score. */
extern double annk_probe_distance(const AnnkProbe *probe, float score);

#endif /* ANNK_QUANTIZE_CODE_H */
