/*
 * filter_tids.h
 *	  Collecting the TIDs that may pass a custom scan's filter, for a prefilter.
 */
#ifndef ANNK_PLAN_FILTER_TIDS_H
#define ANNK_PLAN_FILTER_TIDS_H

#include "common/tidset.h"
#include "plan/node.h"
#include "plan/tuple.h"

typedef struct AnnkFilterTids
{
	AnnkTidSource source;
	double most_listed;
	AnnkTuples *tuples;
	PlanState *bitmap; /* the child plan, for ANNK_TIDS_BITMAP */
	AnnkTidSet *set;   /* once it has been collected */
} AnnkFilterTids;

extern void annk_filter_tids_init(AnnkFilterTids *filter_tids,
								  CustomScanState *node,
								  const AnnkSearchPlan *search,
								  AnnkTuples *tuples, int eflags);

/* Collects the set on the first call, which overwrites the scan tuple. */
extern const AnnkTidSet *annk_filter_tids_get(AnnkFilterTids *filter_tids);

/* Keeps the set for the next search, unless it depends on what has changed. */
extern void annk_filter_tids_rescan(AnnkFilterTids *filter_tids,
									Bitmapset *changed);

extern void annk_filter_tids_end(AnnkFilterTids *filter_tids);

#endif /* ANNK_PLAN_FILTER_TIDS_H */
