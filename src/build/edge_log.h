/*
 * edge_log.h
 *	  Carries candidate edges from the step that finds them to the next.
 *
 * Linking goes cluster by cluster, and gives a node a HashPrune reservoir in
 * each of its clusters.  Later steps go by *buckets* of consecutive nodes, need
 * each node's reservoirs merged, and make offers to nodes of any bucket.  The
 * log regroups all those without a sort of the whole.
 */
#ifndef ANNK_BUILD_EDGE_LOG_H
#define ANNK_BUILD_EDGE_LOG_H

#include "graph/hashprune.h"
#include "build/points.h"

/* What the log keeps in memory for each bucket. */
#define ANNK_EDGE_LOG_BUCKET_BYTES (2 * sizeof(uint64))

typedef struct AnnkEdgeLog AnnkEdgeLog;

/* A task's offers, which are logged many at a time. */
typedef struct AnnkOfferBatch
{
	const AnnkBuild *build;
	AnnkOffer *offers;
	AnnkOffer *spare;
	Size count;
	uint64 *buffer;
} AnnkOfferBatch;

static inline uint32
annk_bucket_count(const AnnkBuild *build)
{
	return annk_share_count(build->placed_count, build->plan.bucket_nodes);
}

static inline int
annk_bucket_size(const AnnkBuild *build, uint32 bucket)
{
	uint32 most = build->plan.bucket_nodes;

	return (int) Min(most, build->placed_count - bucket * most);
}

/*
 * From one merged reservoir to the next.  The rest is room for merging, which
 * most nodes do not fill.
 */
static inline Size
annk_slots_per_node(const AnnkBuild *build)
{
	return 3 * (Size) build->graph.merged_slots;
}

/* The memory in which a bucket's reservoirs are merged. */
static inline Size
annk_bucket_reservoir_bytes(const AnnkBuild *build)
{
	return build->plan.bucket_nodes *
		   (annk_slots_per_node(build) * sizeof(AnnkSlot) + sizeof(int));
}

/*
 * For the backend, while no other thread is at work.  Space is reserved for
 * more reservoirs, or for so many offers from each node of some buckets.
 */
extern AnnkEdgeLog *annk_edge_log_create(AnnkBuild *build);
extern void annk_edge_log_reserve(AnnkEdgeLog *log, uint64 reservoirs);
extern void annk_edge_log_reserve_offers(AnnkEdgeLog *log, uint64 buckets,
										 int offers);

/*
 * Likewise.  Readers see nothing that is logged until it is published.  After a
 * restart, the next to be published takes the place of all that went before.
 */
extern void annk_edge_log_publish(AnnkEdgeLog *log);
extern void annk_edge_log_restart(AnnkEdgeLog *log);

/*
 * The rest is for any thread, with a buffer of build->buffer_bytes.  What is
 * read is incomplete if the build is stopping.
 */

/* Logs a reservoir of graph.list_slots for each node.  They must ascend. */
extern void annk_edge_log_add(AnnkEdgeLog *log, const uint32 *nodes, int count,
							  const AnnkSlot *reservoirs, uint64 *buffer);

extern Size annk_offer_batch_memory(const AnnkBuild *build);
extern AnnkOfferBatch annk_offer_batch_create(const AnnkBuild *build,
											  uint64 *buffer, AnnkArena *arena);

/* Returns room for one node's offers.  The caller adds them to the count. */
extern AnnkOffer *annk_offer_batch_room(AnnkOfferBatch *batch);
extern void annk_offer_batch_flush(AnnkOfferBatch *batch);

/* Merges a bucket's part into a reservoir of graph.merged_slots a node. */
extern void annk_edge_log_merge(const AnnkEdgeLog *log, uint32 bucket,
								AnnkSlot *reservoirs, uint64 *buffer);

/*
 * Counts the bucket's nodes whose best candidate heads just one of their
 * reservoirs.  "scratch" has annk_bucket_reservoir_bytes().
 */
extern int annk_edge_log_count_lone(const AnnkEdgeLog *log, uint32 bucket,
									void *scratch, uint64 *buffer);

#endif /* ANNK_BUILD_EDGE_LOG_H */
