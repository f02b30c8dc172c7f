/*
 * conditions.h
 *	  Testing nodes against a query's conditions on included columns.
 *
 * A node that fails holds no row that the query wants.  One that passes may be
 * dead, free or a false match, so the plan tests its row again.  All of this
 * reads under locks, and so serves exact scans too.
 */
#ifndef ANNK_SCAN_CONDITIONS_H
#define ANNK_SCAN_CONDITIONS_H

#include "scan/word_test.h"

typedef struct AnnkConditions
{
	int test_count;
	AnnkWordTest *tests;

	/*
	 * For what the tests leave undecided, or NULL.  Keeps the nodes that pass,
	 * in their order, and returns how many.  Called with no buffer locked.
	 */
	int (*evaluate)(void *arg, AnnkStore *store, uint32 *nodes, int count);
	void *arg;

	double selectivity; /* the planner's guess */
} AnnkConditions;

/* What a sample of the nodes shows. */
typedef struct AnnkConditionShares
{
	double tested;  /* pass the tests of words */
	double passing; /* pass everything */
} AnnkConditionShares;

/* Keeps the nodes that pass, in their order, and returns how many. */
extern int annk_conditions_select(const AnnkConditions *conditions,
								  AnnkStore *store, uint32 *nodes, int count);

/*
 * The most nodes that the next function takes.  Only the first page of a run is
 * not prefetched.
 */
#define ANNK_CONDITIONS_RUN (16 * ANNK_STRIP_PAGE_NODES)

/*
 * Stores those that pass of the "count" nodes from "first", which is a multiple
 * of ANNK_STRIP_NODES, and returns how many.
 */
extern int annk_conditions_select_run(const AnnkConditions *conditions,
									  AnnkStore *store, uint32 first,
									  uint32 count, uint32 *nodes);

/* In a bitmap of "count" nodes, clears those that fail a test of words. */
extern void annk_conditions_narrow(const AnnkConditions *conditions,
								   AnnkStore *store, uint64 *bitmap,
								   uint32 count);

/* Takes about as long as a twentieth of a search. */
extern AnnkConditionShares
annk_conditions_sample(const AnnkConditions *conditions, AnnkStore *store);

#endif /* ANNK_SCAN_CONDITIONS_H */
