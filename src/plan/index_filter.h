/*
 * index_filter.h
 *	  Choosing the filters that a search tests on the index's included columns.
 */
#ifndef ANNK_PLAN_INDEX_FILTER_H
#define ANNK_PLAN_INDEX_FILTER_H

#include "nodes/pathnodes.h"

typedef struct AnnkIndexFilter
{
	Expr *clause;       /* all of them, ANDed; NULL if there are none */
	double selectivity; /* 1 if there are none */
	bool has_tests;     /* of words, which spare an exact scan the codes too */
	double row_microseconds; /* to test a row in a pass over the columns */
} AnnkIndexFilter;

/* Chooses among the RestrictInfos of the index's table. */
extern AnnkIndexFilter annk_choose_index_filter(PlannerInfo *root,
												const IndexOptInfo *index);

#endif /* ANNK_PLAN_INDEX_FILTER_H */
