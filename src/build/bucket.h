/*
 * bucket.h
 *	  A bucket's nodes with their candidates' points, for one task.
 */
#ifndef ANNK_BUILD_BUCKET_H
#define ANNK_BUILD_BUCKET_H

#include "build/edge_log.h"

/*
 * Buckets in a round, for each thread.  More leave threads idle less often, and
 * reserve more of the edge log; a guess.
 */
#define ANNK_ROUND_BUCKETS 8

/*
 * The points that some of a bucket's nodes need: their own and their
 * candidates'.  Used only when the points' spool is in a file.
 */
typedef struct AnnkPointCache
{
	int end; /* the position of the first node that it is not for */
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
} AnnkPointCache;

typedef struct AnnkBucket
{
	const AnnkBuild *build;
	uint32 first_node;
	int count;
	int used_slots; /* of each reservoir */
	AnnkSlot *reservoirs;
	AnnkOfferBatch offers;

	float *point;
	void *buffer;
	AnnkPointCache cache;
} AnnkBucket;

extern Size annk_bucket_memory(const AnnkBuild *build);

/*
 * Merges a bucket's reservoirs, of whose slots the task will use so many.
 * Returns false if the arena is too small.
 */
extern bool annk_bucket_open(AnnkBucket *bucket, const AnnkBuild *build,
							 uint32 number, int used_slots, AnnkArena *arena);

static inline AnnkSlot *
annk_bucket_reservoir(const AnnkBucket *bucket, int position)
{
	return bucket->reservoirs + position * annk_slots_per_node(bucket->build);
}

/*
 * These return a point that is valid until the next call of either: that of the
 * node at a position, and then that of each of its slots, or NULL if the slot
 * is empty.  Positions must ascend.
 */
extern const float *annk_bucket_point(AnnkBucket *bucket, int position);
extern const float *annk_bucket_candidate(const AnnkBucket *bucket,
										  int position, int slot);

#endif /* ANNK_BUILD_BUCKET_H */
