/*
 * prefilter.h
 *	  Finding candidates for a selective filter, by sweeping only the codes of
 *	  the rows that match it.
 */
#ifndef ANNK_SCAN_PREFILTER_H
#define ANNK_SCAN_PREFILTER_H

#include "common/queue.h"
#include "common/tidset.h"
#include "store/store.h"

typedef struct AnnkPrefilter
{
	AnnkStore *store;
	const AnnkProbe *probe;
	const AnnkTidSet *matches;
	float deviations;
	float inner_score; /* of the inner radius; nearer rows are not wanted */
	double recall;
	Size wanted;
	Size keep; /* the candidates are to cover this many nearest matches */

	/*
	 * The result: matching nodes by the least score that they may have.  Those
	 * past the horizon may be missing, and any may be there twice.
	 */
	AnnkQueue *candidates;
	float horizon;
	int64 codes_swept;
	int runs;
} AnnkPrefilter;

/* The first run may look only near the query; later ones look everywhere. */
extern void annk_prefilter_run(AnnkPrefilter *prefilter);

#endif /* ANNK_SCAN_PREFILTER_H */
