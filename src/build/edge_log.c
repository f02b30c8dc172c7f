/*
 * edge_log.c
 *	  Carries reservoirs from the clusters to the buckets.
 *
 * The log is a spool of 64-bit words, which threads append to a buffer at a
 * time.  A *segment* is a reference to the bucket's previous segment, and then
 * some reservoirs, each a word of node and count followed by the slots in use.
 * The order of a bucket's segments varies, which HashPrune does not notice.
 */
#include "postgres.h"

#include "build/edge_log.h"
#include "build/points.h"

/* A reference is a segment's place, then its length in this many bits. */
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

/* At worst, a reservoir is full and has a segment to itself. */
static Size
most_words(const AnnkEdgeLog *log)
{
	return log->build->graph.list_slots + 2;
}

/* Makes room for that many more. */
void
annk_edge_log_expect(AnnkEdgeLog *log, uint64 reservoirs)
{
	annk_spool_reserve(log->words,
					   atomic_load(&log->end) + reservoirs * most_words(log));
}

/* Each segment's first word holds its length until it is chained here. */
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
