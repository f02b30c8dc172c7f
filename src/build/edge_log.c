/*
 * edge_log.c
 *	  Carries candidate edges from linking to pruning.
 *
 * The log is a spool of 64-bit words, to which threads append a buffer at a
 * time.  Each bucket has a backward chain of *segments*.  A segment's first
 * word refers to the bucket's previous segment.  Reservoirs follow, each as a
 * word with the node and the count, and then that many slots.
 *
 * The order of a bucket's segments varies from build to build.  HashPrune gives
 * the same result in any order.
 */
#include "postgres.h"

#include "build/edge_log.h"
#include "build/points.h"

/*
 * A reference is a segment's offset in words, above this many bits of length.
 */
#define LENGTH_BITS 20
#define NO_SEGMENT 0

struct AnnkEdgeLog
{
	const AnnkBuild *build;
	AnnkSpool *words;
	_Atomic uint64 end;
	_Atomic uint64 last_segments[FLEXIBLE_ARRAY_MEMBER]; /* by bucket */
};

AnnkEdgeLog *
annk_edge_log_create(AnnkBuild *build)
{
	Size buckets =
		annk_share_count(build->placed_count, build->plan.bucket_nodes);
	AnnkEdgeLog *log = palloc(sizeof(AnnkEdgeLog) + buckets * sizeof(uint64));

	Assert(build->buffer_bytes / sizeof(uint64) < 1 << LENGTH_BITS);
	log->build = build;
	log->words = annk_spool_create(&build->spools, sizeof(uint64), 0);
	atomic_init(&log->end, 0);
	for (Size bucket = 0; bucket < buckets; bucket++)
		atomic_init(&log->last_segments[bucket], NO_SEGMENT);
	return log;
}

/* The most that a reservoir takes: it is full, and has a segment to itself. */
static Size
most_words(const AnnkEdgeLog *log)
{
	return log->build->graph.list_slots + 2;
}

/* Reserves space for that many more reservoirs. */
void
annk_edge_log_reserve(AnnkEdgeLog *log, uint64 reservoirs)
{
	annk_spool_reserve(log->words,
					   atomic_load(&log->end) + reservoirs * most_words(log));
}

/*
 * Appends a buffer of segments to the log.  On entry each one's first word is
 * its length, which is replaced here by the reference that chains it.
 */
static void
append_segments(AnnkEdgeLog *log, uint64 *buffer, Size words)
{
	uint64 place = atomic_fetch_add(&log->end, words);
	Size length;

	for (Size start = 0; start < words; start += length)
	{
		uint32 node = buffer[start + 1] >> 32;

		length = buffer[start];
		buffer[start] = atomic_exchange(
			&log->last_segments[node / log->build->plan.bucket_nodes],
			(place + start) << LENGTH_BITS | length);
	}
	annk_spool_write(log->words, place, words, buffer);
}

void
annk_edge_log_add(AnnkEdgeLog *log, const uint32 *nodes, int count,
				  const AnnkSlot *reservoirs, uint64 *buffer)
{
	const AnnkBuild *build = log->build;
	Size capacity = build->buffer_bytes / sizeof(uint64);
	uint32 bucket = ANNK_NONE;
	Size segment = 0;
	Size words = 0;

	for (int i = 0; i < count; i++, reservoirs += build->graph.list_slots)
	{
		int slots = annk_reservoir_count(reservoirs, build->graph.list_slots);

		if (words + most_words(log) > capacity)
		{
			append_segments(log, buffer, words);
			bucket = ANNK_NONE;
			words = 0;
		}
		if (nodes[i] / build->plan.bucket_nodes != bucket)
		{
			bucket = nodes[i] / build->plan.bucket_nodes;
			segment = words++;
		}
		buffer[words++] = (uint64) nodes[i] << 32 | slots;
		memcpy(buffer + words, reservoirs, slots * sizeof(AnnkSlot));
		words += slots;
		buffer[segment] = words - segment;
	}
	append_segments(log, buffer, words);
}

void
annk_edge_log_merge(const AnnkEdgeLog *log, uint32 bucket, AnnkSlot *reservoirs,
					uint64 *buffer)
{
	Size bucket_nodes = log->build->plan.bucket_nodes;
	int capacity = log->build->graph.merged_slots;
	uint64 segment = atomic_load(&log->last_segments[bucket]);

	annk_reservoir_clear(reservoirs, bucket_nodes * capacity);
	while (segment != NO_SEGMENT &&
		   !annk_team_stopping(&log->build->spools.team))
	{
		Size length = segment % (1 << LENGTH_BITS);
		const uint64 *words =
			annk_spool_read(log->words, segment >> LENGTH_BITS, length, buffer);

		for (Size i = 1; i < length; i += 1 + (uint32) words[i])
		{
			uint32 node = words[i] >> 32;

			annk_reservoir_merge(reservoirs + node % bucket_nodes * capacity,
								 capacity, words + i + 1, (uint32) words[i]);
		}
		segment = words[0];
	}
}
