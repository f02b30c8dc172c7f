/*
 * byte_point.h
 *	  Points quantized to one byte a dimension, whose distances are approximate
 *	  but two to four times as fast to compute as those of floats.
 *
 * A byte point stands for a point's offset from a centre that the caller
 * chooses.  Only byte points with the same centre can be compared.  They are
 * working data, and are never stored in an index.
 *
 * The offset is scaled and rounded to whole numbers whose squared norm is below
 * 2^15.  The inner product of any two then fits 16 bits, so sums may wrap
 * around on the way and need never be widened.  At any width, a squared
 * distance is off by about 0.5% of the product of the two offsets' lengths, and
 * by less between close points.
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

	/*
	 * The kernels multiply levels as stored, with ANNK_MIDDLE_LEVEL added.
	 * Subtracting both points' corrections from that inner product undoes it.
	 */
	int32_t dot_correction;
} AnnkBytePoint;

/*
 * Byte points laid out as the columns of a matrix of distances.  The last three
 * arrays hold the fields of each AnnkBytePoint.  See byte_panel.h.
 */
typedef struct AnnkBytePanel
{
	int width;
	int count;
	float *panel;          /* as in an AnnkPanel, four levels to a float */
	const float **sources; /* scratch space for annk_byte_panel_fill() */
	float *steps;
	float *squared_norms;
	int32_t *dot_corrections;
} AnnkBytePanel;

/* The floats from one row of a matrix of distances to the next. */
static inline int
annk_distances_stride(int columns)
{
	return (columns + 15) / 16 * 16;
}

/*
 * Enough for a matrix of at most "count" rows and columns.  The 64 extra floats
 * let select_smallest() read whole groups of columns in the last row.
 */
static inline size_t
annk_distances_bytes(int count)
{
	size_t stride = annk_distances_stride(count);

	return (stride * stride + 64) * sizeof(float);
}

#endif /* ANNK_KERNELS_BYTE_POINT_H */
