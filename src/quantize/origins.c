/*
 * origins.c
 *	  Choosing among local origins, and finding places for new ones.
 */
#include "quantize/origins.h"

#include <math.h>
#include <string.h>

#include "base/assert.h"
#include "kernels/kernels.h"

/*
 * Distances are compared by this many components, which every point has.  The
 * rotation makes them a fair sample, good to about an eighth of a squared
 * distance.
 */
#define PREFIX 128

/*
 * Points are a group if their squared distances from one of them are this many
 * times less than that one's from its origin.  Lower ratios give finer codes,
 * and more origins for each query to prepare.  The first origin needs a higher
 * one, so that ordinary tables have none.  Guesses.
 */
#define FIRST_GROUP_RATIO 24
#define GROUP_RATIO 8

/*
 * The rows that a group needs.  A search can afford to measure all of a smaller
 * one.  The number grows with the origins in use, which saves the last of them
 * for large groups.  Guesses.
 */
#define LEAST_GROUP_ROWS 48
#define GROUP_ROWS_PER_ORIGIN 0.5

/* The mean of this many points is off by a third of their spread. */
#define LEAST_GROUP_POINTS 8

/*
 * Points whose squared distance is less than this share of their squared norm
 * differ mostly by rounding, so that no code could tell them apart.
 */
#define RESOLUTION 0x1p-42f

const float *
annk_local_origin(const AnnkSpace *space, uint32_t origin, int components,
				  float *buffer)
{
	const AnnkLocalOrigins *local = &space->local;

	ANNK_ASSERT(origin >= 1 && origin <= annk_local_origin_count(space));
	if (local->points != NULL)
		return local->points + (size_t) (origin - 1) * space->width;
	local->read(local->arg, origin - 1, components, buffer);
	return buffer;
}

float
annk_offset_from_origin(const AnnkSpace *space, uint32_t origin,
						const float *point, float *offset)
{
	int width = space->width;
	const float *from = annk_local_origin(space, origin, width, offset);
	float norm = sqrtf(annk_kernels->dot(from, from, width));

	/* An origin that is damaged, or being overwritten after a reset. */
	if (!(norm <= 2 * ANNK_MAX_POINT_NORM))
	{
		memcpy(offset, point, width * sizeof(float));
		return 0;
	}
	for (int i = 0; i < width; i++)
		offset[i] = point[i] - from[i];
	return norm;
}

/* Also gives the squared distance to that origin, over the prefix. */
static uint32_t
nearest_by_prefix(const AnnkSpace *space, const float *point, float *least)
{
	uint32_t count = annk_local_origin_count(space);
	uint32_t nearest = 0;
	float buffer[PREFIX];

	*least = annk_kernels->dot(point, point, PREFIX);
	for (uint32_t origin = 1; origin <= count; origin++)
	{
		float distance = annk_kernels->squared_l2(
			point, annk_local_origin(space, origin, PREFIX, buffer), PREFIX);

		if (distance < *least)
		{
			*least = distance;
			nearest = origin;
		}
	}
	return nearest;
}

uint32_t
annk_nearest_origin(const AnnkSpace *space, const float *point)
{
	float distance;

	if (annk_local_origin_count(space) == 0)
		return 0;
	return nearest_by_prefix(space, point, &distance);
}

float
annk_distance_to_origin(const AnnkSpace *space, uint32_t origin,
						const float *point)
{
	float buffer[ANNK_MAX_WIDTH];

	if (origin == 0)
		return annk_kernels->dot(point, point, space->width);
	return annk_kernels->squared_l2(
		point, annk_local_origin(space, origin, space->width, buffer),
		space->width);
}

/* The mean of the points within a squared distance of one of them. */
static void
group_mean(const AnnkOriginSearch *search, const float *seed, float limit,
		   int width, float *mean)
{
	int members = 0;

	/* Offsets are summed, as the points' own sum would lose them. */
	memset(mean, 0, width * sizeof(float));
	for (int i = 0; i < search->count; i++)
	{
		const float *point = search->points[i];

		if (annk_kernels->squared_l2(seed, point, PREFIX) > limit)
			continue;
		for (int j = 0; j < width; j++)
			mean[j] += point[j] - seed[j];
		members++;
	}
	for (int j = 0; j < width; j++)
		mean[j] = seed[j] + mean[j] / members;
}

bool
annk_propose_origin(const AnnkSpace *space, const AnnkOriginSearch *search,
					int seed, float *origin)
{
	const float *point = search->points[seed];
	uint32_t origins = annk_local_origin_count(space);
	float rounding = RESOLUTION * annk_kernels->dot(point, point, PREFIX);
	float limit;
	int distinct = 0;

	if (space->local.count == NULL || origins >= ANNK_MAX_LOCAL_ORIGINS)
		return false;

	nearest_by_prefix(space, point, &limit);
	limit /= origins == 0 ? FIRST_GROUP_RATIO : GROUP_RATIO;
	for (int i = 0; i < search->count; i++)
	{
		float distance =
			annk_kernels->squared_l2(point, search->points[i], PREFIX);

		distinct += distance > rounding && distance <= limit;
	}
	if (distinct < LEAST_GROUP_POINTS ||
		distinct * search->rows_per_point <
			LEAST_GROUP_ROWS + GROUP_ROWS_PER_ORIGIN * origins)
		return false;

	group_mean(search, point, limit, space->width, origin);
	return true;
}
