/*
 * strategy.h
 *	  A search's choices of how to go on, made from the rows that it has seen.
 *
 * "want" is the number of accepted rows that the search is to find, counting
 * those already returned, or ANNK_WANT_ALL.
 */
#ifndef ANNK_SCAN_STRATEGY_H
#define ANNK_SCAN_STRATEGY_H

#include "scan/state.h"

/*
 * How many of the nearest rows, accepted or not, the search must cover in order
 * to find the wanted ones at the target recall.
 */
extern double annk_depth_needed(const AnnkSearch *search, int64 want);

/*
 * Should rows be put to accept() before they are measured, rather than after?
 */
extern bool annk_should_filter_first(const AnnkSearch *search);

/* Is listing the filter's matches quicker than exploring to search->depth? */
extern bool annk_should_prefilter(const AnnkSearch *search, int64 want);

/* Would listing them speed up an exact scan within "radius"? */
extern bool annk_should_list_for_exact_scan(const AnnkSearch *search,
											double radius);

#endif /* ANNK_SCAN_STRATEGY_H */
