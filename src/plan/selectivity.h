/*
 * selectivity.h
 *	  Correcting the planner's estimate of the rows within a radius.
 */
#ifndef ANNK_PLAN_SELECTIVITY_H
#define ANNK_PLAN_SELECTIVITY_H

#include "plan/clauses.h"
#include "scan/estimate.h"

/* Samples the index if that is allowed and worth it, and otherwise guesses. */
extern AnnkRadiusShares annk_estimate_bound(PlannerInfo *root,
											IndexOptInfo *index,
											const AnnkBound *bound);

/*
 * Gives a restriction or join clause of "rel" this selectivity, and corrects
 * the row counts of the relation, of its paths and of its parents.
 */
extern void annk_set_selectivity(PlannerInfo *root, RelOptInfo *rel,
								 RestrictInfo *clause, Selectivity selectivity);

#endif /* ANNK_PLAN_SELECTIVITY_H */
