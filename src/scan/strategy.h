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

/* What a prefilter may go by. */
typedef enum AnnkPrefilterKind
{
	ANNK_PREFILTER_NONE,
	ANNK_PREFILTER_CONDITIONS, /* the conditions on included columns alone */
	ANNK_PREFILTER_TIDS        /* the filter's TIDs, and any conditions */
} AnnkPrefilterKind;

/*
 * Samples the included columns, as the planner's guess is poor for parameters,
 * and corrects the demand's selectivity.  Call it before any of the others.
 */
extern void annk_weigh_conditions(AnnkSearch *search);

/*
 * How many of the nearest rows, accepted or not, the search must cover in order
 * to find the wanted ones at the target recall.
 */
extern double annk_depth_needed(const AnnkSearch *search, int64 want);

/*
 * Should rows be put to accept() before they are measured, rather than after?
 */
extern bool annk_should_filter_first(const AnnkSearch *search);

/* The prefilter, if any, that is quicker than exploring to search->depth. */
extern AnnkPrefilterKind annk_choose_prefilter(const AnnkSearch *search,
											   int64 want);

/* Should a prefilter by conditions alone go on with the filter's TIDs too? */
extern bool annk_should_add_tids(const AnnkSearch *search);

/* Would listing them speed up an exact scan within "radius"? */
extern bool annk_should_list_for_exact_scan(const AnnkSearch *search,
											double radius);

#endif /* ANNK_SCAN_STRATEGY_H */
