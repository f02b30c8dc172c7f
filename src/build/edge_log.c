/*
 * edge_log.c
 *	  Carries candidate edges from the step that finds them to the next.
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
#include "graph/local_join.h"

/*
 * A reference is a segment's offset in words, above this many bits of length.
 */
#define LENGTH_BITS 20
#define NO_SEGMENT 0

/*
 * A batch holds so many offers for each node of a bucket.  More make longer
 * segments, and take memory.  A guess.
 */
#define BATCHED_OFFERS 16

/* A batch is sorted by so many bits of the bucket's number at a time. */
#define RADIX_BITS 10
#define RADIX (1 << RADIX_BITS)

struct AnnkEdgeLog
{
	const AnnkBuild *build;
	AnnkSpool *words;
	_Atomic uint64 end;
	uint64 *published; /* by bucket: the segment at which readers begin */
	_Atomic uint64 last_segments[FLEXIBLE_ARRAY_MEMBER];
};

/* Fills a buffer with segments. */
typedef struct Writer
{
	AnnkEdgeLog *log;
	uint64 *buffer;
	Size words;
	Size segment;  /* where the last begins */
	uint32 bucket; /* of that, or ANNK_NONE */
} Writer;

/* Goes through a bucket's reservoirs. */
typedef struct Reader
{
	const AnnkEdgeLog *log;
	uint64 *buffer;
	uint64 next_segment;
	const uint64 *next;
	const uint64 *end;

	/* The reservoir in hand. */
	uint32 position; /* of its node, in the bucket */
	int count;
	const AnnkSlot *slots;
} Reader;

AnnkEdgeLog *
annk_edge_log_create(AnnkBuild *build)
{
	Size buckets = annk_bucket_count(build);
	AnnkEdgeLog *log = palloc(sizeof(AnnkEdgeLog) + buckets * sizeof(uint64));

	Assert(build->buffer_bytes / sizeof(uint64) < 1 << LENGTH_BITS);
	log->build = build;
	log->words = annk_spool_create(&build->spools, sizeof(uint64), 0);
	log->published = palloc0(buckets * sizeof(uint64));
	atomic_init(&log->end, 0);
	for (Size bucket = 0; bucket < buckets; bucket++)
		atomic_init(&log->last_segments[bucket], NO_SEGMENT);
	return log;
}

/* The most that a reservoir takes, which is with a segment to itself. */
static Size
most_words(int slots)
{
	return slots + 2;
}

static void
reserve_words(AnnkEdgeLog *log, uint64 words)
{
	annk_spool_reserve(log->words, atomic_load(&log->end) + words);
}

void
annk_edge_log_reserve(AnnkEdgeLog *log, uint64 reservoirs)
{
	reserve_words(log, reservoirs * most_words(log->build->graph.list_slots));
}

void
annk_edge_log_reserve_offers(AnnkEdgeLog *log, uint64 buckets, int offers)
{
	const AnnkBuild *build = log->build;
	uint64 nodes = Min(buckets * build->plan.bucket_nodes, build->placed_count);

	reserve_words(log, nodes * offers * most_words(1));
}

void
annk_edge_log_publish(AnnkEdgeLog *log)
{
	for (uint32 bucket = 0; bucket < annk_bucket_count(log->build); bucket++)
		log->published[bucket] = atomic_load(&log->last_segments[bucket]);
}

void
annk_edge_log_restart(AnnkEdgeLog *log)
{
	for (uint32 bucket = 0; bucket < annk_bucket_count(log->build); bucket++)
		atomic_store(&log->last_segments[bucket], NO_SEGMENT);
}

/* ---- Writing ---- */

/*
 * Appends the buffer to the log, and empties it.  On entry each segment's first
 * word is its length, which is replaced here by the reference that chains it.
 */
static void
append_segments(Writer *writer)
{
	AnnkEdgeLog *log = writer->log;
	uint64 *buffer = writer->buffer;
	uint64 place = atomic_fetch_add(&log->end, writer->words);
	Size length;

	for (Size start = 0; start < writer->words; start += length)
	{
		uint32 node = buffer[start + 1] >> 32;

		length = buffer[start];
		buffer[start] = atomic_exchange(
			&log->last_segments[node / log->build->plan.bucket_nodes],
			(place + start) << LENGTH_BITS | length);
	}
	annk_spool_write(log->words, place, writer->words, buffer);
	writer->words = 0;
	writer->bucket = ANNK_NONE;
}

static inline void
write_reservoir(Writer *writer, uint32 node, const AnnkSlot *slots, int count)
{
	const AnnkBuild *build = writer->log->build;
	uint32 bucket = node / build->plan.bucket_nodes;
	uint64 *buffer = writer->buffer;

	if (writer->words + most_words(count) >
		build->buffer_bytes / sizeof(uint64))
		append_segments(writer);
	if (bucket != writer->bucket)
	{
		writer->bucket = bucket;
		writer->segment = writer->words++;
	}
	buffer[writer->words++] = (uint64) node << 32 | count;
	memcpy(buffer + writer->words, slots, count * sizeof(AnnkSlot));
	writer->words += count;
	buffer[writer->segment] = writer->words - writer->segment;
}

void
annk_edge_log_add(AnnkEdgeLog *log, const uint32 *nodes, int count,
				  const AnnkSlot *reservoirs, uint64 *buffer)
{
	int slots = log->build->graph.list_slots;
	Writer writer = {.log = log, .buffer = buffer, .bucket = ANNK_NONE};

	for (int i = 0; i < count; i++, reservoirs += slots)
		write_reservoir(&writer, nodes[i], reservoirs,
						annk_reservoir_count(reservoirs, slots));
	append_segments(&writer);
}

/* The size of each of a batch's arrays: when it is full, and one node more. */
static Size
batch_bytes(const AnnkBuild *build)
{
	return sizeof(AnnkOffer) *
		   ((Size) BATCHED_OFFERS * build->plan.bucket_nodes +
			Max(ANNK_OFFERS_PER_JOINED * build->graph.joined_slots,
				build->graph.reversed_edges));
}

Size
annk_offer_batch_memory(const AnnkBuild *build)
{
	return 2 * annk_arena_cost(batch_bytes(build));
}

AnnkOfferBatch
annk_offer_batch_create(const AnnkBuild *build, uint64 *buffer,
						AnnkArena *arena)
{
	AnnkOfferBatch batch = {.build = build, .buffer = buffer};

	batch.offers = annk_arena_take(arena, batch_bytes(build));
	batch.spare = annk_arena_take(arena, batch_bytes(build));
	return batch;
}

AnnkOffer *
annk_offer_batch_room(AnnkOfferBatch *batch)
{
	if (batch->count > (Size) BATCHED_OFFERS * batch->build->plan.bucket_nodes)
		annk_offer_batch_flush(batch);
	return batch->offers + batch->count;
}

/* One pass of a radix sort, by the bits of the bucket's number at "shift". */
static void
distribute(AnnkOfferBatch *batch, int shift)
{
	uint32 size = batch->build->plan.bucket_nodes;
	AnnkOffer *from = batch->offers;
	uint32 next[RADIX + 1] = {0};

	for (Size i = 0; i < batch->count; i++)
		next[(from[i].node / size >> shift) % RADIX + 1]++;
	for (int digit = 1; digit < RADIX; digit++)
		next[digit] += next[digit - 1];
	for (Size i = 0; i < batch->count; i++)
		batch->spare[next[(from[i].node / size >> shift) % RADIX]++] = from[i];
	batch->offers = batch->spare;
	batch->spare = from;
}

void
annk_offer_batch_flush(AnnkOfferBatch *batch)
{
	uint64 last_bucket = annk_bucket_count(batch->build) - 1;
	Writer writer = {.log = batch->build->edges,
					 .buffer = batch->buffer,
					 .bucket = ANNK_NONE};

	for (int shift = 0; last_bucket >> shift > 0; shift += RADIX_BITS)
		distribute(batch, shift);
	for (Size i = 0; i < batch->count; i++)
		write_reservoir(&writer, batch->offers[i].node, &batch->offers[i].slot,
						1);
	append_segments(&writer);
	batch->count = 0;
}

/* ---- Reading ---- */

static Reader
begin_reading(const AnnkEdgeLog *log, uint32 bucket, uint64 *buffer)
{
	return (Reader){
		.log = log, .buffer = buffer, .next_segment = log->published[bucket]};
}

static inline bool
read_reservoir(Reader *reader)
{
	const AnnkBuild *build = reader->log->build;

	if (reader->next >= reader->end)
	{
		uint64 segment = reader->next_segment;
		Size length = segment % (1 << LENGTH_BITS);

		if (segment == NO_SEGMENT || annk_team_stopping(&build->spools.team))
			return false;
		reader->next = annk_spool_read(
			reader->log->words, segment >> LENGTH_BITS, length, reader->buffer);
		reader->end = reader->next + length;
		reader->next_segment = *reader->next++;
	}
	reader->position =
		(uint32) (*reader->next >> 32) % build->plan.bucket_nodes;
	reader->count = (int) (uint32) *reader->next;
	reader->slots = reader->next + 1;
	reader->next += 1 + reader->count;
	return true;
}

/*
 * Each node's slots are collected, and turned into a reservoir when they fill
 * their room and at the end.  The counts lie past the last node's room.
 */
void
annk_edge_log_merge(const AnnkEdgeLog *log, uint32 bucket, AnnkSlot *reservoirs,
					uint64 *buffer)
{
	const AnnkBuild *build = log->build;
	int capacity = build->graph.merged_slots;
	Size room = annk_slots_per_node(build);
	int nodes = annk_bucket_size(build, bucket);
	int *counts = memset(reservoirs + nodes * room, 0, nodes * sizeof(int));
	Reader reader = begin_reading(log, bucket, buffer);

	while (read_reservoir(&reader))
	{
		AnnkSlot *slots = reservoirs + reader.position * room;
		int count = counts[reader.position];

		if (count + reader.count > (int) room)
			count = annk_reservoir_of_slots(slots, count, capacity);
		for (int i = 0; i < reader.count; i++)
			slots[count++] = reader.slots[i];
		counts[reader.position] = count;
	}
	for (int i = 0; i < nodes; i++)
		annk_reservoir_of_slots(reservoirs + i * room, counts[i], capacity);
}

/* Lists score a pair a little differently, so the best must be known first. */
int
annk_edge_log_count_lone(const AnnkEdgeLog *log, uint32 bucket, void *scratch,
						 uint64 *buffer)
{
	int nodes = log->build->plan.bucket_nodes;
	AnnkSlot *best = scratch;
	uint32 *times = memset(best + nodes, 0, nodes * sizeof(uint32));
	Reader reader;
	int lone = 0;

	annk_reservoir_clear(best, nodes);
	for (reader = begin_reading(log, bucket, buffer); read_reservoir(&reader);)
		if (reader.count > 0)
			best[reader.position] = Min(best[reader.position], reader.slots[0]);
	for (reader = begin_reading(log, bucket, buffer); read_reservoir(&reader);)
		times[reader.position] +=
			reader.count > 0 && annk_slot_node(reader.slots[0]) ==
									annk_slot_node(best[reader.position]);

	for (int i = 0; i < nodes; i++)
		lone += times[i] == 1;
	return lone;
}
