/*
 * page_walk.c
 *	  Measuring the effort of a walk by pages, beside that of an ordinary walk.
 */
#include "postgres.h"

#include "calibrate/curves.h"
#include "calibrate/page_walk.h"
#include "calibrate/trace.h"
#include "search/page_effort.h"

/*
 * An index with this many bytes of codes and links is measured even if it fits
 * shared buffers now.  That is half their default size.  For a smaller one the
 * traces would add more than a tenth to the build.
 */
#define LEAST_WALKED_BYTES (64.0 * 1024 * 1024)

AnnkPageWalkCalibration *
annk_page_walk_calibration_create(const AnnkStore *store)
{
	/* Version 0.1 would calibrate format 1 anew, and leave stale factors. */
	if (store->meta.version < 2 || store->subindex != NULL ||
		(annk_walked_bytes(store) < LEAST_WALKED_BYTES &&
		 !annk_is_from_disk(store, &annk_settings)))
		return NULL;
	return palloc0(sizeof(AnnkPageWalkCalibration));
}

void
annk_trace_page_walk(AnnkPageWalkCalibration *calibration, AnnkWalk *walk,
					 const AnnkSample *sample, int depth_count)
{
	annk_walk_by_pages(walk);
	annk_trace_walk(walk, sample, depth_count, &calibration->histogram);
}

void
annk_end_page_walk_group(AnnkPageWalkCalibration *calibration, bool expected)
{
	annk_curves_raise(calibration->curves, &calibration->histogram, expected);
	memset(&calibration->histogram, 0, sizeof(AnnkEffortHistogram));
}

void
annk_page_walk_factors(const AnnkPageWalkCalibration *calibration,
					   const AnnkCurves ordinary, AnnkPageFactors factors)
{
	for (int depth = 0; depth < ANNK_CURVE_DEPTHS; depth++)
		for (int level = 0; level < ANNK_CURVE_LEVELS; level++)
			factors[depth][level] = annk_page_factor_between(
				calibration->curves[depth][level], ordinary[depth][level]);
}
