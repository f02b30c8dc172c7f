/*
 * cylinder.c
 *	  A hollow cylinder around a set of points.
 *
 * Turning a point about the axis, into the half plane that holds the query,
 * keeps its distances along and across.  It can only bring the point nearer to
 * the query, and only raise their inner product.  In that plane the cylinder is
 * a rectangle, so the query's best score against the rectangle bounds them all.
 *
 * Positions are computed in double precision, since "across" comes from a
 * difference of squares.  What rounding is left is that of making the points.
 */
#include "quantize/cylinder.h"

#include "base/assert.h"
#include "kernels/kernels.h"

/* The best spacing of 16 levels, in a normal distribution's deviations. */
#define LEVEL_SPACING 0.335

/* Keeps the gain finite for a centre at the origin. */
#define TINY_SQUARED_NORM 0x1p-64

/*
 * Making a point moves it by less than 2^-17 of its length, and 2^-32 besides.
 * This is twice what two makings of one point can differ by.
 */
#define RELATIVE_ERROR 0x1p-15
#define ABSOLUTE_ERROR 0x1p-30

/* Where a point lies in the half plane. */
typedef struct Position
{
	double along;
	double across;
} Position;

static double
squared_norm_of(const float *point, int width)
{
	return annk_kernels->exact_dot(point, point, width);
}

static Position
position_of(const AnnkAxis *axis, const float *point, double squared_norm)
{
	double along =
		annk_kernels->exact_dot(axis->components, point, axis->width) *
		axis->inverse_norm;

	return (Position){along, sqrt(fabs(squared_norm - along * along))};
}

static double
rounding_of(double norm)
{
	return RELATIVE_ERROR * norm + ABSOLUTE_ERROR;
}

void
annk_axis_decode(AnnkAxis *axis, const AnnkCylinder *cylinder)
{
	const uint8_t *levels = cylinder->axis;
	int32_t squares;

	/* With a step of 2 the components are odd numbers, and so exact. */
	annk_kernels->decode_levels(levels, axis->width, ANNK_AXIS_BITS, 2,
								axis->components);
	annk_kernels->code_squares(&levels, 1, axis->width, ANNK_AXIS_BITS,
							   &squares);
	axis->inverse_norm = 1 / sqrt(squares);
}

/* ---- Fitting ---- */

static void
widen(AnnkInterval *interval, AnnkInterval other)
{
	if (other.least < interval->least)
		interval->least = other.least;
	if (other.greatest > interval->greatest)
		interval->greatest = other.greatest;
}

void
annk_extent_add(AnnkExtent *extent, const AnnkExtent *other)
{
	widen(&extent->along, other->along);
	widen(&extent->across, other->across);
}

void
annk_extent_grow(AnnkExtent *extent, float distance)
{
	extent->along.least -= distance;
	extent->along.greatest += distance;
	extent->across.least -= distance;
	extent->across.greatest += distance;
}

void
annk_extent_add_points(AnnkExtent *extent, const AnnkAxis *axis,
					   const float *const *points, int count)
{
	for (int i = 0; i < count; i++)
	{
		Position at = position_of(axis, points[i],
								  squared_norm_of(points[i], axis->width));
		float along = (float) at.along;
		float across = (float) at.across;

		annk_extent_add(extent,
						&(AnnkExtent){{along, along}, {across, across}});
	}
}

void
annk_cylinder_fit(AnnkCylinder *cylinder, AnnkAxis *axis, const float *centre,
				  const float *const *points, int count)
{
	double squared_norm =
		squared_norm_of(centre, axis->width) + TINY_SQUARED_NORM;
	double gain = sqrt(axis->width / squared_norm) / LEVEL_SPACING;

	annk_kernels->encode_levels(centre, axis->width, ANNK_AXIS_BITS,
								(float) gain, cylinder->axis);
	annk_axis_decode(axis, cylinder);
	cylinder->extent = annk_empty_extent;
	annk_extent_add_points(&cylinder->extent, axis, points, count);
}

/* ---- Testing ---- */

static bool
is_within(double value, AnnkInterval interval, double slack)
{
	return value >= interval.least - slack &&
		   value <= interval.greatest + slack;
}

bool
annk_extent_holds(const AnnkExtent *extent, const AnnkAxis *axis,
				  const float *point)
{
	double squared_norm = squared_norm_of(point, axis->width);
	Position at = position_of(axis, point, squared_norm);
	double slack = rounding_of(sqrt(squared_norm));

	return is_within(at.along, extent->along, slack) &&
		   is_within(at.across, extent->across, slack);
}

static inline double
greater(double a, double b)
{
	return a > b ? a : b;
}

/* How far a value lies outside an interval. */
static double
gap(double value, AnnkInterval interval)
{
	return greater(greater(interval.least - value, value - interval.greatest),
				   0);
}

/* The least score that a row in the extent can have, or NaN. */
static double
least_score(const AnnkBound *bound, const AnnkExtent *extent, Position query,
			double query_norm)
{
	AnnkInterval along = extent->along;
	double longest = greater(-along.least, along.greatest) +
					 (double) extent->across.greatest;
	double row_error = 4 * rounding_of(longest);
	double query_error = 4 * rounding_of(query_norm);
	double gap_along = gap(query.along, along);
	double gap_across = gap(query.across, extent->across);
	double distance;

	/* Here the operator's own rounding is not yet in the limit. */
	if (bound->metric->by_product)
		return -greater(along.least * query.along,
						along.greatest * query.along) -
			   extent->across.greatest * query.across -
			   (row_error + 2 * bound->sum_error * longest) * query_norm -
			   query_error * longest;

	distance = sqrt(gap_along * gap_along + gap_across * gap_across) -
			   row_error - query_error;
	return distance < 0 ? 0 : distance * distance;
}

int
annk_bound_test_cylinders(const AnnkBound *bound, const AnnkCylinder *cylinders,
						  uint32_t first, int count, float *scratch,
						  uint32_t *open)
{
	const float *query = bound->probe->point;
	AnnkAxis axis = {bound->probe->space->width, scratch, 0};
	double squared_norm = squared_norm_of(query, axis.width);
	double norm = sqrt(squared_norm);
	const char *next = (const char *) cylinders;
	int open_count = 0;

	ANNK_ASSERT(bound->by_codes);
	for (int i = 0; i < count; i++, next += annk_cylinder_bytes(axis.width))
	{
		const AnnkCylinder *cylinder = (const AnnkCylinder *) next;
		double score;

		annk_axis_decode(&axis, cylinder);
		score = least_score(bound, &cylinder->extent,
							position_of(&axis, query, squared_norm), norm);
		open[open_count] = first + i;
		open_count += !(score > bound->score_limit);
	}
	return open_count;
}
