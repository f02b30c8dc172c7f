/*
 * subquery.h
 *	  Looking from a subquery that is being planned to the query around it.
 */
#ifndef ANNK_PLAN_SUBQUERY_H
#define ANNK_PLAN_SUBQUERY_H

#include "nodes/pathnodes.h"

/*
 * The relation in the FROM clause of root->parent_root that "root" is being
 * planned for.  NULL for the top query, a sublink, a materialized CTE or an arm
 * of a set operation.
 */
extern RelOptInfo *annk_subquery_rel(PlannerInfo *root);

/* Has this expression of an enclosing query the same value in a subquery? */
extern bool annk_subquery_may_evaluate(Node *expr);

#endif /* ANNK_PLAN_SUBQUERY_H */
