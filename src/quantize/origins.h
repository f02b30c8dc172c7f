/*
 * origins.h
 *	  Local origins: points from which the codes of nearby rows are measured.
 *
 * A code's error is proportional to the length of what it encodes.  Rows that
 * lie close together, far from the space's origin, are therefore encoded as
 * offsets from a local origin among them.
 *
 * Origins are numbered: 0 is the space's own, and the local ones start at 1.
 */
#ifndef ANNK_QUANTIZE_ORIGINS_H
#define ANNK_QUANTIZE_ORIGINS_H

#include "quantize/space.h"

/* A code has 8 bits for the number of its origin. */
#define ANNK_MAX_LOCAL_ORIGINS 255

static inline uint32_t
annk_local_origin_count(const AnnkSpace *space)
{
	return space->local.count != NULL ? *space->local.count : 0;
}

/*
 * Returns the first "components" of a local origin, either where they are or
 * copied to "buffer".
 */
extern const float *annk_local_origin(const AnnkSpace *space, uint32_t origin,
									  int components, float *buffer);

/* Writes the point less a local origin, and returns that origin's norm. */
extern float annk_offset_from_origin(const AnnkSpace *space, uint32_t origin,
									 const float *point, float *offset);

/* The origin that is nearest to the point, or nearly so. */
extern uint32_t annk_nearest_origin(const AnnkSpace *space, const float *point);

/* The squared distance from the point to any origin. */
extern float annk_distance_to_origin(const AnnkSpace *space, uint32_t origin,
									 const float *point);

/* Where to look for a place for a new origin. */
typedef struct AnnkOriginSearch
{
	const float *const *points;
	int count;
	double rows_per_point; /* 1, unless the points are a sample */
} AnnkOriginSearch;

/*
 * Is the point of number "seed" one of many that lie much nearer to one another
 * than to any origin?  If so, writes their mean, which would make a good one.
 * Says no if the space has no room for another.
 */
extern bool annk_propose_origin(const AnnkSpace *space,
								const AnnkOriginSearch *search, int seed,
								float *origin);

#endif /* ANNK_QUANTIZE_ORIGINS_H */
