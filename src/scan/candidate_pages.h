/*
 * candidate_pages.h
 *	  Reading the pages of a search's best candidates together.
 */
#ifndef ANNK_SCAN_CANDIDATE_PAGES_H
#define ANNK_SCAN_CANDIDATE_PAGES_H

#include "scan/state.h"

/*
 * Reads ahead for the first few of search->walk.candidates whose scores are at
 * most "limit", and returns how many.  The queue keeps its order.  "want" is as
 * in strategy.h.
 */
extern int annk_read_candidates_ahead(AnnkSearch *search, int64 want,
									  float limit);

#endif /* ANNK_SCAN_CANDIDATE_PAGES_H */
