/*
 * cylinder.h
 *	  A hollow cylinder around a set of points, by which all of them can be
 *	  proved to lie outside a radius at once.
 *
 * The axis runs from the origin towards the points' mean.  A point lies at some
 * distance *along* the axis and some distance *across*, away from it, and the
 * cylinder is a range of each.  In many dimensions that is much tighter than a
 * ball, because a cluster is thin in any one direction, such as its mean's.
 */
#ifndef ANNK_QUANTIZE_CYLINDER_H
#define ANNK_QUANTIZE_CYLINDER_H

#include <math.h>

#include "quantize/bound.h"

#define ANNK_AXIS_BITS 4

typedef struct AnnkInterval
{
	float least;
	float greatest;
} AnnkInterval;

typedef struct AnnkExtent
{
	AnnkInterval along;
	AnnkInterval across;
} AnnkExtent;

static const AnnkExtent annk_empty_extent = {{INFINITY, -INFINITY},
											 {INFINITY, -INFINITY}};

/* Any bytes make an axis.  They are levels, in the order of an AnnkCode's. */
typedef struct AnnkCylinder
{
	AnnkExtent extent;
	uint8_t axis[];
} AnnkCylinder;

/* A cylinder's axis, decoded. */
typedef struct AnnkAxis
{
	int width;         /* from the caller */
	float *components; /* likewise: room for a point */
	double inverse_norm;
} AnnkAxis;

static inline size_t
annk_cylinder_bytes(int width)
{
	return sizeof(AnnkCylinder) + (size_t) width * ANNK_AXIS_BITS / 8;
}

/*
 * Makes the least cylinder that holds the points, about an axis towards
 * "centre", and decodes that axis.  axis->components may be "centre" itself.
 */
extern void annk_cylinder_fit(AnnkCylinder *cylinder, AnnkAxis *axis,
							  const float *centre, const float *const *points,
							  int count);

extern void annk_axis_decode(AnnkAxis *axis, const AnnkCylinder *cylinder);

/* These widen an extent to hold some points, or another about the same axis. */
extern void annk_extent_add_points(AnnkExtent *extent, const AnnkAxis *axis,
								   const float *const *points, int count);
extern void annk_extent_add(AnnkExtent *extent, const AnnkExtent *other);

/* Widens it to hold whatever is within a distance of what it holds. */
extern void annk_extent_grow(AnnkExtent *extent, float distance);

/* Does it hold the point, but for how another CPU may have rounded that? */
extern bool annk_extent_holds(const AnnkExtent *extent, const AnnkAxis *axis,
							  const float *point);

/*
 * Tests "count" cylinders as annk_bound_test_codes() does codes, and with the
 * same certainty.  "scratch" has room for a point.
 */
extern int annk_bound_test_cylinders(const AnnkBound *bound,
									 const AnnkCylinder *cylinders,
									 uint32_t first, int count, float *scratch,
									 uint32_t *open);

#endif /* ANNK_QUANTIZE_CYLINDER_H */
