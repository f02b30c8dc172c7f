/*
 * unpinned.c
 *	  Reading codes and edges at the speed of memory.
 *
 * A search estimates about a thousand codes, on hundreds of pages.  To pin and
 * lock each page would take several times as long as the rest of the search.
 * So a record is read straight from the shared buffer in which this backend
 * last found its page.  The buffer's tag is checked before and after; if either
 * check fails, the record is read again in the ordinary way.
 *
 * The first check catches a buffer that is given the page during the read, and
 * the second one that loses it.  To slip between them, a buffer in frequent use
 * would have to be evicted, hold another page just while the record is read,
 * be evicted again and get the same page back.  That takes this backend being
 * descheduled twice within microseconds, and costs one wrong estimate.
 *
 * That is sound for codes, for the edges that a walk follows, and for the TID
 * map in an approximate search, but for nothing else in the index, because:
 *
 * - Shared buffers are always mapped.  Any bytes give a finite estimate, and
 *	 edges are copied out and checked against their bounds before any is used.
 * - A code is written before its row can be visible, and changes only when the
 *	 row gets a nearer origin.  A read during that copy costs one wrong
 *	 estimate.  Writers of other codes on the page copy the same bytes over it.
 * - Edges that are being rewritten are read as some old and some new, and a
 *	 walk may follow either.
 * - All only guide a search.  Which rows exist, and their distances, are
 *	 read under locks.
 *
 * Bit strings take the place of codes, and are read in the same way.
 */
#include "postgres.h"

#include "base/arena.h"
#include "store/layout.h"
#include "store/page.h"
#include "store/pagemap.h"
#include "store/read_ahead.h"
#include "store/unpinned.h"

/*
 * Codes are prefetched and estimated this many at a time.  Fewer would overlap
 * fewer cache misses; more would exceed what a CPU can fetch at once.  A guess.
 */
#define BATCH 64

static inline void
prefetch_bytes(const char *start, uint32 bytes)
{
	for (uint32 offset = 0; offset < bytes; offset += ANNK_CACHE_LINE)
		__builtin_prefetch(start + offset);
	__builtin_prefetch(start + bytes - 1);
}

/*
 * The contents of the buffer that last held the page.  If none is known this is
 * some other buffer, which annk_page_is_cached() will then reject.
 */
static inline char *
unpinned_contents(AnnkPageLocation location)
{
	Size id = Max(location.buffer, 1) - 1;

	__builtin_prefetch(GetBufferDescriptor(id));
	return PageGetContents(BufferBlocks + id * BLCKSZ);
}

/* annk_probe_estimate() for records of annk_estimated_array(). */
static inline bool
estimate_records(const AnnkProbe *probe, const AnnkCode *const *records,
				 int count, float *scores, float *errors)
{
	const uint8 *strings[BATCH];

	if (probe->bits == NULL)
		return annk_probe_estimate(probe, records, count, scores, errors);
	for (int i = 0; i < count; i++)
		strings[i] = (const uint8 *) records[i];
	annk_bits_estimate(probe, strings, count, scores, errors);
	return true;
}

/*
 * Estimates the codes of consecutive nodes that share a page, under its lock.
 * Returns false if one names an origin that the store does not know of.
 */
static bool
estimate_locked(AnnkStore *store, const AnnkProbe *probe, uint32 first,
				int count, float *scores, float *errors)
{
	const AnnkCode *codes[BATCH];
	bool origins_known;
	Buffer buffer;
	AnnkArray array = annk_estimated_array(probe);
	const char *records = annk_lock_record(store, array, first, &buffer);

	for (int i = 0; i < count; i++)
		codes[i] =
			(const AnnkCode *) (records +
								(Size) i * store->layout[array].record_bytes);
	origins_known = estimate_records(probe, codes, count, scores, errors);
	UnlockReleaseBuffer(buffer);
	return origins_known;
}

/*
 * The same, for codes that may have got a new origin since the store was read.
 */
static void
estimate_again(AnnkStore *store, const AnnkProbe *probe, uint32 first,
			   int count, float *scores, float *errors)
{
	if (estimate_locked(store, probe, first, count, scores, errors))
		return;
	annk_store_refresh_origins(store);
	estimate_locked(store, probe, first, count, scores, errors);
}

/*
 * Estimates at most BATCH codes.  Consecutive nodes share a page, and with
 * "in_runs" each run of them costs only one look at that page's buffer.  Where
 * runs are rare, testing for them would cost more than it saves.
 */
static pg_attribute_always_inline void
estimate_batch(AnnkStore *store, const AnnkProbe *probe, const uint32 *nodes,
			   int count, bool in_runs, float *scores, float *errors)
{
	AnnkArray array = annk_estimated_array(probe);
	AnnkLayout layout = store->layout[array];
	const AnnkCode *codes[BATCH];
	AnnkPageLocation locations[BATCH];
	bool intact[BATCH];
	int starts[BATCH + 1];
	int runs = 0;
	bool origins_known;

	if (count <= 0)
		return;
	for (int i = 0; i < count; runs++)
	{
		AnnkSpan span = annk_layout_record(layout, nodes[i]);
		uint32 end = span.offset + span.bytes;
		char *contents;

		locations[runs] = *annk_locate_page(store->index, array, span.position);
		contents = unpinned_contents(locations[runs]);
		starts[runs] = i;
		codes[i++] = (const AnnkCode *) (contents + span.offset);
		for (; in_runs && i < count && nodes[i] == nodes[i - 1] + 1 &&
			   end + span.bytes <= ANNK_PAGE_BYTES;
			 end += span.bytes)
			codes[i++] = (const AnnkCode *) (contents + end);
		prefetch_bytes(contents + span.offset, end - span.offset);
	}
	starts[runs] = count;

	for (int run = 0; run < runs; run++)
		intact[run] = annk_page_is_cached(store->index, locations[run]);
	pg_read_barrier();
	origins_known = estimate_records(probe, codes, count, scores, errors);
	pg_read_barrier();
	for (int run = 0; run < runs; run++)
		intact[run] &= annk_page_is_cached(store->index, locations[run]);

	/* Only now are codes read in, as that evicts and refills buffers. */
	for (int run = 0; run < runs; run++)
		if (unlikely(!intact[run] || !origins_known))
			estimate_again(store, probe, nodes[starts[run]],
						   starts[run + 1] - starts[run], &scores[starts[run]],
						   &errors[starts[run]]);
}

void
annk_estimate_nodes(AnnkStore *store, const AnnkProbe *probe,
					const uint32 *nodes, int count, float *scores,
					float *errors)
{
	annk_read_records_ahead(store, annk_estimated_array(probe), nodes, count);
	for (int i = 0; i < count; i += BATCH)
		estimate_batch(store, probe, nodes + i, Min(BATCH, count - i), false,
					   scores + i, errors + i);
}

void
annk_estimate_cell_nodes(AnnkStore *store, const AnnkProbe *probe,
						 const uint32 *nodes, int count, float *scores,
						 float *errors)
{
	annk_read_records_ahead(store, annk_estimated_array(probe), nodes, count);
	for (int i = 0; i < count; i += BATCH)
		estimate_batch(store, probe, nodes + i, Min(BATCH, count - i), true,
					   scores + i, errors + i);
}

/*
 * Returns the number of edges copied, or -1 if the link must be read under a
 * lock: its page has gone, or it looks damaged or half written.
 */
static int
unpinned_edges(AnnkStore *store, uint32 node, uint32 *restrict edges)
{
	AnnkSpan span = annk_layout_record(store->layout[ANNK_LINKS], node);
	AnnkPageLocation location =
		*annk_locate_page(store->index, ANNK_LINKS, span.position);
	const AnnkLink *link =
		(const AnnkLink *) (unpinned_contents(location) + span.offset);
	uint8 state;
	uint32 count;
	uint32 bound = store->meta.nodes;
	uint32 out_of_bounds = 0;

	if (!annk_page_is_cached(store->index, location))
		return -1;
	pg_read_barrier();

	state = ((const volatile AnnkLink *) link)->state;
	count = ((const volatile AnnkLink *) link)->count;
	if (state == ANNK_NODE_FREE || state > ANNK_NODE_DEAD ||
		count > store->meta.degree)
		return -1;
	memcpy(edges, link->edges, count * sizeof(uint32));
	pg_read_barrier();

	for (uint32 i = 0; i < count; i++)
		out_of_bounds += edges[i] >= bound;
	return out_of_bounds == 0 && annk_page_is_cached(store->index, location)
			   ? (int) count
			   : -1;
}

int
annk_read_edges_unpinned(AnnkStore *store, uint32 node, uint32 *edges)
{
	int count = unpinned_edges(store, node, edges);

	return likely(count >= 0) ? count : annk_read_edges(store, node, edges);
}

const char *
annk_last_address(AnnkStore *store, AnnkArray array, uint32 number)
{
	AnnkSpan span = annk_layout_record(store->layout[array], number);
	const AnnkPageLocation *location =
		annk_known_page_location(store->index, array, span.position);

	if (location == NULL || location->buffer <= 0)
		return NULL;
	return unpinned_contents(*location) + span.offset;
}

void
annk_prefetch_part(AnnkStore *store, AnnkArray array, uint32 number,
				   uint32 offset, uint32 bytes)
{
	AnnkSpan span = annk_layout_record(store->layout[array], number);
	AnnkPageLocation *location =
		annk_known_page_location(store->index, array, span.position);

	if (location != NULL && location->buffer > 0 && offset < span.bytes)
		prefetch_bytes(unpinned_contents(*location) + span.offset + offset,
					   Min(span.bytes - offset, bytes));
}

void
annk_prefetch_record(AnnkStore *store, AnnkArray array, uint32 number)
{
	/* The hardware takes over on a long record. */
	annk_prefetch_part(store, array, number, 0, 8 * ANNK_CACHE_LINE);
}
