/*
 * join_filter.h
 *	  Turning a selective join into a filter that a search can use.
 */
#ifndef ANNK_PLAN_JOIN_FILTER_H
#define ANNK_PLAN_JOIN_FILTER_H

#include "nodes/pathnodes.h"

/*
 * A filter "column IN (SELECT ... FROM other WHERE ...)" that an inner or semi
 * join of "rel" implies, and that should reject most rows; NULL if none does.
 * "distance_microseconds" is the time to measure a row without the index.
 */
extern RestrictInfo *annk_filter_from_join(PlannerInfo *root, RelOptInfo *rel,
										   double distance_microseconds);

#endif /* ANNK_PLAN_JOIN_FILTER_H */
