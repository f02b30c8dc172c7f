/*
 * calibrate.h
 *	  Measuring the effort that each recall takes.
 *
 * The index is trained, and the caller holds the calibration lock or is
 * building the index.  Readers and writers go on meanwhile.
 */
#ifndef ANNK_CALIBRATE_CALIBRATE_H
#define ANNK_CALIBRATE_CALIBRATE_H

#include "base/team.h"
#include "calibrate/samples.h"

/* Has the index changed enough to be measured again?  This needs no lock. */
extern bool annk_calibration_is_due(const AnnkMeta *meta);

/*
 * Measures the index against every one of its vectors, and stores the result.
 */
extern void annk_calibrate(AnnkStore *store, const AnnkTeam *team);

/*
 * Does some milliseconds of a calibration, and stores its progress for the next
 * caller.  The last step stores the result.
 */
extern void annk_calibrate_step(AnnkStore *store);

/*
 * Replaces the queries that the index keeps, if its format can keep any, and
 * calibrates on them if it is trained.  They are at most ANNK_MAX_QUERIES
 * records of ANNK_QUERIES; with none, it goes back to its own samples.
 */
extern void annk_set_queries(AnnkStore *store, const AnnkTeam *team,
							 const void *queries, int count);

#endif /* ANNK_CALIBRATE_CALIBRATE_H */
