/*
 * path.h
 *	  Offering the planner scans that tell the index what a query demands.
 */
#ifndef ANNK_PLAN_PATH_H
#define ANNK_PLAN_PATH_H

extern void annk_hook_into_planner(void);

#endif /* ANNK_PLAN_PATH_H */
