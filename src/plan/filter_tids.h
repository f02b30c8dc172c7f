/*
 * filter_tids.h
 *	  Listing the TIDs that may pass a custom scan's filter.
 */
#ifndef ANNK_PLAN_FILTER_TIDS_H
#define ANNK_PLAN_FILTER_TIDS_H

#include "common/tidset.h"
#include "plan/node.h"
#include "plan/tuple.h"

typedef struct AnnkMatches
{
	AnnkMatchSource source;
	AnnkTuples *tuples;
	PlanState *bitmap;
	AnnkTidSet *set; /* once it has been listed */
} AnnkMatches;

extern void annk_matches_init(AnnkMatches *matches, CustomScanState *node,
							  AnnkMatchSource source, AnnkTuples *tuples,
							  int eflags);

/* Overwrites the scan tuple, unless the set is known already. */
extern const AnnkTidSet *annk_matches_get(AnnkMatches *matches);

/* Keeps the set for the next search, unless it depends on what has changed. */
extern void annk_matches_rescan(AnnkMatches *matches, Bitmapset *changed);

extern void annk_matches_end(AnnkMatches *matches);

#endif /* ANNK_PLAN_FILTER_TIDS_H */
