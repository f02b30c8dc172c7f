/*
 * moments.c
 *	  The mean and the spread of a set of points.
 */
#include "cluster/moments.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "kernels/kernels.h"

float
annk_inverse_norm(const float *point, int width)
{
	float squared = annk_kernels->dot(point, point, width);

	return squared >= FLT_MIN ? 1 / sqrtf(squared) : 0;
}

void
annk_unit_point(const float *point, int width, float *unit)
{
	float scale = annk_inverse_norm(point, width);

	for (int d = 0; d < width; d++)
		unit[d] = point[d] * scale;
}

/*
 * Summing offsets from the mean so far keeps single precision accurate, and
 * makes the mean of identical points exact.
 */
static void
add_block(const float *const *points, const int32_t *members, int first,
		  int count, int width, bool spherical, int seen, float *restrict mean)
{
	const float *block[ANNK_MEAN_BLOCK];
	float scales[ANNK_MEAN_BLOCK];
	float share = 1.0f / (seen + first + count);

	for (int i = 0; i < count; i++)
	{
		block[i] = points[members ? members[first + i] : first + i];
		scales[i] = spherical ? annk_inverse_norm(block[i], width) : 1;
	}
	annk_kernels->move_mean(block, scales, count, share, width, mean);
}

void
annk_mean_extend(const float *const *points, const int32_t *members, int count,
				 int width, bool spherical, int seen, float *mean)
{
	int done = 0;

	if (seen == 0)
		memset(mean, 0, width * sizeof(float));
	for (; done < count &&
		   (seen + done == 0 || (count - done) % ANNK_MEAN_BLOCK != 0);
		 done++)
		add_block(points, members, done, 1, width, spherical, seen, mean);
	for (; done < count; done += ANNK_MEAN_BLOCK)
		add_block(points, members, done, ANNK_MEAN_BLOCK, width, spherical,
				  seen, mean);
}

void
annk_mean(const float *const *points, int count, int width, float *mean)
{
	annk_mean_extend(points, NULL, count, width, false, 0, mean);
}

float
annk_spread(const float *const *points, int count, int width,
			const float *centre)
{
	double energy = 0;

	for (int i = 0; i < count; i++)
		energy += annk_kernels->squared_l2(points[i], centre, width);
	return count > 0 ? sqrt(energy / count / width) : 0;
}
