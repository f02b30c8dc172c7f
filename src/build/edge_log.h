/*
 * edge_log.h
 *	  Carries the reservoirs that nodes get in each cluster to where they are
 *	  merged, a bucket of consecutive nodes at a time.
 */
#ifndef ANNK_BUILD_EDGE_LOG_H
#define ANNK_BUILD_EDGE_LOG_H

#include "graph/hashprune.h"
#include "build/state.h"

typedef struct AnnkEdgeLog AnnkEdgeLog;

/* For the backend, while no other thread is at work. */
extern AnnkEdgeLog *annk_edge_log_create(AnnkBuild *build);
extern void annk_edge_log_expect(AnnkEdgeLog *log, uint64 reservoirs);

/*
 * For any thread, with a buffer of build->buffer_bytes.  The nodes ascend, and
 * each has a reservoir of "list_slots".
 */
extern void annk_edge_log_add(AnnkEdgeLog *log, const uint32 *nodes, int count,
							  const AnnkSlot *reservoirs, uint64 *buffer);

/* Fills a reservoir of "merged_slots" for each node of the bucket. */
extern void annk_edge_log_merge(const AnnkEdgeLog *log, uint32 bucket,
								AnnkSlot *reservoirs, uint64 *buffer);

#endif /* ANNK_BUILD_EDGE_LOG_H */
