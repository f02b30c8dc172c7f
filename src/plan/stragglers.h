/*
 * stragglers.h
 *	  Sorting the result of a LIMIT whose scan may return a near row late.
 */
#ifndef ANNK_PLAN_STRAGGLERS_H
#define ANNK_PLAN_STRAGGLERS_H

#include "nodes/pathnodes.h"

/* A scan whose stragglers can reach the top of "path", or NULL. */
extern CustomPath *annk_find_straggling_scan(Path *path);

/* Tops each path of a query's UPPERREL_FINAL with a Sort, if it needs one. */
extern void annk_sort_stragglers(PlannerInfo *root, RelOptInfo *final_rel);

#endif /* ANNK_PLAN_STRAGGLERS_H */
