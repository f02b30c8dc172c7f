/*
 * nearest_matches.h
 *	  A prefilter's first attempt: the matches in the lists nearest the query.
 */
#ifndef ANNK_SCAN_NEAREST_MATCHES_H
#define ANNK_SCAN_NEAREST_MATCHES_H

#include "common/settings.h"
#include "scan/prefilter_state.h"

/*
 * Queues candidates and sets the cutoff.  Returns false, perhaps with some
 * queued, if all the matches had better be found instead.
 */
extern bool annk_sweep_nearest_matches(AnnkPrefilter *prefilter);

/* Roughly how long that takes if "share" of the rows match, evenly spread. */
extern double annk_nearest_matches_microseconds(const AnnkMeta *meta,
												const AnnkSettings *settings,
												double wanted, double share);

#endif /* ANNK_SCAN_NEAREST_MATCHES_H */
