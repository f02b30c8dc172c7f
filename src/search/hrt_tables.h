/*
 * hrt_tables.h
 *	  The HRT router's tables in an index.
 *
 * They only guide a search.  A reader may find them out of date or half
 * rewritten, and then merely opens lists in a worse order.
 */
#ifndef ANNK_SEARCH_HRT_TABLES_H
#define ANNK_SEARCH_HRT_TABLES_H

#include "common/queue.h"
#include "store/store.h"

/*
 * Writes the tables from a new sample of the rows, or marks them absent if the
 * option "hrt" is off.  Only whoever is calibrating the index may call this.
 */
extern void annk_hashes_write(AnnkStore *store, const AnnkSpace *space);

/* Raises an error if the option "hrt" has kept tables out of the index. */
extern void annk_hashes_require(const AnnkStore *store);

/*
 * Queues the list of each sampled row in the query's windows, under the row's
 * estimated score.  A list may come many times, and may no longer exist.
 */
extern void annk_hashes_search(AnnkStore *store, const AnnkProbe *probe,
							   AnnkQueue *lists);

#endif /* ANNK_SEARCH_HRT_TABLES_H */
