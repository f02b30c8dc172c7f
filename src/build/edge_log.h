/*
 * edge_log.h
 *	  Carries candidate edges from linking to pruning.
 *
 * Linking goes cluster by cluster, and gives a node a HashPrune reservoir in
 * each of its clusters.  Pruning goes by *buckets* of consecutive nodes, and
 * needs each node's reservoirs merged.  The log regroups them without a sort.
 */
#ifndef ANNK_BUILD_EDGE_LOG_H
#define ANNK_BUILD_EDGE_LOG_H

#include "graph/hashprune.h"
#include "build/state.h"

typedef struct AnnkEdgeLog AnnkEdgeLog;

/* For the backend, while no other thread is at work. */
extern AnnkEdgeLog *annk_edge_log_create(AnnkBuild *build);
extern void annk_edge_log_reserve(AnnkEdgeLog *log, uint64 reservoirs);

/*
 * Logs a reservoir of graph.list_slots slots for each of the nodes, which must
 * ascend.  For any thread, with a buffer of build->buffer_bytes.
 */
extern void annk_edge_log_add(AnnkEdgeLog *log, const uint32 *nodes, int count,
							  const AnnkSlot *reservoirs, uint64 *buffer);

/*
 * Merges all that was logged for a bucket's nodes, into a reservoir of
 * graph.merged_slots slots for each.  For any thread, with a buffer as above.
 * The result is incomplete if the build is stopping.
 */
extern void annk_edge_log_merge(const AnnkEdgeLog *log, uint32 bucket,
								AnnkSlot *reservoirs, uint64 *buffer);

#endif /* ANNK_BUILD_EDGE_LOG_H */
