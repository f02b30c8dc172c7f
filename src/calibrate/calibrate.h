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

/*
 * What annk_calibrate() does in an index with keys, to each subindex that is
 * large enough to be walked, or only to those that are due.
 */
extern void annk_calibrate_subindexes(AnnkStore *store, const AnnkTeam *team,
									  bool if_due);

/* The subindex on which steps have begun, or ANNK_NONE. */
extern uint32 annk_subindex_in_calibration(AnnkStore *store);

#endif /* ANNK_CALIBRATE_CALIBRATE_H */
