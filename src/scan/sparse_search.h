/*
 * sparse_search.h
 *	  The first stage of a search in an index of sparse vectors.
 */
#ifndef ANNK_SCAN_SPARSE_SEARCH_H
#define ANNK_SCAN_SPARSE_SEARCH_H

#include "scan/state.h"

/*
 * Makes the nearest row that is left ready, for certain, or finds that there is
 * none and sets search->ended.  Returns false, having done neither, once the
 * exact scan had better take over.
 */
extern bool annk_sparse_search_next(AnnkSearch *search);

#endif /* ANNK_SCAN_SPARSE_SEARCH_H */
