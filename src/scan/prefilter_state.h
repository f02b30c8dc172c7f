/*
 * prefilter_state.h
 *	  The state of a prefilter, which prefilter.c and nearest_matches.c share.
 */
#ifndef ANNK_SCAN_PREFILTER_STATE_H
#define ANNK_SCAN_PREFILTER_STATE_H

#include "common/queue.h"
#include "scan/matches.h"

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

#endif /* ANNK_SCAN_PREFILTER_STATE_H */
