/*
 * pages.h
 *	  Giving every page of a query the plan of its first.
 */
#ifndef ANNK_PLAN_PAGES_H
#define ANNK_PLAN_PAGES_H

#include "plan/limit.h"

/* Hides the OFFSET of a search from the costs of the paths still to be made. */
extern void annk_plan_as_first_page(PlannerInfo *root, const AnnkLimit *limit);

/* Makes UPPERREL_ORDERED offer a later page what it would offer the first. */
extern void annk_add_page_paths(PlannerInfo *root, RelOptInfo *input_rel,
								RelOptInfo *ordered_rel);

/* What a sorted path would cost under LIMIT "rows", with no OFFSET. */
extern Cost annk_first_page_cost(PlannerInfo *root, Path *path, double rows);

/*
 * The best path by that cost; unless "may_stream", of those with no stragglers.
 */
extern Path *annk_first_page_path(PlannerInfo *root, List *paths, double rows,
								  bool may_stream);

/* For a later page, leaves UPPERREL_ORDERED only that path. */
extern void annk_keep_first_page_path(PlannerInfo *root,
									  RelOptInfo *ordered_rel);

#endif /* ANNK_PLAN_PAGES_H */
