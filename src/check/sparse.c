/*
 * sparse.c
 *	  Checking the chunks and segments of an index of sparse vectors.
 *
 * A segment is compared with its rows by fingerprint: the sum of a hash of each
 * posting must be the same whether the postings come from the file or are made
 * again from the chunks.  The same goes for the chunks that the chains reach,
 * and all those below the bound.  So a check needs little memory, however much
 * the build had.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"

#include "check/state.h"
#include "sparse/chunks.h"
#include "sparse/segment.h"
#include "store/nodes.h"

/* The source of an item in check->members, unless it is a segment's number. */
#define PENDING (-1)

/* Another compiler may round a norm differently, but by less than this. */
#define NORM_TOLERANCE 0x1p-20f

typedef struct SegmentCheck
{
	AnnkCheck *check;
	AnnkSegmentReader reader;
	AnnkSparseBuffer row;
	uint8 is_used[ANNK_SLOTS / BITS_PER_BYTE];
	uint64 fingerprint; /* the rows' postings less the file's */
} SegmentCheck;

static uint64
hash_of(uint32 first, uint32 second)
{
	return hash_bytes_uint32_extended(first, (uint64) second + 1);
}

/* ---- Segments ---- */

static uint32
read_word(AnnkSegmentReader *reader, uint64 at)
{
	uint32 word;

	annk_segment_copy(reader, at, 1, &word);
	return word;
}

/* Adds a row to the fingerprint, and returns its non-zeros. */
static uint32
check_slot(SegmentCheck *state, uint32 slot, uint32 node)
{
	AnnkStore *store = &state->check->store;
	AnnkSegmentReader *reader = &state->reader;
	const AnnkSparseVector *vector = &state->row.vector;
	AnnkWeighing weighing;
	float norm = 0;

	if (node >= store->meta.nodes ||
		!annk_read_sparse_vector(store, node, &state->row))
		annk_segment_fail(reader, "Segment %u has node %u, which is no row.",
						  reader->listed.record, node);
	annk_sorter_add(state->check->members,
					(AnnkSortItem){node, reader->listed.record, 0});
	state->is_used[slot / BITS_PER_BYTE] |= 1 << slot % BITS_PER_BYTE;

	weighing = annk_weigh(store->meta.metric, vector);
	if (annk_scores_use_norms(store->meta.metric))
		annk_segment_copy(reader, reader->parts.norms + slot, 1, &norm);
	if (!(fabsf(norm - weighing.norm) <= NORM_TOLERANCE * weighing.norm))
		annk_segment_fail(reader, "Segment %u has a wrong norm for node %u.",
						  reader->listed.record, node);

	if (weighing.is_outlier)
		state->fingerprint +=
			hash_of(ANNK_OUTLIER_DIMENSION, annk_posting(1, slot));
	for (int i = 0; i < vector->count && !weighing.is_outlier; i++)
		state->fingerprint +=
			hash_of(vector->dimensions[i],
					annk_posting(vector->values[i] * weighing.scale, slot));
	return vector->count;
}

static void
check_slots(SegmentCheck *state)
{
	AnnkSegmentReader *reader = &state->reader;
	const AnnkSegment *segment = &reader->listed.segment;
	uint32 rows = 0;
	uint64 nonzeros = 0;

	for (uint32 slot = 0; slot < segment->shape.slots; slot++)
	{
		uint32 node = read_word(reader, slot);

		if (node == ANNK_NONE)
			continue;
		rows++;
		nonzeros += check_slot(state, slot, node);
	}
	if (rows != segment->rows || nonzeros != segment->nonzeros)
		annk_segment_fail(reader, "Segment %u miscounts its rows or non-zeros.",
						  reader->listed.record);
}

/* Takes a list out of the fingerprint, and returns whether it is sound. */
static bool
check_postings(SegmentCheck *state, AnnkPostingList list, uint32 end)
{
	AnnkSegmentReader *reader = &state->reader;
	bool sound = isfinite(list.greatest);

	for (uint32 i = list.start; i < end; i++)
	{
		AnnkPosting posting =
			annk_segment_word(reader, reader->parts.postings + i);
		uint32 slot = annk_posting_slot(posting);

		sound &= slot < reader->listed.segment.shape.slots &&
				 fabsf(annk_posting_weight(posting)) <= list.greatest;
		if (state->is_used[slot / BITS_PER_BYTE] >> slot % BITS_PER_BYTE & 1)
			state->fingerprint -= hash_of(list.dimension, posting);
	}
	return sound;
}

static void
check_lists(SegmentCheck *state)
{
	AnnkSegmentReader *reader = &state->reader;
	AnnkFileShape shape = reader->listed.segment.shape;

	for (uint32 i = 0; i < shape.lists; i++)
	{
		AnnkPostingList lists[2];

		annk_segment_copy(reader,
						  reader->parts.dictionary + i * ANNK_LIST_WORDS,
						  2 * ANNK_LIST_WORDS, lists);
		if (lists[0].dimension >= lists[1].dimension ||
			lists[0].start >= lists[1].start ||
			lists[1].start > shape.postings ||
			(i % ANNK_FENCE_LISTS == 0 &&
			 read_word(reader, reader->parts.fences + i / ANNK_FENCE_LISTS) !=
				 lists[0].dimension) ||
			!check_postings(state, lists[0], lists[1].start))
			annk_segment_fail(reader,
							  "Segment %u has an impossible posting list.",
							  reader->listed.record);
	}
	annk_segment_release(reader);
}

/*
 * Each page of the segment is asked for its serial number on the way, so no two
 * segments can share one if their numbers differ.
 */
static void
check_segment(AnnkCheck *check, const AnnkListedSegment *listed,
			  AnnkSorter *serials)
{
	SegmentCheck *state = palloc0(sizeof(SegmentCheck));
	AnnkSegmentReader *reader = &state->reader;

	state->check = check;
	annk_segment_open(reader, &check->store, listed);
	if (listed->segment.serial > check->store.meta.sparse.last_serial)
		annk_segment_fail(reader, "Segment %u is later than the last.",
						  listed->record);
	annk_sorter_add(serials,
					(AnnkSortItem){listed->segment.serial, listed->record, 0});

	check_slots(state);
	check_lists(state);
	if (state->fingerprint != 0)
		annk_segment_fail(reader,
						  "The postings of segment %u are not its rows'.",
						  listed->record);
	if (state->row.vector.dimensions != NULL)
		pfree(state->row.vector.dimensions);
	pfree(state);
}

static void
check_segments(AnnkCheck *check)
{
	AnnkSorter *serials = annk_sorter_begin(64);
	AnnkManifestPage page;
	AnnkSortItem item;

	for (uint32 first = 0; first < check->store.meta.sparse.segments;
		 first += ANNK_MANIFEST_RECORDS)
	{
		annk_read_manifest(&check->store, first, &page);
		for (int i = 0; i < page.count; i++)
			check_segment(check, &page.listed[i], serials);
	}
	for (int64 last = 0; annk_sorter_next(serials, &item); last = item.key)
		if (item.key == last)
			annk_check_fail(check, ANNK_SEGMENTS, item.source,
							"Segment %u has the serial number of another.",
							(uint32) item.source);
	annk_sorter_end(serials);
}

/* ---- Nodes and chunks ---- */

static uint64
fingerprint_of_chain(AnnkStore *store, uint32 number, uint32 count)
{
	uint64 fingerprint = 0;

	for (uint32 i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		fingerprint += hash_of(number, 0);
		number = annk_next_chunk(store, number);
	}
	return fingerprint;
}

/* "places" is how many pending lists and slots have the node. */
static void
check_places(AnnkCheck *check, uint32 node, const AnnkLink *link, int places)
{
	if (link->state == ANNK_NODE_LINKED || link->state == ANNK_NODE_OUTLIER ||
		(link->state == ANNK_NODE_DEAD
			 ? places > 1
			 : places != (link->state == ANNK_NODE_UNLINKED)))
		annk_check_fail(
			check, ANNK_LINKS, node,
			"Node %u is in state %d, and in %d pending lists or segments.",
			node, link->state, places);
}

static void
check_nodes(AnnkCheck *check)
{
	AnnkStore *store = &check->store;
	const AnnkSparseMeta *meta = &store->meta.sparse;
	uint64 fingerprint =
		fingerprint_of_chain(store, meta->first_free_chunk, meta->free_chunks);
	AnnkSparseBuffer row = {0};
	AnnkSortItem member;
	bool has_member = annk_sorter_next(check->members, &member);

	for (uint32 node = 0; node < store->meta.nodes; node++)
	{
		AnnkSparseHead head = annk_read_head(store, node);
		AnnkLinkBuffer buffer;
		int places = 0;

		CHECK_FOR_INTERRUPTS();
		annk_read_link(store, node, &buffer.link);
		for (; has_member && member.key == node; places++)
			has_member = annk_sorter_next(check->members, &member);
		check_places(check, node, &buffer.link, places);

		if (buffer.link.state == ANNK_NODE_FREE && head.count > 0)
			annk_check_fail(check, ANNK_VECTORS, node,
							"Node %u is free, but has chunks.", node);
		fingerprint += fingerprint_of_chain(store, head.first_chunk,
											annk_chunks_for(head.count));
		if (annk_link_is_row(&buffer.link) &&
			annk_read_sparse_vector(store, node, &row))
			annk_check_note_node(check, &buffer.link.tid, node, &row.vector);
	}

	for (uint32 number = 0; number < meta->chunks; number++)
	{
		CHECK_FOR_INTERRUPTS();
		fingerprint -= hash_of(number, 0);
	}
	if (fingerprint != 0)
		annk_check_fail_meta(check, "A chunk is in no chain, or in two.");
}

void
annk_check_sparse(AnnkCheck *check)
{
	const AnnkMeta *meta = &check->store.meta;

	check->members = annk_sorter_begin(maintenance_work_mem / 2);
	for (int i = 0; i < ANNK_PENDING_LISTS; i++)
		for (uint32 j = 0; j < meta->pending[i].count; j++)
			annk_sorter_add(
				check->members,
				(AnnkSortItem){meta->pending[i].nodes[j], PENDING, 0});
	check_segments(check);
	check_nodes(check);
	annk_sorter_end(check->members);
}
