/*
 * segment.h
 *	  Reading the manifest, and reading and writing a segment's inverted file.
 *
 * Once it is in the manifest, a segment never changes, but that VACUUM empties
 * the slots of dead rows.  A merge replaces it by a later one on the same page
 * of the manifest.  Its pages may then be reused at once, which a reader sees
 * from their serial numbers.
 */
#ifndef ANNK_SPARSE_SEGMENT_H
#define ANNK_SPARSE_SEGMENT_H

#include "store/loader.h"
#include "store/store.h"

#define ANNK_MANIFEST_RECORDS (ANNK_PAGE_BYTES / sizeof(AnnkSegment))
#define ANNK_SEGMENT_PAGE_WORDS                                                \
	((ANNK_PAGE_BYTES - sizeof(AnnkSegmentPage)) / sizeof(uint32))

typedef struct AnnkListedSegment
{
	AnnkSegment segment;
	uint32 record;
} AnnkListedSegment;

/* A copy of the segments on one page of the manifest, oldest first. */
typedef struct AnnkManifestPage
{
	int count;
	AnnkListedSegment listed[ANNK_MANIFEST_RECORDS];
} AnnkManifestPage;

/* Reads the page that begins with record "first", up to the store's bound. */
extern void annk_read_manifest(AnnkStore *store, uint32 first,
							   AnnkManifestPage *page);

extern uint32 annk_segment_pages(const AnnkStore *store, AnnkFileShape shape);

/* Holds at most one page, share-locked, until it is released. */
typedef struct AnnkSegmentReader
{
	AnnkStore *store;
	AnnkListedSegment listed;
	AnnkFileParts parts;

	/* Set once a page turns out to be reused.  All words then read as 0. */
	bool is_gone;

	Buffer buffer;
	uint64 first_word; /* of that page */
	const uint32 *words;
} AnnkSegmentReader;

extern void annk_segment_open(AnnkSegmentReader *reader, AnnkStore *store,
							  const AnnkListedSegment *listed);
extern void annk_segment_release(AnnkSegmentReader *reader);

/* Only for the functions below. */
extern void annk_segment_turn_to(AnnkSegmentReader *reader, uint64 at);

/*
 * Returns the words from "at" on, and cuts *count to those that share its page.
 * They are valid until the next call.
 */
static inline const uint32 *
annk_segment_words(AnnkSegmentReader *reader, uint64 at, uint32 *count)
{
	if (reader->words == NULL ||
		at - reader->first_word >= ANNK_SEGMENT_PAGE_WORDS)
		annk_segment_turn_to(reader, at);
	at -= reader->first_word;
	*count = Min(*count, ANNK_SEGMENT_PAGE_WORDS - at);
	return reader->words + at;
}

static inline uint32
annk_segment_word(AnnkSegmentReader *reader, uint64 at)
{
	return *annk_segment_words(reader, at, &(uint32){1});
}

/* Copies out words, and releases the page. */
extern void annk_segment_copy(AnnkSegmentReader *reader, uint64 at,
							  uint32 count, void *out);

/* Reports damage at the segment's record. */
#define annk_segment_fail(reader, ...)                                         \
	do                                                                         \
	{                                                                          \
		annk_segment_release(reader);                                          \
		annk_report_damage((reader)->store->index,                             \
						   annk_record_block((reader)->store, ANNK_SEGMENTS,   \
											 (reader)->listed.record),         \
						   __VA_ARGS__);                                       \
	} while (0)

/* How large a segment can be made in so much memory; any one row fits. */
typedef struct AnnkSegmentRoom
{
	uint32 slots;
	uint32 nonzeros;
} AnnkSegmentRoom;

extern AnnkSegmentRoom annk_segment_room(Size memory);

/* Returns the inverter's memory, which is palloc'd. */
extern void *annk_start_inverter(AnnkInverter *inverter, const AnnkStore *store,
								 AnnkSegmentRoom room);

/*
 * Writes a sorted inverter's file, through the loader if there is one, and
 * returns the record for the manifest.  The pages must be free.
 */
extern AnnkSegment annk_write_segment(AnnkStore *store, AnnkLoader *loader,
									  AnnkInverter *inverter, uint64 serial,
									  uint32 first_page);

#endif /* ANNK_SPARSE_SEGMENT_H */
