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
	/* Set by the caller before each run. */
	AnnkStore *store;
	const AnnkProbe *probe;
	const AnnkTidSet *matches;
	float deviations;  /* by how many an estimate may be off */
	float inner_score; /* of the inner radius; nearer rows are not wanted */
	double recall;
	Size wanted; /* accepted rows */
	Size keep;   /* the candidates are to cover this many nearest matches */

	/*
	 * The result: matching nodes, by the least score that they are likely to
	 * have.  Nodes with a score above the cutoff may be missing, and any node
	 * may be there twice.  An infinite cutoff means that none is missing.
	 */
	AnnkQueue *candidates;
	float cutoff;
	int64 codes_swept;
	int runs;
} AnnkPrefilter;

/* The first run may look only near the query; later ones look everywhere. */
extern void annk_prefilter_run(AnnkPrefilter *prefilter);

#endif /* ANNK_SCAN_PREFILTER_H */
