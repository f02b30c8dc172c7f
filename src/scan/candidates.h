/*
 * candidates.h
 *	  Turning the candidates of a walk, a sweep or the prefilter into results.
 */
#ifndef ANNK_SCAN_CANDIDATES_H
#define ANNK_SCAN_CANDIDATES_H

#include "scan/state.h"

typedef enum AnnkCandidatesOutcome
{
	ANNK_CANDIDATES_ENOUGH,        /* the wanted rows are found */
	ANNK_CANDIDATES_PASSED_RADIUS, /* the rest lie outside the radius */
	ANNK_CANDIDATES_TOO_FEW        /* the search must be widened */
} AnnkCandidatesOutcome;

/*
 * Readies the probe and the queue of candidates, unless that is done, and
 * measures the outliers.  Returns false if codes cannot serve the query.
 */
extern bool annk_candidates_prepare(AnnkSearch *search);

/*
 * Measures candidates and puts them to accept(), nearest first, until "want"
 * rows have been accepted and no candidate is likely to beat the last of them.
 */
extern AnnkCandidatesOutcome annk_candidates_resolve(AnnkSearch *search,
													 int64 want);

#endif /* ANNK_SCAN_CANDIDATES_H */
