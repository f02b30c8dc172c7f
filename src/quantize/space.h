/*
 * space.h
 *	  The working space, in which all approximate arithmetic is done.
 *
 * A *vector* is what the user stored.  Its *point* is that vector normalised
 * (under cosine), scaled, moved by the origin, padded with zeros to "width"
 * and randomly rotated.  Typical points have a norm near 1, whatever the units
 * of the vectors.
 *
 * A *score* is a distance between points, smaller being nearer: the squared
 * Euclidean distance under L2 and cosine, and the negative inner product under
 * IP.  Other metrics have scores of about that size; see grid.c and bits.h.
 * Scores order rows as the operator does, but for rounding.
 */
#ifndef ANNK_QUANTIZE_SPACE_H
#define ANNK_QUANTIZE_SPACE_H

#include <stddef.h>
#include <stdint.h>

#include "base/metric.h"

/* Where a space's local origins are to be had; see origins.h. */
typedef struct AnnkLocalOrigins
{
	/* It may rise at any time.  NULL if codes have no bits for an origin. */
	const uint32_t *count;

	/* All of them, one after another; or else NULL, and "read" copies one. */
	const float *points;
	void (*read)(void *arg, uint32_t record, int components, float *out);
	void *arg;
} AnnkLocalOrigins;

typedef struct AnnkSpace
{
	AnnkMetric metric;
	int dims;
	int width;     /* annk_space_width(dims) */
	int code_bits; /* 1, 2, 4 or 8 */
	uint64_t seed; /* of the rotation */
	double scale;  /* a power of two */
	float *origin; /* "dims" scaled components; all zero under IP */
	AnnkLocalOrigins local;
} AnnkSpace;

typedef enum AnnkPlacement
{
	ANNK_PLACED,
	ANNK_OUTLIER,     /* so far out that its point could overflow a score */
	ANNK_NO_DIRECTION /* zero, under cosine */
} AnnkPlacement;

/* No point is longer, so each of its components fits half precision. */
#define ANNK_MAX_POINT_NORM 16384.0

/*
 * Can a vector with this squared norm be normalised in single precision?  If
 * not, an operator that works in floats may give it any cosine distance.
 */
static inline bool
annk_squares_fit_float(double squared_norm)
{
	return squared_norm >= 0x1p-120 && squared_norm <= 0x1p120;
}

/* Of the longest vectors that an index takes. */
#define ANNK_MAX_WIDTH ((ANNK_MAX_DIMENSIONS + 63) / 64 * 64)

/* A multiple of 64, and at least 128. */
extern int annk_space_width(int dims);

/* Long vectors get fewer bits a dimension, so that their codes stay small. */
extern int annk_space_default_code_bits(AnnkMetric metric, int dims);

/*
 * Sets the scale, and fills space->origin, from a sample of finite vectors
 * that lie one after another.  A few extreme vectors affect neither.
 */
extern void annk_space_fit(AnnkSpace *space, const float *vectors,
						   size_t count);

/* Writes "width" components, which are defined only for ANNK_PLACED. */
extern AnnkPlacement annk_space_project(const AnnkSpace *space,
										const float *vector, float *point);

/*
 * The same for a row that is being indexed.  Under cosine its code will not
 * tell its length, so if the operator "sums_in_floats" and could not normalise
 * it, the row is made an outlier.
 */
extern AnnkPlacement annk_space_project_row(const AnnkSpace *space,
											const float *vector,
											bool sums_in_floats, float *point);

/*
 * annk_space_project(), but multiplies by "factor" instead of scaling and
 * normalising.
 */
extern AnnkPlacement annk_space_project_by(const AnnkSpace *space,
										   const float *vector, double factor,
										   float *point);

/*
 * The reverse of annk_space_project(), but that it cannot undo normalising.
 * The vector is finite.  Overwrites the point.
 */
extern void annk_space_unproject(const AnnkSpace *space, float *point,
								 float *vector);

/* The squared distance between two points, or their negative inner product. */
extern float annk_space_score(const AnnkSpace *space, const float *a,
							  const float *b);

#endif /* ANNK_QUANTIZE_SPACE_H */
