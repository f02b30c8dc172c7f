/*
 * segments.c
 *	  Keeping the segments of an index of sparse vectors few and up to date.
 *
 * Pending rows become a small segment, and segments of about one size are
 * merged, as in a log-structured merge tree.  Either way the new segment is
 * inverted afresh from its rows' chunks, and written to free pages.  One edit
 * then puts it in the place of what it was made from.  A step that fails before
 * that leaves nothing behind, as its pages are still free.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "sparse/chunks.h"
#include "sparse/segment.h"
#include "store/compat.h"
#include "store/edit.h"
#include "store/nodes.h"
#include "write/locks.h"
#include "write/segments.h"
#include "write/writer.h"

/* An insert's step takes at most this, and so about a tenth of a second. */
#define MOST_INSERT_MEMORY ((Size) 32 * 1024 * 1024)

/*
 * Segments are merged once the others outweigh the largest by such a factor.
 * More leaves more segments for a scan to read; less writes each row more
 * often.  An insert thus merges four equals, and VACUUM two.  Guesses.
 */
#define INSERT_MERGE_RATIO 2.5
#define VACUUM_MERGE_RATIO 0.5

/* A segment is written anew once so many of its slots are empty.  A guess. */
#define MOST_EMPTY_SHARE 0.25

/* The making of one segment. */
typedef struct Step
{
	AnnkStore *store;
	AnnkInverter inverter;
	AnnkSparseBuffer row;
} Step;

typedef struct Extent
{
	uint32 first;
	uint32 end;
} Extent;

static Size
insert_memory(void)
{
	return Min((Size) maintenance_work_mem * 1024, MOST_INSERT_MEMORY);
}

/* ---- Making a segment ---- */

/* A dead node is left out, so that VACUUM need not look for it again. */
static void
add_node(Step *step, uint32 node)
{
	AnnkStore *store = step->store;

	CHECK_FOR_INTERRUPTS();
	if (annk_node_state(store, node) == ANNK_NODE_DEAD)
		return;
	if (!annk_read_sparse_vector(store, node, &step->row) ||
		!annk_inverter_has_room(&step->inverter, 1, step->row.vector.count))
		annk_report_damage(
			store->index, annk_record_block(store, ANNK_VECTORS, node),
			"Node %u is not what its segment or pending list says.", node);
	annk_inverter_add(&step->inverter, node, &step->row.vector);
}

static int
compare_extents(const void *a, const void *b)
{
	uint32 left = ((const Extent *) a)->first;
	uint32 right = ((const Extent *) b)->first;

	return (left > right) - (left < right);
}

/*
 * The start of the first run of so many free pages.  Small segments are short
 * lived, so they keep taking the same few pages.
 */
static uint32
find_free_pages(AnnkStore *store, uint32 pages)
{
	uint32 bound = store->meta.sparse.segments;
	Extent *used = palloc(bound * sizeof(Extent));
	AnnkManifestPage page;
	uint32 count = 0;
	uint32 start = 0;

	for (uint32 first = 0; first < bound; first += ANNK_MANIFEST_RECORDS)
	{
		annk_read_manifest(store, first, &page);
		for (int i = 0; i < page.count; i++)
		{
			const AnnkSegment *segment = &page.listed[i].segment;

			used[count++] =
				(Extent){segment->first_page,
						 segment->first_page +
							 annk_segment_pages(store, segment->shape)};
		}
	}
	qsort(used, count, sizeof(Extent), compare_extents);
	for (uint32 i = 0; i < count && used[i].first < (uint64) start + pages; i++)
		start = used[i].end;
	return start;
}

/* Returns the record for the manifest, which is unused if there is no row. */
static AnnkSegment
write_segment(Step *step)
{
	AnnkStore *store = step->store;
	AnnkInverter *inverter = &step->inverter;

	if (inverter->shape.slots == 0)
		return (AnnkSegment){0};
	annk_inverter_sort(inverter);
	return annk_write_segment(
		store, NULL, inverter, store->meta.sparse.last_serial + 1,
		find_free_pages(store, annk_segment_pages(store, inverter->shape)));
}

/* Begins the edit that enters a new segment in the manifest. */
static void
begin_entering(AnnkEdit *edit, AnnkStore *store, uint32 record,
			   AnnkSegment segment)
{
	AnnkSparseMeta *meta;

	annk_edit_begin(edit, store);
	meta = &annk_edit_meta(edit)->sparse;
	meta->last_serial = Max(meta->last_serial, segment.serial);
	meta->segments = Max(meta->segments, record + 1);
	*(AnnkSegment *) annk_edit_record(edit, ANNK_SEGMENTS, record) = segment;
}

/* ---- Pending rows ---- */

/* The first unused record of the manifest, which may be at its bound. */
static uint32
find_unused_record(AnnkStore *store)
{
	uint32 record;

	for (record = 0; record < store->meta.sparse.segments; record++)
	{
		AnnkSegment segment;

		annk_read_records(store, ANNK_SEGMENTS, record, 1, &segment);
		if (segment.serial == 0)
			break;
	}
	annk_reserve_records(store, ANNK_SEGMENTS, record + 1);
	return record;
}

/*
 * Chooses the oldest nodes of each pending list, and returns what they need.
 * The lists take turns to be first, so that busy ones cannot starve the rest.
 */
static AnnkSegmentRoom
choose_pending(AnnkStore *store, uint32 *taken)
{
	AnnkSegmentRoom most = annk_segment_room(insert_memory());
	AnnkSegmentRoom room = {0};

	for (int turn = 0; turn < ANNK_PENDING_LISTS; turn++)
	{
		int i = (store->meta.sparse.last_serial + turn) % ANNK_PENDING_LISTS;
		const AnnkPendingList *pending = &store->meta.pending[i];

		for (taken[i] = 0; taken[i] < pending->count; taken[i]++)
		{
			uint32 count =
				annk_read_head(store, pending->nodes[taken[i]]).count;

			if (room.nonzeros + count > most.nonzeros)
				break;
			room.nonzeros += count;
			room.slots++;
		}
	}
	return room;
}

/* Inserts may add to the ends of the pending lists meanwhile. */
static void
invert_pending(AnnkStore *store)
{
	uint32 taken[ANNK_PENDING_LISTS];
	Step step = {.store = store};
	AnnkSegment segment;
	AnnkEdit edit;

	annk_start_inverter(&step.inverter, store, choose_pending(store, taken));
	for (int i = 0; i < ANNK_PENDING_LISTS; i++)
		for (uint32 j = 0; j < taken[i]; j++)
			add_node(&step, store->meta.pending[i].nodes[j]);
	segment = write_segment(&step);

	begin_entering(&edit, store, find_unused_record(store), segment);
	for (int i = 0; i < ANNK_PENDING_LISTS; i++)
	{
		AnnkPendingList *pending = &edit.meta->pending[i];

		pending->count -= taken[i];
		memmove(pending->nodes, pending->nodes + taken[i],
				pending->count * sizeof(uint32));
	}
	annk_edit_commit(&edit);
}

bool
annk_invert_pending(AnnkStore *store, uint32 least, bool wait)
{
	bool is_due;

	if (!annk_lock(store, ANNK_LOCK_REORGANISING, wait))
		return false;
	is_due = annk_meta_pending_rows(&store->meta) >= least;
	if (is_due)
	{
		MemoryContext outer = annk_workspace_begin();

		invert_pending(store);
		annk_workspace_end(outer);
	}
	annk_unlock(store, ANNK_LOCK_REORGANISING);
	return is_due;
}

static bool
any_still_pending(const AnnkMeta *meta, const AnnkPendingList *earlier)
{
	for (int i = 0; i < ANNK_PENDING_LISTS; i++)
		if (meta->pending[i].count > 0 &&
			annk_nodes_contain(earlier[i].nodes, earlier[i].count,
							   meta->pending[i].nodes[0]))
			return true;
	return false;
}

void
annk_invert_all_pending(AnnkStore *store)
{
	AnnkPendingList earlier[ANNK_PENDING_LISTS];

	annk_store_refresh(store);
	memcpy(earlier, store->meta.pending, sizeof(earlier));
	while (any_still_pending(&store->meta, earlier))
	{
		annk_vacuum_delay_point();
		annk_invert_pending(store, 1, true);
	}
}

/* ---- Merging ---- */

static double
weight_of(const AnnkSegment *segment)
{
	return (double) segment->rows + segment->nonzeros;
}

static int
compare_weights(const void *a, const void *b)
{
	const AnnkListedSegment *left = a;
	const AnnkListedSegment *right = b;
	double difference = weight_of(&left->segment) - weight_of(&right->segment);

	if (difference == 0)
		difference = (double) left->record - right->record;
	return (difference > 0) - (difference < 0);
}

static AnnkSegmentRoom
with_segment(AnnkSegmentRoom room, const AnnkSegment *segment)
{
	return (AnnkSegmentRoom){room.slots + segment->rows,
							 room.nonzeros + segment->nonzeros};
}

static bool
fits(AnnkSegmentRoom room, AnnkSegmentRoom most)
{
	return room.slots <= most.slots && room.nonzeros <= most.nonzeros;
}

/*
 * Cuts the page down to the segments that should become one, lightest first:
 * as many of the lightest as are due, or else one that is too empty.
 */
static void
choose_merge(AnnkManifestPage *page, double ratio, AnnkSegmentRoom most)
{
	AnnkSegmentRoom room = {0};
	double lighter = 0;
	int chosen = 0;

	qsort(page->listed, page->count, sizeof(AnnkListedSegment),
		  compare_weights);
	for (int i = 0; i < page->count; i++)
	{
		double weight = weight_of(&page->listed[i].segment);

		room = with_segment(room, &page->listed[i].segment);
		if (!fits(room, most))
			break;
		if (lighter >= ratio * weight)
			chosen = i + 1;
		lighter += weight;
	}

	for (int i = 0; i < page->count && chosen == 0; i++)
	{
		const AnnkSegment *segment = &page->listed[i].segment;

		if (segment->rows <= (1 - MOST_EMPTY_SHARE) * segment->shape.slots &&
			fits(with_segment((AnnkSegmentRoom){0}, segment), most))
			page->listed[chosen++] = page->listed[i];
	}
	page->count = chosen;
}

static void
add_segment(Step *step, const AnnkListedSegment *listed)
{
	uint32 slots = listed->segment.shape.slots;
	uint32 nodes[ANNK_SEGMENT_PAGE_WORDS];
	AnnkSegmentReader reader;

	annk_segment_open(&reader, step->store, listed);
	for (uint32 done = 0, piece; done < slots; done += piece)
	{
		piece = Min(slots - done, lengthof(nodes));
		annk_segment_copy(&reader, done, piece, nodes);
		for (uint32 i = 0; i < piece; i++)
			if (nodes[i] < step->store->meta.nodes)
				add_node(step, nodes[i]);
			else if (nodes[i] != ANNK_NONE)
				annk_segment_fail(&reader,
								  "Segment %u has a node beyond the bound.",
								  listed->record);
	}
}

/*
 * The new segment takes the lowest of the records, which is within the bound of
 * any scan that could have read one of the others.  As a timeout comes near,
 * this settles for the segments that it has read.
 */
static void
merge(AnnkStore *store, const AnnkManifestPage *chosen)
{
	AnnkSegmentRoom room = {0};
	Step step = {.store = store};
	uint32 lowest = ANNK_NONE;
	int count = 0;
	AnnkEdit edit;

	for (int i = 0; i < chosen->count; i++)
		room = with_segment(room, &chosen->listed[i].segment);
	annk_start_inverter(&step.inverter, store, room);
	while (count < chosen->count && (count < 2 || !annk_timeout_is_near()))
	{
		lowest = Min(lowest, chosen->listed[count].record);
		add_segment(&step, &chosen->listed[count++]);
	}

	begin_entering(&edit, store, lowest, write_segment(&step));
	for (int i = 0; i < count; i++)
		if (chosen->listed[i].record != lowest)
			memset(annk_edit_record(&edit, ANNK_SEGMENTS,
									chosen->listed[i].record),
				   0, sizeof(AnnkSegment));
	annk_edit_commit(&edit);
}

/* Does the first merge that is due, and returns whether there was one. */
static bool
merge_once(AnnkStore *store, double ratio, Size memory, bool wait)
{
	AnnkManifestPage page;

	if (!annk_lock(store, ANNK_LOCK_REORGANISING, wait))
		return false;
	page.count = 0;
	for (uint32 first = 0;
		 first < store->meta.sparse.segments && page.count == 0;
		 first += ANNK_MANIFEST_RECORDS)
	{
		annk_read_manifest(store, first, &page);
		choose_merge(&page, ratio, annk_segment_room(memory));
	}
	if (page.count > 0)
	{
		MemoryContext outer = annk_workspace_begin();

		merge(store, &page);
		annk_workspace_end(outer);
	}
	annk_unlock(store, ANNK_LOCK_REORGANISING);
	return page.count > 0;
}

void
annk_merge_some_segments(AnnkStore *store)
{
	merge_once(store, INSERT_MERGE_RATIO, insert_memory(), false);
}

void
annk_merge_all_segments(AnnkStore *store, Size memory)
{
	/* This many steps do for the segments of now, however busy inserts are. */
	uint64 steps = 2 * (uint64) store->meta.sparse.segments;

	while (steps-- > 0 && merge_once(store, VACUUM_MERGE_RATIO, memory, true))
		annk_vacuum_delay_point();
}

/* ---- Dead rows ---- */

/* Empties those of "count" slots, which share a page, whose nodes are dead. */
static void
empty_on_one_page(AnnkSegmentReader *reader, uint32 first, uint32 count,
				  const AnnkDeadSet *dead)
{
	AnnkStore *store = reader->store;
	uint32 nodes[ANNK_SEGMENT_PAGE_WORDS];
	uint32 rows = 0;
	uint32 nonzeros = 0;
	AnnkEdit edit;
	AnnkSegment *segment;
	AnnkSegmentPage *page;

	annk_segment_copy(reader, first, count, nodes);
	for (uint32 i = 0; i < count; i++)
		if (annk_dead_set_has(dead, nodes[i]))
		{
			rows++;
			nonzeros += annk_read_head(store, nodes[i]).count;
			nodes[i] = ANNK_NONE;
		}
	if (rows == 0)
		return;

	annk_edit_begin(&edit, store);
	segment = annk_edit_record(&edit, ANNK_SEGMENTS, reader->listed.record);
	page =
		annk_edit_record(&edit, ANNK_SEGMENT_PAGES,
						 segment->first_page + first / ANNK_SEGMENT_PAGE_WORDS);
	segment->rows -= rows;
	segment->nonzeros -= nonzeros;
	memcpy(page->words, nodes, count * sizeof(uint32));
	annk_edit_commit(&edit);
}

/*
 * Taking the lock waits for a step that may have seen the nodes alive.  Later
 * steps leave them out, so none moves to a segment that this has passed.
 */
static void
empty_slots(AnnkStore *store, const AnnkDeadSet *dead)
{
	for (uint32 record = 0; record < store->meta.sparse.segments; record++)
	{
		AnnkListedSegment listed = {.record = record};
		AnnkSegmentReader reader;
		uint32 slots;

		annk_vacuum_delay_point();
		annk_lock(store, ANNK_LOCK_REORGANISING, true);
		annk_read_records(store, ANNK_SEGMENTS, record, 1, &listed.segment);
		slots = listed.segment.serial != 0 ? listed.segment.shape.slots : 0;
		annk_segment_open(&reader, store, &listed);
		for (uint32 first = 0; first < slots; first += ANNK_SEGMENT_PAGE_WORDS)
			empty_on_one_page(&reader, first,
							  Min(slots - first, ANNK_SEGMENT_PAGE_WORDS),
							  dead);
		annk_unlock(store, ANNK_LOCK_REORGANISING);
	}
}

void
annk_release_sparse_nodes(AnnkStore *store, const AnnkDeadSet *dead)
{
	empty_slots(store, dead);
	for (uint32 node = dead->first; node < dead->end; node++)
		if (annk_dead_set_has(dead, node))
		{
			annk_vacuum_delay_point();
			annk_free_chunks(store, node);
		}
}
