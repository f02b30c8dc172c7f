/*
 * optimist.h
 *	  OPTIMIST: how large an inner product a group of points might offer,
 *	  judged from its mean and a sketch of its covariance.
 */
#ifndef ANNK_ROUTE_OPTIMIST_H
#define ANNK_ROUTE_OPTIMIST_H

#include "base/arena.h"
#include "base/team.h"

/* A limit, which sizes arrays on the stack. */
#define ANNK_MAX_SKETCH_RANK 32

/* A multiple of 4.  A sketch is the same bytes on every CPU that reads it. */
extern size_t annk_sketch_bytes(int width, int rank);
extern size_t annk_sketch_memory(size_t count, int width, int rank);

/*
 * The greatest products come from a group's longest points, of which its plain
 * moments say little.  This fills "sample" with "count" of the points, in which
 * the long ones recur.  It returns the multiple of the group's mean that lies
 * nearest to the sample's.
 */
extern float annk_favour_long_points(const float *const *points, size_t count,
									 int width, const float *mean,
									 const float **sample);

/*
 * Sketches the covariance of one or more points about their mean, on the
 * calling thread.
 */
extern AnnkStatus annk_sketch_fit(const float *const *points, size_t count,
								  const float *mean, int width, int rank,
								  const AnnkTeam *team, AnnkArena arena,
								  void *sketch);

/*
 * The standard deviation of the group's inner products with the query: finite
 * and not negative, whatever bytes the sketch holds.
 */
extern float annk_sketch_deviation(const void *sketch, int width, int rank,
								   const float *query);

/*
 * How many standard deviations OPTIMIST adds to the mean's inner product, for 0
 * <= optimism < 1.
 */
extern float annk_optimist_multiplier(double optimism);

#endif /* ANNK_ROUTE_OPTIMIST_H */
