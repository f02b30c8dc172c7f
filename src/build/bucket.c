/*
 * bucket.c
 *	  Gives a task the points of a bucket's nodes and of their candidates.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "base/assert.h"
#include "build/bucket.h"
#include "kernels/kernels.h"

#define ST_SORT sort_nodes
#define ST_ELEMENT_TYPE uint32
#define ST_COMPARE(a, b) ((*(a) > *(b)) - (*(a) < *(b)))
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static Size
index_slots(const AnnkBuild *build)
{
	return pg_nextpower2_32(2 * build->plan.prune_points);
}

/* The hash slot that has the node, or else the empty one where it would go. */
static uint32
cache_slot(const AnnkPointCache *cache, uint32 node)
{
	uint32 slot = (node * UINT64_C(0x9E3779B97F4A7C15)) >> 32 & cache->mask;

	while (cache->index[slot].node != node &&
		   cache->index[slot].node != ANNK_NONE)
		slot = (slot + 1) & cache->mask;
	return slot;
}

/* Adds a node to those whose points are to be read, unless it is there. */
static void
cache_want(AnnkPointCache *cache, uint32 node)
{
	uint32 slot = cache_slot(cache, node);

	if (cache->index[slot].node == ANNK_NONE)
		cache->index[slot].node = cache->nodes[cache->count++] = node;
}

/*
 * Reads the points that the bucket's nodes need, from position "first" on and
 * for as many as the cache holds.
 */
static void
fill_cache(AnnkBucket *bucket, int first)
{
	const AnnkBuild *build = bucket->build;
	int slots = bucket->used_slots;
	AnnkPointCache *cache = &bucket->cache;
	AnnkSpoolCursor cursor = {.spool = build->points,
							  .numbers = cache->nodes,
							  .stride = 1,
							  .buffer = bucket->buffer,
							  .buffer_bytes = build->buffer_bytes};

	cache->count = 0;
	memset(cache->index, 0xFF, (cache->mask + 1) * sizeof(*cache->index));
	for (cache->end = first; cache->end < bucket->count &&
							 cache->count + slots < build->plan.prune_points;
		 cache->end++)
	{
		const AnnkSlot *reservoir = annk_bucket_reservoir(bucket, cache->end);

		cache_want(cache, bucket->first_node + cache->end);
		for (int i = 0; i < slots && reservoir[i] != ANNK_EMPTY_SLOT; i++)
			cache_want(cache, annk_slot_node(reservoir[i]));
	}

	ANNK_ASSERT(cache->end > first);

	sort_nodes(cache->nodes, cache->count);
	for (int i = 0; i < cache->count; i++)
		cache->index[cache_slot(cache, cache->nodes[i])].position = i;
	cursor.left = cache->count;
	annk_spool_gather(cursor, cache->copies, cache->halves);
}

static const float *
widen(const AnnkBucket *bucket, uint32 node)
{
	const AnnkPointCache *cache = &bucket->cache;
	AnnkSpool *points = bucket->build->points;
	const uint16 *halves =
		annk_spool_in_memory(points)
			? annk_spool_read(points, node, 1, NULL)
			: cache->halves[cache->index[cache_slot(cache, node)].position];

	annk_kernels->widen_halves(halves, bucket->build->space.width,
							   bucket->point);
	return bucket->point;
}

const float *
annk_bucket_point(AnnkBucket *bucket, int position)
{
	if (position >= bucket->cache.end &&
		!annk_spool_in_memory(bucket->build->points))
		fill_cache(bucket, position);
	return widen(bucket, bucket->first_node + position);
}

const float *
annk_bucket_candidate(const AnnkBucket *bucket, int position, int slot)
{
	const AnnkSpool *points = bucket->build->points;
	AnnkSlot own = annk_bucket_reservoir(bucket, position)[slot];

	if (position + 1 < bucket->count && annk_spool_in_memory(points))
	{
		AnnkSlot next = annk_bucket_reservoir(bucket, position + 1)[slot];

		if (next != ANNK_EMPTY_SLOT)
			annk_spool_prefetch(points, annk_slot_node(next));
	}
	return own != ANNK_EMPTY_SLOT ? widen(bucket, annk_slot_node(own)) : NULL;
}

Size
annk_bucket_memory(const AnnkBuild *build)
{
	Size points = build->plan.prune_points;

	return annk_arena_cost(annk_bucket_reservoir_bytes(build)) +
		   annk_arena_cost(build->space.width * sizeof(float)) +
		   annk_arena_cost(build->buffer_bytes) +
		   annk_offer_batch_memory(build) +
		   annk_arena_cost(index_slots(build) * 2 * sizeof(uint32)) +
		   annk_arena_cost(points * sizeof(uint32)) +
		   annk_arena_cost(points * sizeof(void *)) +
		   annk_arena_cost(points * build->space.width * sizeof(uint16));
}

bool
annk_bucket_open(AnnkBucket *bucket, const AnnkBuild *build, uint32 number,
				 int used_slots, AnnkArena *arena)
{
	Size points = build->plan.prune_points;
	AnnkPointCache *cache = &bucket->cache;

	*bucket = (AnnkBucket){.build = build,
						   .first_node = number * build->plan.bucket_nodes,
						   .count = annk_bucket_size(build, number),
						   .used_slots = used_slots};
	bucket->reservoirs =
		annk_arena_take(arena, annk_bucket_reservoir_bytes(build));
	bucket->point = annk_arena_take(arena, build->space.width * sizeof(float));
	bucket->buffer = annk_arena_take(arena, build->buffer_bytes);
	bucket->offers = annk_offer_batch_create(build, bucket->buffer, arena);

	cache->mask = index_slots(build) - 1;
	cache->index =
		annk_arena_take(arena, index_slots(build) * sizeof(*cache->index));
	cache->nodes = annk_arena_take(arena, points * sizeof(uint32));
	cache->halves = annk_arena_take(arena, points * sizeof(void *));
	cache->copies =
		annk_arena_take(arena, points * build->points->record_bytes);
	if (cache->copies == NULL)
		return false;

	annk_edge_log_merge(build->edges, number, bucket->reservoirs,
						bucket->buffer);
	return true;
}
