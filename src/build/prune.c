/*
 * prune.c
 *	  Merges each node's reservoirs, prunes the candidates to its final edges,
 *	  and writes the links.
 *
 * A task does a bucket of consecutive nodes.  The backend writes one round's
 * links while the workers prune the next round's.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "base/assert.h"
#include "graph/prune.h"
#include "common/backend.h"
#include "build/edge_log.h"
#include "build/job.h"
#include "build/points.h"
#include "kernels/kernels.h"

#define ST_SORT sort_nodes
#define ST_ELEMENT_TYPE uint32
#define ST_COMPARE(a, b) ((*(a) > *(b)) - (*(a) < *(b)))
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

/*
 * Buckets in a round, for each thread.  More leave threads idle less often, and
 * make the two batches larger; a guess.
 */
#define ROUND_BUCKETS 8

/* The links of one round. */
typedef struct Batch
{
	char *links;
	uint32 first_node;
	uint32 count;
} Batch;

typedef struct Pruning
{
	AnnkBuild *build;
	Size link_bytes;
	Batch filling;
	Batch writing;
	uint32 written; /* links of "writing" so far */
} Pruning;

/*
 * The points that some of a bucket's nodes need: their own and their
 * candidates'.  Used only when the points' spool is in a file.
 */
typedef struct PointCache
{
	int count;
	uint32 *nodes;
	const void **halves; /* by position in "nodes" */
	void *copies;

	/* A hash table with linear probing, from node to position. */
	uint32 mask;
	struct
	{
		uint32 node; /* or ANNK_NONE */
		uint32 position;
	} * index;
} PointCache;

/* One task's memory. */
typedef struct Bucket
{
	const AnnkBuild *build;
	uint32 first_node;
	int count;
	AnnkSlot *reservoirs;
	AnnkPruner *pruner;
	float *point;
	void *buffer;
	PointCache cache;
} Bucket;

static Size
index_slots(const AnnkBuild *build)
{
	return pg_nextpower2_32(2 * build->plan.prune_points);
}

/* The hash slot that has the node, or else the empty one where it would go. */
static uint32
cache_slot(const PointCache *cache, uint32 node)
{
	uint32 slot = (node * UINT64_C(0x9E3779B97F4A7C15)) >> 32 & cache->mask;

	while (cache->index[slot].node != node &&
		   cache->index[slot].node != ANNK_NONE)
		slot = (slot + 1) & cache->mask;
	return slot;
}

/* Adds a node to those whose points are to be read, unless it is there. */
static void
cache_want(PointCache *cache, uint32 node)
{
	uint32 slot = cache_slot(cache, node);

	if (cache->index[slot].node == ANNK_NONE)
		cache->index[slot].node = cache->nodes[cache->count++] = node;
}

/*
 * Reads the points that the bucket's nodes need, from position "first" on and
 * for as many as the cache holds.  Returns the position at which to call it
 * again.
 */
static int
fill_cache(Bucket *bucket, int first)
{
	const AnnkBuild *build = bucket->build;
	int capacity = build->graph.merged_slots;
	PointCache *cache = &bucket->cache;
	AnnkSpoolCursor cursor = {.spool = build->points,
							  .numbers = cache->nodes,
							  .stride = 1,
							  .buffer = bucket->buffer,
							  .buffer_bytes = build->buffer_bytes};
	int end;

	if (annk_spool_in_memory(build->points))
		return bucket->count;

	cache->count = 0;
	memset(cache->index, 0xFF, (cache->mask + 1) * sizeof(*cache->index));
	for (end = first; end < bucket->count &&
					  cache->count + capacity < build->plan.prune_points;
		 end++)
	{
		const AnnkSlot *reservoir = bucket->reservoirs + (Size) end * capacity;

		cache_want(cache, bucket->first_node + end);
		for (int i = 0; i < capacity && reservoir[i] != ANNK_EMPTY_SLOT; i++)
			cache_want(cache, annk_slot_node(reservoir[i]));
	}

	ANNK_ASSERT(end > first);

	sort_nodes(cache->nodes, cache->count);
	for (int i = 0; i < cache->count; i++)
		cache->index[cache_slot(cache, cache->nodes[i])].position = i;
	cursor.left = cache->count;
	annk_spool_gather(cursor, cache->copies, cache->halves);
	return end;
}

static const uint16 *
halves_of(const Bucket *bucket, uint32 node)
{
	const PointCache *cache = &bucket->cache;
	AnnkSpool *points = bucket->build->points;

	if (annk_spool_in_memory(points))
		return annk_spool_read(points, node, 1, NULL);
	return cache->halves[cache->index[cache_slot(cache, node)].position];
}

/*
 * Returns a node with its point as floats, which are valid until the next call.
 */
static AnnkCandidate
widen(const Bucket *bucket, uint32 node)
{
	annk_kernels->widen_halves(halves_of(bucket, node),
							   bucket->build->space.width, bucket->point);
	return (AnnkCandidate){bucket->point, node, 0};
}

static void
prefetch_candidate(const AnnkBuild *build, AnnkSlot slot)
{
	if (slot != ANNK_EMPTY_SLOT && annk_spool_in_memory(build->points))
		annk_spool_prefetch(build->points, annk_slot_node(slot));
}

/*
 * Chooses the edges of the node at a position in the bucket, and returns how
 * many.  Also prefetches the points of the next node's candidates.
 */
static int
prune_node(const Bucket *bucket, int position, uint32 *edges)
{
	const AnnkBuild *build = bucket->build;
	int slots = build->graph.merged_slots;
	const AnnkSlot *reservoir = bucket->reservoirs + (Size) position * slots;

	annk_pruner_begin(bucket->pruner,
					  widen(bucket, bucket->first_node + position));
	for (int i = 0; i < slots; i++)
	{
		if (position + 1 < bucket->count)
			prefetch_candidate(build, reservoir[slots + i]);
		if (reservoir[i] != ANNK_EMPTY_SLOT)
			annk_pruner_add(bucket->pruner,
							widen(bucket, annk_slot_node(reservoir[i])));
	}
	return annk_pruner_finish(bucket->pruner, build->graph.degree, edges);
}

/* Takes a task's memory from the arena.  Returns false if that is too small. */
static bool
take_bucket(const AnnkBuild *build, AnnkArena *arena, Bucket *bucket)
{
	Size slots = build->graph.merged_slots;
	Size points = build->plan.prune_points;
	PointCache *cache = &bucket->cache;

	bucket->reservoirs = annk_arena_take(arena, build->plan.bucket_nodes *
													slots * sizeof(AnnkSlot));
	bucket->pruner = annk_pruner_create(&build->graph, slots, arena);
	bucket->point = annk_arena_take(arena, build->space.width * sizeof(float));
	bucket->buffer = annk_arena_take(arena, build->buffer_bytes);

	cache->mask = index_slots(build) - 1;
	cache->index =
		annk_arena_take(arena, index_slots(build) * sizeof(*cache->index));
	cache->nodes = annk_arena_take(arena, points * sizeof(uint32));
	cache->halves = annk_arena_take(arena, points * sizeof(void *));
	cache->copies =
		annk_arena_take(arena, points * build->points->record_bytes);
	return cache->copies != NULL;
}

/* The arena that one task needs to prune one bucket. */
static Size
bucket_memory(const AnnkBuild *build)
{
	Size slots = build->graph.merged_slots;
	Size points = build->plan.prune_points;

	return annk_arena_cost(build->plan.bucket_nodes * slots *
						   sizeof(AnnkSlot)) +
		   annk_pruner_memory(&build->graph, slots) +
		   annk_arena_cost(build->space.width * sizeof(float)) +
		   annk_arena_cost(build->buffer_bytes) +
		   annk_arena_cost(index_slots(build) * 2 * sizeof(uint32)) +
		   annk_arena_cost(points * sizeof(uint32)) +
		   annk_arena_cost(points * sizeof(void *)) +
		   annk_arena_cost(points * build->space.width * sizeof(uint16)) +
		   annk_arena_cost(build->plan.bucket_nodes * sizeof(ItemPointerData));
}

/* A task: puts the links of one bucket in the batch that is being filled. */
static AnnkStatus
prune_bucket(void *arg, Size item, const AnnkTeam *serial, AnnkArena arena)
{
	const Pruning *pruning = arg;
	const AnnkBuild *build = pruning->build;
	uint32 size = build->plan.bucket_nodes;
	Bucket bucket = {.build = build,
					 .first_node = item * size,
					 .count = Min(size, build->placed_count - item * size)};
	void *buffer = annk_arena_take(&arena, size * sizeof(ItemPointerData));
	char *links =
		pruning->filling.links +
		(bucket.first_node - pruning->filling.first_node) * pruning->link_bytes;
	const ItemPointerData *tids;
	int ready = 0;

	if (!take_bucket(build, &arena, &bucket))
		return ANNK_NO_MEMORY;

	tids =
		annk_spool_read(build->tids, bucket.first_node, bucket.count, buffer);
	annk_edge_log_merge(build->edges, item, bucket.reservoirs, bucket.buffer);
	memset(links, 0, bucket.count * pruning->link_bytes);

	for (int i = 0; i < bucket.count; i++)
	{
		AnnkLink *link = (AnnkLink *) (links + i * pruning->link_bytes);

		if (annk_team_stopping(serial))
			return ANNK_STOPPED;
		if (i == ready)
			ready = fill_cache(&bucket, i);
		link->tid = tids[i];
		link->state = ANNK_NODE_LINKED;
		link->count = prune_node(&bucket, i, link->edges);
	}
	return ANNK_DONE;
}

/*
 * The backend's step: writes a bucket of the last round's links, if any is
 * left.
 */
static bool
write_some(void *arg)
{
	Pruning *pruning = arg;
	const Batch *batch = &pruning->writing;
	uint32 count = Min((uint32) pruning->build->plan.bucket_nodes,
					   batch->count - pruning->written);

	if (count == 0)
		return false;
	annk_loader_append(pruning->build->loader, ANNK_LINKS,
					   batch->links + pruning->written * pruning->link_bytes,
					   count);
	pruning->written += count;
	return true;
}

static void
write_rest(Pruning *pruning)
{
	while (write_some(pruning))
		CHECK_FOR_INTERRUPTS();
}

/*
 * Begins the round of buckets "first" up to "end".  The batch that was just
 * filled becomes the one to write.
 */
static void
swap_batches(void *arg, Size first, Size end)
{
	Pruning *pruning = arg;
	const AnnkBuild *build = pruning->build;
	Batch next = {.links = pruning->writing.links};

	write_rest(pruning);
	next.first_node =
		Min(first * build->plan.bucket_nodes, build->placed_count);
	next.count = Min(end * build->plan.bucket_nodes, build->placed_count) -
				 next.first_node;
	pruning->writing = pruning->filling;
	pruning->filling = next;
	pruning->written = 0;
}

static Size
batch_bytes(const AnnkBuild *build, int threads)
{
	Size nodes = (Size) threads * ROUND_BUCKETS * build->plan.bucket_nodes;

	return Min(nodes, build->row_count) *
		   build->store.layout[ANNK_LINKS].record_bytes;
}

Size
annk_build_prune_memory(const AnnkBuild *build, int threads)
{
	return 2 * annk_arena_cost(batch_bytes(build, threads)) +
		   annk_build_job_memory(bucket_memory(build), threads);
}

void
annk_build_prune(AnnkBuild *build)
{
	AnnkArena arena = build->workspace;
	Pruning pruning = {.build = build,
					   .link_bytes =
						   build->store.layout[ANNK_LINKS].record_bytes};
	AnnkBuildJob job = {
		.items =
			annk_share_count(build->placed_count, build->plan.bucket_nodes),
		.threads = annk_build_threads(build, annk_build_prune_memory),
		.round_items = ROUND_BUCKETS,
		.arg = &pruning,
		.task = prune_bucket,
		.prepare = swap_batches,
		.backend_step = write_some};

	pruning.filling.links =
		annk_arena_take(&arena, batch_bytes(build, job.threads));
	pruning.writing.links =
		annk_arena_take(&arena, batch_bytes(build, job.threads));
	annk_build_run(build, &job, arena);

	swap_batches(&pruning, job.items, job.items);
	write_rest(&pruning);
}
