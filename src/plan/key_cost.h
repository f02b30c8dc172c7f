/*
 * key_cost.h
 *	  What a scan's key conditions leave it to search, as the planner sees it.
 */
#ifndef ANNK_PLAN_KEY_COST_H
#define ANNK_PLAN_KEY_COST_H

#include "plan/key_clauses.h"
#include "store/store.h"

/* Without keys, the scope is one search of the whole index. */
typedef struct AnnkKeyCosting
{
	double rows;     /* at least 1 */
	double lookups;  /* in the directory */
	double searches; /* of tenants or subindexes */

	/* What the metapage would say of all those rows, and of one search's. */
	AnnkMeta whole;
	AnnkMeta each;
} AnnkKeyCosting;

extern void annk_cost_keys(PlannerInfo *root, IndexOptInfo *index,
						   AnnkStore *store, const AnnkKeyClauses *keys,
						   AnnkKeyCosting *scope);

/* As annk_search_microseconds(), for all of the scope. */
extern double annk_scope_microseconds(const AnnkKeyCosting *scope, double k,
									  double depth);

#endif /* ANNK_PLAN_KEY_COST_H */
