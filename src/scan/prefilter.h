/*
 * prefilter.h
 *	  Finding candidates for a selective filter, by sweeping only the codes of
 *	  the rows that match it.
 */
#ifndef ANNK_SCAN_PREFILTER_H
#define ANNK_SCAN_PREFILTER_H

#include "common/queue.h"
#include "common/settings.h"
#include "scan/matches.h"

/* Each run keeps this many times the candidates of the last.  A guess. */
#define ANNK_PREFILTER_GROWTH 4

typedef struct AnnkPrefilter
{
	/* Set by the caller before each run. */
	AnnkStore *store;
	const struct AnnkScope *scope; /* NULL without keys */
	const AnnkProbe *probe;

	/* A match is among these TIDs and meets these.  One may be NULL. */
	const AnnkTidSet *matches;
	const AnnkConditions *conditions;
	AnnkConditionShares shares; /* {1, 1} without conditions */
	double accepted_share;      /* of the matches, at a guess */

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

	/* All the matches, if a run has found them and they fit in work_mem. */
	AnnkNodeList listed;
} AnnkPrefilter;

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
