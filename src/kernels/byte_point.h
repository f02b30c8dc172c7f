/*
 * byte_point.h
 *	  Points in a byte a dimension, whose distances come two to four times as
 *	  fast as those of floats.
 *
 * A miniature is a point's offset from a centre that the caller chooses, scaled
 * so that its levels have a squared norm below 2^15.  The inner product of any
 * two then fits 16 bits, so sums may wrap around on the way and need never be
 * widened.  At any width, a squared distance is off by about 0.5% of the
 * product of the two offsets' lengths, and by less between close points.
 */
#ifndef ANNK_KERNELS_BYTE_POINT_H
#define ANNK_KERNELS_BYTE_POINT_H

#include <stddef.h>
#include <stdint.h>

/* The offset is about step * (level - ANNK_MIDDLE_LEVEL) in each dimension. */
#define ANNK_MIDDLE_LEVEL 64

typedef struct AnnkBytePoint
{
	uint8_t *levels; /* "width" of them, from the caller */
	float step;
	float squared_norm; /* of the offset that the levels stand for */
	int32_t
		dot_correction; /* its share of what the middle level adds to a dot */
} AnnkBytePoint;

/* Miniatures laid out as the columns of a matrix of distances. */
typedef struct AnnkBytePanel
{
	int width;
	int count;
	float *panel; /* as in an AnnkPanel, four levels to a float */
	const float **sources;
	float *steps;
	float *squared_norms;
	int32_t *dot_corrections;
} AnnkBytePanel;

/* The floats from one row of such a matrix to the next. */
static inline int
annk_distances_stride(int columns)
{
	return (columns + 15) / 16 * 16;
}

/* Enough for a matrix of at most "count" rows and columns. */
static inline size_t
annk_distances_bytes(int count)
{
	size_t stride = annk_distances_stride(count);

	return (stride * stride + 64) * sizeof(float);
}

#endif /* ANNK_KERNELS_BYTE_POINT_H */
