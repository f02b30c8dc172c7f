/*
 * prune.c
 *	  Prunes each node's candidates to its edges, and writes the links.
 *
 * A task does a bucket of consecutive nodes.  In a refined graph a node's edges
 * also depend on those of others, so all are pruned before any is written.
 */
#include "postgres.h"

#include "build/bucket.h"
#include "build/job.h"
#include "graph/prune.h"
#include "graph/reverse_edges.h"

/* A record of the spool of pruned edges. */
typedef struct Pruned
{
	uint16 count;
	uint16 essential; /* the first so many yield to no reverse edge */
	uint32 edges[FLEXIBLE_ARRAY_MEMBER];
} Pruned;

typedef struct Pruning
{
	AnnkBuild *build;
	AnnkSpool *pruned; /* by node */
} Pruning;

static Size
pruned_bytes(const AnnkBuild *build)
{
	return sizeof(Pruned) + build->graph.degree * sizeof(uint32);
}

static Size
pruned_bucket_bytes(const AnnkBuild *build)
{
	return build->plan.bucket_nodes * pruned_bytes(build);
}

static Pruned *
pruned_at(const AnnkBuild *build, const char *records, int position)
{
	return (Pruned *) (records + position * pruned_bytes(build));
}

static void
offer_reverse_edges(AnnkBucket *bucket, int position, const Pruned *pruned)
{
	AnnkOffer *offers = annk_offer_batch_room(&bucket->offers);

	bucket->offers.count += annk_offer_reverse_edges(
		&bucket->build->graph, bucket->first_node + position,
		annk_bucket_reservoir(bucket, position), pruned->edges, pruned->count,
		offers);
}

/*
 * If the node needs no pruner, gives it its edges.  Its candidates are then
 * dropped, so that the bucket does not fetch their points.
 */
static void
try_nearest(AnnkBucket *bucket, int position, Pruned *pruned)
{
	const AnnkGraphParams *graph = &bucket->build->graph;
	AnnkSlot *reservoir = annk_bucket_reservoir(bucket, position);

	pruned->count = annk_take_nearest_if_even(graph, reservoir, pruned->edges);
	if (pruned->count == 0)
		return;
	pruned->essential = graph->essential_edges;
	offer_reverse_edges(bucket, position, pruned);
	annk_reservoir_clear(reservoir, graph->merged_slots);
}

/* Chooses the edges of the node at a position in the bucket. */
static void
prune_node(AnnkBucket *bucket, AnnkPruner *pruner, int position, Pruned *pruned)
{
	const AnnkGraphParams *graph = &bucket->build->graph;
	const AnnkSlot *reservoir = annk_bucket_reservoir(bucket, position);
	uint32 node = bucket->first_node + position;

	annk_pruner_begin(
		pruner, (AnnkCandidate){annk_bucket_point(bucket, position), node, 0});
	for (int i = 0; i < graph->merged_slots; i++)
	{
		const float *point = annk_bucket_candidate(bucket, position, i);

		if (point != NULL)
			annk_pruner_add(
				pruner,
				(AnnkCandidate){point, annk_slot_node(reservoir[i]), 0});
	}
	pruned->count = annk_pruner_finish(pruner, graph->degree, pruned->edges);
	if (bucket->build->refined)
	{
		offer_reverse_edges(bucket, position, pruned);
		pruned->essential = annk_pruner_essential_first(pruner, pruned->edges);
	}
}

/* A task: prunes one bucket. */
static AnnkStatus
prune_bucket(void *arg, Size item, const AnnkTeam *serial, AnnkArena arena)
{
	const Pruning *pruning = arg;
	const AnnkBuild *build = pruning->build;
	int slots = build->graph.merged_slots;
	char *records = annk_arena_take(&arena, pruned_bucket_bytes(build));
	AnnkPruner *pruner = annk_pruner_create(&build->graph, slots, &arena);
	AnnkBucket bucket;

	if (!annk_bucket_open(&bucket, build, item, slots, &arena))
		return ANNK_NO_MEMORY;

	memset(records, 0, pruned_bucket_bytes(build));
	for (int i = 0; i < bucket.count && build->refined; i++)
		try_nearest(&bucket, i, pruned_at(build, records, i));
	for (int i = 0; i < bucket.count; i++)
	{
		Pruned *pruned = pruned_at(build, records, i);

		if (annk_team_stopping(serial))
			return ANNK_STOPPED;
		if (pruned->count == 0)
			prune_node(&bucket, pruner, i, pruned);
	}
	annk_offer_batch_flush(&bucket.offers);
	annk_spool_write(pruning->pruned, bucket.first_node, bucket.count, records);
	return ANNK_DONE;
}

static void
reserve_offers(void *arg, Size first, Size end)
{
	const AnnkBuild *build = ((Pruning *) arg)->build;

	if (build->refined)
		annk_edge_log_reserve_offers(build->edges, end - first,
									 build->graph.reversed_edges);
}

/* A task: gives a bucket's nodes the reverse edges that they were offered. */
static AnnkStatus
reverse_bucket(void *arg, Size item, const AnnkTeam *serial, AnnkArena arena)
{
	const Pruning *pruning = arg;
	const AnnkBuild *build = pruning->build;
	uint32 first = item * build->plan.bucket_nodes;
	int count = annk_bucket_size(build, item);
	char *records = annk_arena_take(&arena, pruned_bucket_bytes(build));
	AnnkSlot *offered =
		annk_arena_take(&arena, annk_bucket_reservoir_bytes(build));
	void *buffer = annk_arena_take(&arena, build->buffer_bytes);

	if (buffer == NULL)
		return ANNK_NO_MEMORY;

	memmove(records, annk_spool_read(pruning->pruned, first, count, records),
			count * pruned_bytes(build));
	annk_edge_log_merge(build->edges, item, offered, buffer);
	for (int i = 0; i < count; i++, offered += annk_slots_per_node(build))
	{
		Pruned *pruned = pruned_at(build, records, i);

		pruned->count =
			annk_add_reverse_edges(&build->graph, offered, pruned->edges,
								   pruned->count, pruned->essential);
	}
	annk_spool_write(pruning->pruned, first, count, records);
	return ANNK_DONE;
}

static void
write_links(const Pruning *pruning, uint32 bucket)
{
	AnnkBuild *build = pruning->build;
	AnnkArena arena = build->workspace;
	uint32 first = bucket * build->plan.bucket_nodes;
	int count = annk_bucket_size(build, bucket);
	const char *records =
		annk_spool_read(pruning->pruned, first, count,
						annk_arena_take(&arena, pruned_bucket_bytes(build)));
	const ItemPointerData *tids =
		annk_spool_read(build->tids, first, count,
						annk_arena_take(&arena, count * sizeof(*tids)));

	annk_spool_check(&build->spools);
	for (int i = 0; i < count; i++)
	{
		const Pruned *pruned = pruned_at(build, records, i);
		AnnkLinkBuffer buffer;

		buffer.link.tid = tids[i];
		buffer.link.state = ANNK_NODE_LINKED;
		buffer.link.count = pruned->count;
		memcpy(buffer.link.edges, pruned->edges,
			   build->graph.degree * sizeof(uint32));
		annk_loader_append(build->loader, ANNK_LINKS, &buffer, 1);
	}
}

/* This is more than reverse_bucket() or write_links() needs. */
Size
annk_build_prune_memory(const AnnkBuild *build, int threads)
{
	return annk_build_job_memory(
		annk_arena_cost(pruned_bucket_bytes(build)) +
			annk_pruner_memory(&build->graph, build->graph.merged_slots) +
			annk_bucket_memory(build),
		threads);
}

void
annk_build_prune(AnnkBuild *build)
{
	Pruning pruning = {build,
					   annk_spool_create(&build->spools, pruned_bytes(build),
										 build->placed_count)};
	AnnkBuildJob job = {.items = annk_bucket_count(build),
						.threads =
							annk_build_threads(build, annk_build_prune_memory),
						.round_items = ANNK_ROUND_BUCKETS,
						.arg = &pruning,
						.task = prune_bucket,
						.prepare = reserve_offers};

	annk_edge_log_restart(build->edges);
	annk_build_run(build, &job, build->workspace);
	if (build->refined)
	{
		annk_edge_log_publish(build->edges);
		job.task = reverse_bucket;
		job.prepare = NULL;
		job.unreported = true;
		annk_build_run(build, &job, build->workspace);
	}
	for (uint32 bucket = 0; bucket < job.items; bucket++)
		write_links(&pruning, bucket);
}
