/*
 * tie_sort.h
 *	  A plan node that sorts only the rows that tie on the first key.
 */
#ifndef ANNK_PLAN_TIE_SORT_H
#define ANNK_PLAN_TIE_SORT_H

#include "nodes/extensible.h"

extern const CustomScanMethods annk_tie_sort_methods;

/* A path to replace a Sort or Incremental Sort whose first key is presorted. */
extern Path *annk_tie_sort_path(Path *sort);

#endif /* ANNK_PLAN_TIE_SORT_H */
