/*
 * prefilter.h
 *	  Finding candidates for a selective filter, by sweeping only the codes of
 *	  the rows that match it.
 */
#ifndef ANNK_SCAN_PREFILTER_H
#define ANNK_SCAN_PREFILTER_H

#include "common/settings.h"
#include "scan/prefilter_state.h"

/* Each run keeps this many times the candidates of the last.  A guess. */
#define ANNK_PREFILTER_GROWTH 4

/* The first run may look only near the query; later ones look everywhere. */
extern void annk_prefilter_run(AnnkPrefilter *prefilter);

/*
 * Roughly how long a first run takes to find "wanted" rows among the "share" of
 * all that match, if finding every match would take "finding" microseconds.
 */
extern double annk_prefilter_microseconds(const AnnkMeta *meta,
										  const AnnkSettings *settings,
										  double wanted, double share,
										  double finding);

#endif /* ANNK_SCAN_PREFILTER_H */
