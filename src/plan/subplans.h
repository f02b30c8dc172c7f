/*
 * subplans.h
 *	  Filters that contain subqueries, as row security policies often do.
 */
#ifndef ANNK_PLAN_SUBPLANS_H
#define ANNK_PLAN_SUBPLANS_H

#include "nodes/execnodes.h"
#include "nodes/pathnodes.h"

/* Like contain_volatile_functions(), but also looks into SubPlans. */
extern bool annk_contains_volatile(PlannerInfo *root, Node *expr);

/*
 * Returns a copy of a filter of "rel" in which each EXISTS that may be either
 * hashed or run for each row has only the way that suits a search for "wanted"
 * rows.
 */
extern Node *annk_choose_subplans(PlannerInfo *root, const RelOptInfo *rel,
								  Node *filter, double wanted);

/*
 * A clause that a B-tree can serve and that "filter" implies, made by turning
 * each "x IN (subquery)" into "x = ANY (ARRAY(subquery))".  NULL if it has no
 * such subquery, or if the clause could not safely run before other filters.
 */
extern RestrictInfo *annk_subplans_as_arrays(PlannerInfo *root, RelOptInfo *rel,
											 RestrictInfo *filter);

/* The rows of all the subqueries in a list of such clauses. */
extern double annk_count_array_keys(PlannerInfo *root, List *clauses);

/*
 * Estimates "x = ANY (ARRAY(subquery))" by the subquery's rows, which
 * PostgreSQL does not.  Returns false for any other filter.
 */
extern bool annk_estimate_array_filter(PlannerInfo *root,
									   const RestrictInfo *filter,
									   Selectivity *selectivity);

/*
 * An array from annk_subplans_as_arrays() runs the same plan as a hashed
 * SubPlan among the node's filters.  That clears the plan's changed parameters,
 * by which the SubPlan knows that its hash table is stale.  So whoever
 * evaluates such an array must save them before, and restore them after.
 */
extern List *annk_save_subplan_changes(const PlanState *node);
extern void annk_restore_subplan_changes(PlanState *node, List *changes);

#endif /* ANNK_PLAN_SUBPLANS_H */
