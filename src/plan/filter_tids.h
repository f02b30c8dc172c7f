/*
 * filter_tids.h
 *	  Listing the TIDs that may pass a custom scan's filter.
 */
#ifndef ANNK_PLAN_FILTER_TIDS_H
#define ANNK_PLAN_FILTER_TIDS_H

#include "common/tidset.h"
#include "plan/node.h"
#include "plan/tuple.h"

typedef struct AnnkFilterTids
{
	AnnkTidSource source;
	AnnkTuples *tuples;
	PlanState *bitmap;
	AnnkTidSet *set; /* once it has been listed */
} AnnkFilterTids;

extern void annk_filter_tids_init(AnnkFilterTids *filter_tids,
								  CustomScanState *node, AnnkTidSource source,
								  AnnkTuples *tuples, int eflags);

/* Overwrites the scan tuple, unless the set is known already. */
extern const AnnkTidSet *annk_filter_tids_get(AnnkFilterTids *filter_tids);

/* Keeps the set for the next search, unless it depends on what has changed. */
extern void annk_filter_tids_rescan(AnnkFilterTids *filter_tids,
									Bitmapset *changed);

extern void annk_filter_tids_end(AnnkFilterTids *filter_tids);

#endif /* ANNK_PLAN_FILTER_TIDS_H */
