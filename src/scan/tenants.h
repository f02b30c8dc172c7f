/*
 * tenants.h
 *	  The first stage of a search, in an index with keys.
 */
#ifndef ANNK_SCAN_TENANTS_H
#define ANNK_SCAN_TENANTS_H

#include "scan/state.h"
#include "search/effort.h"

/* Walks, or walks on, in whatever the store has entered. */
typedef void (*AnnkExplore)(AnnkSearch *search, AnnkEffort effort);

/*
 * As annk_effort_for().  With a scope, it tells only whether the method is
 * exact, as each subindex has an effort of its own.
 */
extern AnnkEffort annk_search_effort(AnnkSearch *search);

/* As annk_search_microseconds(), likewise. */
extern double annk_explore_microseconds(const AnnkSearch *search, double k,
										double depth);

/* The share of the index's nodes that are in the scope. */
extern double annk_scope_share(const AnnkSearch *search);

/* Sets search->scope and search->tenants, if the index has keys. */
extern void annk_tenants_begin(AnnkSearch *search);

/* Finds candidates for search->depth in all of the scope. */
extern void annk_explore_tenants(AnnkSearch *search, AnnkExplore explore);

/* Has every node of the scope been measured, or found to be no row? */
extern bool annk_tenants_are_exhausted(const AnnkSearch *search);

/* Adds what was done other than by search->walk. */
extern void annk_tenants_add_stats(const AnnkSearch *search,
								   AnnkScanStats *stats);

#endif /* ANNK_SCAN_TENANTS_H */
