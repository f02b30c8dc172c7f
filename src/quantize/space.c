/*
 * space.c
 *	  Turns vectors into points.
 */
#include "quantize/space.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "kernels/kernels.h"

/* The most bytes of levels with which a list's record fits a page of 8 kB. */
#define MOST_LEVEL_BYTES 8128

int
annk_space_width(int dims)
{
	return dims <= 128 ? 128 : (dims + 63) / 64 * 64;
}

int
annk_space_default_code_bits(AnnkMetric metric, int dims)
{
	int width = annk_space_width(dims);

	/* Without a rotation, one large component would leave the rest no bits. */
	if (annk_metrics[metric].search == ANNK_BY_GRID_CODES)
		return width <= MOST_LEVEL_BYTES ? 8 : 4;
	return width <= 512 ? 4 : width <= 3072 ? 2 : 1;
}

AnnkPlacement
annk_space_project_by(const AnnkSpace *space, const float *vector,
					  double factor, float *point)
{
	double squared_norm = annk_kernels->scale_and_shift(
		vector, space->dims, factor, space->origin, point);

	/* Written so that NaN is an outlier too. */
	if (!(squared_norm <= ANNK_MAX_POINT_NORM * ANNK_MAX_POINT_NORM))
		return ANNK_OUTLIER;

	memset(point + space->dims, 0,
		   (space->width - space->dims) * sizeof(float));
	annk_kernels->rotate(point, space->width, space->seed);
	return ANNK_PLACED;
}

AnnkPlacement
annk_space_project(const AnnkSpace *space, const float *vector, float *point)
{
	double factor = space->scale;

	if (annk_metrics[space->metric].normalises)
	{
		double norm =
			sqrt(annk_kernels->exact_dot(vector, vector, space->dims));

		if (norm == 0)
			return ANNK_NO_DIRECTION;
		factor /= norm;
	}
	return annk_space_project_by(space, vector, factor, point);
}

AnnkPlacement
annk_space_project_row(const AnnkSpace *space, const float *vector,
					   bool sums_in_floats, float *point)
{
	AnnkPlacement placement = annk_space_project(space, vector, point);

	if (placement == ANNK_PLACED && sums_in_floats &&
		annk_metrics[space->metric].normalises &&
		!annk_squares_fit_float(
			annk_kernels->exact_dot(vector, vector, space->dims)))
		return ANNK_OUTLIER;
	return placement;
}

void
annk_space_unproject(const AnnkSpace *space, float *point, float *vector)
{
	annk_kernels->unrotate(point, space->width, space->seed);
	for (int i = 0; i < space->dims; i++)
	{
		double element = ((double) point[i] + space->origin[i]) / space->scale;

		vector[i] =
			(float) (fabs(element) <= FLT_MAX ? element
											  : copysign(FLT_MAX, element));
	}
}

float
annk_space_score(const AnnkSpace *space, const float *a, const float *b)
{
	if (annk_metrics[space->metric].by_product)
		return -annk_kernels->dot(a, b, space->width);
	return annk_kernels->squared_l2(a, b, space->width);
}
