/*
 * unpinned.h
 *	  Reading codes and edges at the speed of memory.
 */
#ifndef ANNK_STORE_UNPINNED_H
#define ANNK_STORE_UNPINNED_H

#include "store/store.h"

/*
 * annk_probe_estimate() on the codes of the given nodes.  An estimate may be
 * wrong for a node that is being written just then.
 */
extern void annk_estimate_nodes(AnnkStore *store, const AnnkProbe *probe,
								const uint32 *nodes, int count, float *scores,
								float *errors);

/*
 * The same, but quicker where many nodes are consecutive, as a built cell's
 * are.
 */
extern void annk_estimate_cell_nodes(AnnkStore *store, const AnnkProbe *probe,
									 const uint32 *nodes, int count,
									 float *scores, float *errors);

/*
 * annk_read_edges() for a walk.  If the edges are being rewritten just then,
 * some may be missing, repeated, or lead to any node below the bound.
 */
extern int annk_read_edges_unpinned(AnnkStore *store, uint32 node,
									uint32 *edges);

/*
 * Where a record was in memory when this backend last read its page, or NULL.
 * The address is good only for prefetching.
 */
extern const char *annk_last_address(AnnkStore *store, AnnkArray array,
									 uint32 number);

/* Starts to bring a record into the CPU's cache, if its buffer is known. */
extern void annk_prefetch_record(AnnkStore *store, AnnkArray array,
								 uint32 number);
extern void annk_prefetch_part(AnnkStore *store, AnnkArray array, uint32 number,
							   uint32 offset, uint32 bytes);

#endif /* ANNK_STORE_UNPINNED_H */
