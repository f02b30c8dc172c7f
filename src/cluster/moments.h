/*
 * moments.h
 *	  The mean and the spread of a set of points.
 */
#ifndef ANNK_CLUSTER_MOMENTS_H
#define ANNK_CLUSTER_MOMENTS_H

#include <stdbool.h>
#include <stdint.h>

/* Writes "width" components, which are zero for no points. */
extern void annk_mean(const float *const *points, int count, int width,
					  float *mean);

/*
 * The root mean square of a component's offset from the centre:
 * sqrt(sum |point - centre|² / (count * width)), or zero for no points.
 */
extern float annk_spread(const float *const *points, int count, int width,
						 const float *centre);

/*
 * Turns the mean of "seen" points, undefined if there were none, into the mean
 * of those and "count" more: points[members[i]], or points[i] if "members" is
 * NULL.  If "spherical", each point counts as if it had norm 1.
 */
extern void annk_mean_extend(const float *const *points, const int32_t *members,
							 int count, int width, bool spherical, int seen,
							 float *mean);

/* Zero for a point that is too short to have a direction. */
extern float annk_inverse_norm(const float *point, int width);

/* Scales a point to norm 1, or to zero.  "unit" may be the point itself. */
extern void annk_unit_point(const float *point, int width, float *unit);

#endif /* ANNK_CLUSTER_MOMENTS_H */
