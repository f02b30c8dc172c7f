/*
 * segment.c
 *	  Reading the manifest, and reading and writing a segment's inverted file.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "sparse/segment.h"
#include "store/edit.h"

/*
 * A segment is sorted with no check for interrupts, and a merge holds up the
 * inserts that find every pending list full.  This keeps both to about a
 * second at worst.  A guess.
 */
#define MOST_SEGMENT_NONZEROS (8 * 1024 * 1024)

/* Memory is set aside for a slot to this many non-zeros.  A guess. */
#define NONZEROS_PER_SLOT 8

/* ---- The manifest ---- */

static int
compare_serials(const void *a, const void *b)
{
	uint64 left = ((const AnnkListedSegment *) a)->segment.serial;
	uint64 right = ((const AnnkListedSegment *) b)->segment.serial;

	return (left > right) - (left < right);
}

static bool
is_possible(const AnnkSegment *segment)
{
	AnnkFileShape shape = segment->shape;

	return shape.slots <= ANNK_SLOTS && segment->rows <= shape.slots &&
		   shape.lists <= shape.postings &&
		   shape.postings <= MOST_SEGMENT_NONZEROS &&
		   segment->nonzeros <= MOST_SEGMENT_NONZEROS;
}

void
annk_read_manifest(AnnkStore *store, uint32 first, AnnkManifestPage *page)
{
	uint32 count = annk_records_on_page(store, ANNK_SEGMENTS, first,
										store->meta.sparse.segments);
	Buffer buffer;
	const AnnkSegment *segments =
		annk_lock_record(store, ANNK_SEGMENTS, first, &buffer);

	page->count = 0;
	for (uint32 i = 0; i < count; i++)
	{
		if (segments[i].serial == 0)
			continue;
		if (!is_possible(&segments[i]))
			annk_report_damage(store->index, BufferGetBlockNumber(buffer),
							   "Segment %u has impossible counts.", first + i);
		page->listed[page->count++] =
			(AnnkListedSegment){segments[i], first + i};
	}
	UnlockReleaseBuffer(buffer);
	qsort(page->listed, page->count, sizeof(AnnkListedSegment),
		  compare_serials);
}

uint32
annk_segment_pages(const AnnkStore *store, AnnkFileShape shape)
{
	return (annk_file_parts(store->meta.metric, shape).end +
			ANNK_SEGMENT_PAGE_WORDS - 1) /
		   ANNK_SEGMENT_PAGE_WORDS;
}

/* ---- Reading a segment ---- */

void
annk_segment_open(AnnkSegmentReader *reader, AnnkStore *store,
				  const AnnkListedSegment *listed)
{
	*reader = (AnnkSegmentReader){
		.store = store,
		.listed = *listed,
		.parts = annk_file_parts(store->meta.metric, listed->segment.shape)};
}

void
annk_segment_release(AnnkSegmentReader *reader)
{
	if (BufferIsValid(reader->buffer))
		UnlockReleaseBuffer(reader->buffer);
	reader->buffer = InvalidBuffer;
	reader->words = NULL;
}

/* A page may be reused only after a merge or a reset. */
static void
require_segment_gone(AnnkSegmentReader *reader, uint32 position)
{
	AnnkStore now = *reader->store;
	AnnkSegment segment;

	annk_read_records(&now, ANNK_SEGMENTS, reader->listed.record, 1, &segment);
	annk_store_refresh(&now);
	if (!now.frozen && segment.serial == reader->listed.segment.serial)
		annk_report_damage(
			now.index, annk_record_block(&now, ANNK_SEGMENT_PAGES, position),
			"A page of segment %u belongs to another.", reader->listed.record);
}

void
annk_segment_turn_to(AnnkSegmentReader *reader, uint64 at)
{
	static const uint32 zeros[ANNK_SEGMENT_PAGE_WORDS];
	const AnnkSegment *segment = &reader->listed.segment;
	uint32 position = segment->first_page + at / ANNK_SEGMENT_PAGE_WORDS;

	Assert(at < reader->parts.end);
	annk_segment_release(reader);
	CHECK_FOR_INTERRUPTS();
	reader->first_word = at - at % ANNK_SEGMENT_PAGE_WORDS;
	if (!reader->is_gone)
	{
		const AnnkSegmentPage *page = annk_lock_record(
			reader->store, ANNK_SEGMENT_PAGES, position, &reader->buffer);

		reader->words = page->words;
		if (likely(page->serial == segment->serial))
			return;
		annk_segment_release(reader);
		require_segment_gone(reader, position);
		reader->is_gone = true;
	}
	reader->words = zeros;
}

void
annk_segment_copy(AnnkSegmentReader *reader, uint64 at, uint32 count, void *out)
{
	for (uint32 done = 0, piece; done < count; done += piece)
	{
		const uint32 *words;

		piece = count - done;
		words = annk_segment_words(reader, at + done, &piece);
		memcpy((uint32 *) out + done, words, piece * sizeof(uint32));
	}
	annk_segment_release(reader);
}

/* ---- Writing one ---- */

AnnkSegmentRoom
annk_segment_room(Size memory)
{
	Size fixed = annk_inverter_memory(0, 0);
	Size per_slot = annk_inverter_memory(1, NONZEROS_PER_SLOT) - fixed;
	Size nonzeros =
		(memory - Min(memory, fixed)) / per_slot * NONZEROS_PER_SLOT;

	nonzeros = Min(Max(nonzeros, ANNK_MAX_NONZEROS), MOST_SEGMENT_NONZEROS);
	return (AnnkSegmentRoom){Min(nonzeros / NONZEROS_PER_SLOT, ANNK_SLOTS),
							 nonzeros};
}

void *
annk_start_inverter(AnnkInverter *inverter, const AnnkStore *store,
					AnnkSegmentRoom room)
{
	Size bytes = annk_inverter_memory(room.slots, room.nonzeros);
	char *memory = palloc(bytes);

	annk_inverter_init(inverter, store->meta.metric, room.slots, room.nonzeros,
					   (AnnkArena){memory, bytes});
	return memory;
}

typedef struct PageWriter
{
	AnnkStore *store;
	AnnkLoader *loader;
	uint32 position;
	uint32 filled; /* words of the page */
	AnnkSegmentPage *page;
} PageWriter;

static void
flush_page(PageWriter *writer)
{
	CHECK_FOR_INTERRUPTS();
	memset(writer->page->words + writer->filled, 0,
		   (ANNK_SEGMENT_PAGE_WORDS - writer->filled) * sizeof(uint32));
	if (writer->loader != NULL)
		annk_loader_append(writer->loader, ANNK_SEGMENT_PAGES, writer->page, 1);
	else
		annk_write_records(writer->store, ANNK_SEGMENT_PAGES, writer->position,
						   1, writer->page);
	writer->position++;
	writer->filled = 0;
}

/* An AnnkWordSink. */
static void
append_words(void *arg, const void *words, size_t count)
{
	PageWriter *writer = arg;

	for (size_t done = 0, piece; done < count; done += piece)
	{
		piece = Min(count - done, ANNK_SEGMENT_PAGE_WORDS - writer->filled);
		memcpy(writer->page->words + writer->filled,
			   (const uint32 *) words + done, piece * sizeof(uint32));
		writer->filled += piece;
		if (writer->filled == ANNK_SEGMENT_PAGE_WORDS)
			flush_page(writer);
	}
}

AnnkSegment
annk_write_segment(AnnkStore *store, AnnkLoader *loader, AnnkInverter *inverter,
				   uint64 serial, uint32 first_page)
{
	PageWriter writer = {store, loader, first_page,
						 .page = palloc(ANNK_PAGE_BYTES)};

	if (loader == NULL)
		annk_reserve_records(store, ANNK_SEGMENT_PAGES,
							 first_page +
								 annk_segment_pages(store, inverter->shape));
	writer.page->serial = serial;
	annk_inverter_write(inverter, append_words, &writer);
	if (writer.filled > 0)
		flush_page(&writer);
	pfree(writer.page);
	return (AnnkSegment){serial, first_page, inverter->shape,
						 inverter->shape.slots, inverter->nonzeros};
}
