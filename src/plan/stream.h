/*
 * stream.h
 *	  Choosing between a search under a join and a sort of the join's rows.
 */
#ifndef ANNK_PLAN_STREAM_H
#define ANNK_PLAN_STREAM_H

#include "nodes/pathnodes.h"

/* Drops the paths of UPPERREL_ORDERED that a sort should beat. */
extern void annk_drop_slow_streams(PlannerInfo *root, RelOptInfo *ordered_rel);

#endif /* ANNK_PLAN_STREAM_H */
