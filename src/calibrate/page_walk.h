/*
 * page_walk.h
 *	  Measuring the effort of a walk by pages, beside that of an ordinary walk.
 */
#ifndef ANNK_CALIBRATE_PAGE_WALK_H
#define ANNK_CALIBRATE_PAGE_WALK_H

#include "calibrate/samples.h"
#include "search/walk.h"

/*
 * The metapage has no room for this, so a calibration in steps does without.
 * An index that inserts have filled has little to gain from it anyway.
 */
typedef struct AnnkPageWalkCalibration
{
	AnnkEffortHistogram histogram; /* of the group under way */
	AnnkCurves curves;             /* from the groups that are done */
} AnnkPageWalkCalibration;

/* Returns NULL if the index cannot be walked by pages, or is unlikely to be. */
extern AnnkPageWalkCalibration *
annk_page_walk_calibration_create(const AnnkStore *store);

/* annk_trace_walk() by pages, for a walk that has just been started. */
extern void annk_trace_page_walk(AnnkPageWalkCalibration *calibration,
								 AnnkWalk *walk, const AnnkSample *sample,
								 int depth_count);

/* Ends a group of samples; see annk_curves_raise(). */
extern void annk_end_page_walk_group(AnnkPageWalkCalibration *calibration,
									 bool expected);

/*
 * Compares the result with the ordinary walk's curves.  Those must not have
 * been raised to their floor yet, so that both kinds of walk get that margin.
 */
extern void annk_page_walk_factors(const AnnkPageWalkCalibration *calibration,
								   const AnnkCurves ordinary,
								   AnnkPageFactors factors);

#endif /* ANNK_CALIBRATE_PAGE_WALK_H */
