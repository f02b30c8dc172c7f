/*
 * grid.h
 *	  Codes from which an L1 distance is estimated, and bounded.
 *
 * A rotation does not keep L1 distances, so these codes are of a point's offset
 * from its origin, turned back to the axes of the user's vector.  They are
 * AnnkCodes, with levels of 8 bits, or of 4 where those would not fit a page.
 * code.c and bound.c turn to these functions by the space's metric.
 */
#ifndef ANNK_QUANTIZE_GRID_H
#define ANNK_QUANTIZE_GRID_H

#include "quantize/code_record.h"

/* Turns an offset between points, in place, to the axes of the vectors. */
extern void annk_grid_unrotate(const AnnkSpace *space, float *offset);

/* The step for an unrotated offset, to 3 significant bits. */
extern float annk_grid_step(const AnnkSpace *space, int bits,
							const float *offset);

/* The deviation of a count of steps that grid_distance() gave, in steps. */
extern float annk_grid_deviation(const AnnkSpace *space, float steps);

/* Sets the levels of an offset between points, and returns their step. */
extern float annk_grid_encode(const AnnkSpace *space, const float *offset,
							  uint8_t *levels);

/* The reverse.  Returns the squared rounding error that is to be expected. */
extern float annk_grid_decode(const AnnkSpace *space, const uint8_t *levels,
							  float step, float *offset);

/* A query, as rounded to the grids of the codes that it has met. */
typedef struct AnnkGridQuery AnnkGridQuery;

extern size_t annk_grid_query_memory(const AnnkSpace *space);
extern AnnkGridQuery *annk_grid_query_create(const AnnkSpace *space,
											 void *memory);

/*
 * Starts on a point, which is not copied.  Returns the factor by which a score
 * exceeds the square of the L1 distance between unrotated points.
 */
extern float annk_grid_query_start(AnnkGridQuery *query, const float *point);

/* annk_probe_estimate() and annk_probe_point_score(), for such a query. */
extern bool annk_grid_estimate(AnnkGridQuery *query,
							   const AnnkCode *const *codes, int count,
							   float *scores, float *errors);
extern float annk_grid_point_score(AnnkGridQuery *query, const float *point);

/*
 * The L1 distance, in the vectors' units, that a code's row is certain to
 * reach.  It is 0 if the code's origin is beyond the space's count.
 */
extern double annk_grid_least_distance(AnnkGridQuery *query,
									   const AnnkCode *code);

#endif /* ANNK_QUANTIZE_GRID_H */
