/*
 * groups.h
 *	  The groups of samples that a calibration goes through, and their results.
 *
 * Each group has samples of one kind, and the index keeps the greatest effort
 * that any group needs.  All that a calibration has learnt so far is in its
 * AnnkCalibrationProgress, so it can be stored between any two samples.
 */
#ifndef ANNK_CALIBRATE_GROUPS_H
#define ANNK_CALIBRATE_GROUPS_H

#include "calibrate/page_walk.h"
#include "calibrate/samples.h"
#include "search/walk.h"

typedef struct AnnkCalibrator
{
	AnnkStore *store;
	AnnkSpace space;
	AnnkSampler sampler;
	AnnkProbe probe;
	AnnkWalk walk;
	AnnkRouter routers[ANNK_ROUTER_KINDS]; /* those that the index has */
	AnnkCalibrationProgress progress;
	AnnkPageWalkCalibration *page_walk; /* NULL unless that is measured */
	AnnkPageFactors page_factors;       /* its result, or zeros */
} AnnkCalibrator;

/* Allocates in the current memory context.  The progress is left zeroed. */
extern AnnkCalibrator *annk_calibrator_create(AnnkStore *store);

/* The samples of all groups, at most, when none is cut down. */
extern int annk_most_samples(void);

/*
 * Draws the sample that is due by "progress", and counts it there as done.
 * Returns false after the last.  The samples depend on nothing but the index
 * and the progress, so a copy of that may be used to draw them all in advance.
 */
extern bool annk_next_sample(AnnkCalibrator *calibrator,
							 AnnkCalibrationProgress *progress,
							 AnnkSample *sample);

/* Makes the walk use the router that the calibration has chosen, if any. */
extern void annk_calibrator_use_best_router(AnnkCalibrator *calibrator);

/* Traces the sample that is due, which has its neighbours, and counts it. */
extern void annk_record_sample(AnnkCalibrator *calibrator,
							   const AnnkSample *sample);

/* After the last sample: completes the result, with what each effort costs. */
extern void annk_complete_calibration(AnnkCalibrator *calibrator);

#endif /* ANNK_CALIBRATE_GROUPS_H */
