/*
 * read_ahead.c
 *	  Reading many pages with one wait, before they are needed.
 *
 * From PostgreSQL 17 on, a batch goes through a read stream, which combines
 * neighbouring blocks and keeps effective_io_concurrency reads in flight.
 * Earlier versions can only advise the kernel.
 *
 * A search names the records that it needs next.  A pass over a whole array, as
 * by VACUUM, a check or an exact scan, need not: its misses give it away.  The
 * kernel could not tell, as the arrays' pages are interleaved in the file, and
 * with direct I/O it is not asked.
 */
#include "postgres.h"

#include "lib/qunique.h"
#include "miscadmin.h"
#if PG_VERSION_NUM >= 170000
#include "storage/read_stream.h"
#endif
#include "utils/spccache.h"

#include "store/layout.h"
#include "store/pagemap.h"
#include "store/read_ahead.h"

/*
 * An array is taken to be read in order after so many ascending misses, each
 * with at most so many pages skipped.  Fewer would mistake a long vector or a
 * cell's codes for a pass.  Guesses.
 */
#define LEAST_RUN 8
#define MOST_SKIPPED 2

/* Pages read ahead take at most this part of the buffers or ring.  A guess. */
#define BUFFERS_PER_BLOCK_AHEAD 4

/*
 * A read from the kernel's cache takes a few microseconds, and one from an SSD
 * forty or more.  The mean is of about so many misses, and none counts for more
 * than so much, as it may have waited for the CPU.  Guesses.
 */
#define DISK_MICROSECONDS 20.0
#define MISSES_IN_MEAN 8
#define LONGEST_MICROSECONDS 300.0

/*
 * As the buffer of a page that is sure to be locked soon, and until then need
 * not be put in another batch.  To everybody else, it is no shared buffer.
 */
#define JUST_ASKED_FOR PG_INT32_MIN

#define ST_SORT sort_blocks
#define ST_ELEMENT_TYPE BlockNumber
#define ST_COMPARE(a, b) ((*(a) > *(b)) - (*(a) < *(b)))
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static int
compare_blocks(const void *a, const void *b)
{
	return *(const BlockNumber *) a != *(const BlockNumber *) b;
}

#if PG_VERSION_NUM >= 170000
typedef struct BlockCursor
{
	const BlockNumber *next;
	const BlockNumber *end;
} BlockCursor;

static BlockNumber
next_block(ReadStream *stream, void *arg, void *per_buffer_data)
{
	BlockCursor *cursor = arg;

	return cursor->next < cursor->end ? *cursor->next++ : InvalidBlockNumber;
}

static void
read_blocks(const AnnkReadAhead *ahead)
{
	BlockCursor cursor = {ahead->blocks, ahead->blocks + ahead->count};
	int flags = READ_STREAM_FULL;
	ReadStream *stream;
	Buffer buffer;

#if PG_VERSION_NUM >= 180000
	flags |= READ_STREAM_USE_BATCHING;
#endif
	stream = read_stream_begin_relation(flags, ahead->strategy, ahead->relation,
										MAIN_FORKNUM, next_block, &cursor, 0);
	while (BufferIsValid(buffer = read_stream_next_buffer(stream, NULL)))
		ReleaseBuffer(buffer);
	read_stream_end(stream);
}
#else
static void
read_blocks(const AnnkReadAhead *ahead)
{
	if (get_tablespace_io_concurrency(ahead->relation->rd_rel->reltablespace) ==
		0)
		return;
	for (int i = 0; i < ahead->count; i++)
		PrefetchBuffer(ahead->relation, MAIN_FORKNUM, ahead->blocks[i]);
}
#endif

int
annk_read_ahead_limit(BufferAccessStrategy strategy)
{
	int buffers = NBuffers;

#if PG_VERSION_NUM >= 170000
	if (strategy != NULL)
		buffers = GetAccessStrategyBufferCount(strategy);
#endif
	return Min(buffers / BUFFERS_PER_BLOCK_AHEAD, ANNK_READ_AHEAD_BLOCKS);
}

void
annk_read_ahead_begin(AnnkReadAhead *ahead, Relation relation,
					  BufferAccessStrategy strategy)
{
	ahead->relation = relation;
	ahead->strategy = strategy;
	ahead->limit = annk_read_ahead_limit(strategy);
	ahead->count = 0;
}

void
annk_read_ahead_add_block(AnnkReadAhead *ahead, BlockNumber block)
{
	if (ahead->count < ahead->limit &&
		(ahead->count == 0 || ahead->blocks[ahead->count - 1] != block))
		ahead->blocks[ahead->count++] = block;
}

/* Returns the page's location if it has been added, and otherwise NULL. */
static AnnkPageLocation *
add_page(AnnkReadAhead *ahead, AnnkArray array, uint32 position)
{
	AnnkPageLocation *location =
		annk_locate_page(ahead->relation, array, position);

	if (location->buffer == JUST_ASKED_FOR || ahead->count == ahead->limit ||
		(location->buffer > 0 &&
		 annk_tag_is(&GetBufferDescriptor(location->buffer - 1)->tag,
					 ahead->relation, location->block)))
		return NULL;
	annk_read_ahead_add_block(ahead, location->block);
	return location;
}

void
annk_read_ahead_add_record(AnnkReadAhead *ahead, AnnkStore *store,
						   AnnkArray array, uint32 number)
{
	AnnkLayout layout = store->layout[array];
	AnnkSpan span = annk_layout_record(layout, number);

	Assert(ahead->relation == store->index);
	add_page(ahead, array, span.position);
	for (uint32 done = span.bytes; done < layout.record_bytes;
		 done += ANNK_PAGE_BYTES)
		add_page(ahead, array, ++span.position);
}

void
annk_read_ahead_finish(AnnkReadAhead *ahead)
{
	sort_blocks(ahead->blocks, ahead->count);
	ahead->count = qunique(ahead->blocks, ahead->count, sizeof(BlockNumber),
						   compare_blocks);

	/* A lone block is read soonest by whoever needs it. */
	if (ahead->count > 1)
	{
		ereport(DEBUG2,
				(errmsg_internal("annk reads %d blocks of \"%s\" ahead",
								 ahead->count,
								 RelationGetRelationName(ahead->relation))));
		read_blocks(ahead);
	}
	ahead->count = 0;
}

void
annk_read_cold_records(AnnkStore *store, AnnkArray array, const uint32 *numbers,
					   int count)
{
	AnnkLayout layout = store->layout[array];
	uint32 last = ANNK_NONE;
	AnnkReadAhead ahead;

	annk_read_ahead_begin(&ahead, store->index, store->strategy);
	for (int i = 0; i < count; i++)
	{
		uint32 position = annk_layout_record(layout, numbers[i]).position;
		AnnkPageLocation *added;

		if (layout.per_page == 0)
			annk_read_ahead_add_record(&ahead, store, array, numbers[i]);
		else if (position != last &&
				 (added = add_page(&ahead, array, position)) != NULL)
			added->buffer = JUST_ASKED_FOR;
		last = position;
	}
	annk_read_ahead_finish(&ahead);
}

/*
 * Only a cell names the next.  But a build numbers each list's cells in a row,
 * so this reads as many as a list has on average.
 */
void
annk_read_list_ahead(AnnkStore *store, uint32 first_cell)
{
	const AnnkMeta *meta = &store->meta;
	uint32 cells = meta->cells / Max(meta->lists, 1) + 1;
	AnnkReadAhead ahead;

	if (meta->list_rows == 0 || first_cell >= meta->cells)
		return;
	cells = Min(cells, meta->cells - first_cell);

	annk_read_ahead_begin(&ahead, store->index, store->strategy);
	for (uint32 i = 0; i < cells; i++)
		annk_read_ahead_add_record(&ahead, store, ANNK_CELLS, first_cell + i);
	for (uint32 i = 0; i < cells; i++)
		annk_read_ahead_add_record(&ahead, store, ANNK_CELL_CENTRES,
								   first_cell + i);
	annk_read_ahead_finish(&ahead);
}

/*
 * Handing a few reads to PostgreSQL 18's I/O workers takes longer than copying
 * the pages from the kernel's cache.  The time of recent misses tells whether
 * that is where they come from.
 */
void
annk_note_miss(AnnkStore *store, double microseconds)
{
	static double mean_microseconds = DISK_MICROSECONDS;

	mean_microseconds +=
		(Min(microseconds, LONGEST_MICROSECONDS) - mean_microseconds) /
		MISSES_IN_MEAN;
	store->is_cold =
		!annk_reads_go_to_workers() || mean_microseconds > DISK_MICROSECONDS;
}

/*
 * As many pages are read ahead as have been read in order, so at most half of
 * all that are read can be in vain.
 */
void
annk_read_ahead_after_miss(AnnkStore *store, AnnkArray array, uint32 position)
{
	AnnkMisses *misses = &store->misses[array];
	uint32 next = position + 1;
	AnnkReadAhead ahead;
	int limit;

	if (position < misses->end && misses->end - position <= misses->ahead)
	{
#if PG_VERSION_NUM >= 170000
		/* It was read ahead, and pushed out of a ring by other arrays. */
		misses->halved += misses->halved < 8;
		misses->ahead = 0;
		misses->end = next;
#endif
		return;
	}

	if (position < misses->end || position - misses->end > MOST_SKIPPED)
		misses->run = 0;
	misses->run = Min(misses->run + 1, ANNK_READ_AHEAD_BLOCKS);
	misses->ahead = 0;
	misses->end = next;
	if (misses->run < LEAST_RUN)
		return;

	limit = annk_read_ahead_limit(store->strategy) >> misses->halved;
	misses->end = Max(
		annk_array_pages(store->index, array, next + Min(misses->run, limit)),
		next);
	misses->ahead = misses->end - next;
	misses->run += misses->ahead;

	annk_read_ahead_begin(&ahead, store->index, store->strategy);
	for (; next < misses->end; next++)
		add_page(&ahead, array, next);
	annk_read_ahead_finish(&ahead);
}
