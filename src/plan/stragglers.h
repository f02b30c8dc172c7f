/*
 * stragglers.h
 *	  Sorting the result of a LIMIT whose scan may return a near row late.
 */
#ifndef ANNK_PLAN_STRAGGLERS_H
#define ANNK_PLAN_STRAGGLERS_H

#include "plan/limit.h"

/* A scan whose stragglers can reach the top of "path", or NULL. */
extern CustomPath *annk_find_straggling_scan(Path *path);

/* Sets *limit from such a scan under any path of "rel", or returns false. */
extern bool annk_find_straggling_limit(RelOptInfo *rel, AnnkLimit *limit);

/* Tops each path of a query's UPPERREL_FINAL with a Sort, if it needs one. */
extern void annk_sort_stragglers(PlannerInfo *root, RelOptInfo *final_rel);

#endif /* ANNK_PLAN_STRAGGLERS_H */
