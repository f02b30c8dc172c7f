/*
 * bitmap.h
 *	  Finding other indexes of a table that serve its filters.
 */
#ifndef ANNK_PLAN_BITMAP_H
#define ANNK_PLAN_BITMAP_H

#include "nodes/pathnodes.h"

/*
 * An IndexPath, BitmapAndPath or BitmapOrPath; NULL if no index serves.  It may
 * also use "extra_clauses", RestrictInfos that the table's own imply.
 */
extern Path *annk_find_bitmap(PlannerInfo *root, RelOptInfo *rel,
							  List *extra_clauses);

#endif /* ANNK_PLAN_BITMAP_H */
