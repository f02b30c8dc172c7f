/*
 * mean_template.h
 *	  Keeping a running mean.  See template.h.
 */
#ifndef ANNK_KERNELS_MEAN_TEMPLATE_H
#define ANNK_KERNELS_MEAN_TEMPLATE_H

#include "kernels/rounding_template.h"

/* move_mean() for a constant "count", so that the inner loop is unrolled. */
INLINE void
add_offsets(const float *const *points, const float *factors, int count,
			float share, int width, float *restrict mean)
{
	for (int dim = 0; dim < width; dim += LANES)
	{
		Floats sum = offset_at(points[0], factors[0], mean, dim);

		UNROLLED
		for (int i = 1; i < count; i++)
			sum += offset_at(points[i], factors[i], mean, dim);
		store(mean + dim, multiply_add(sum, splat(share), load(mean + dim)));
	}
}

KERNEL void
move_mean(const float *const *points, const float *factors, int count,
		  float share, int width, float *mean)
{
	ANNK_ASSERT(count == 1 || count == ANNK_MEAN_BLOCK);

	if (count == 1)
		add_offsets(points, factors, 1, share, width, mean);
	else
		add_offsets(points, factors, ANNK_MEAN_BLOCK, share, width, mean);
}

#endif /* ANNK_KERNELS_MEAN_TEMPLATE_H */
