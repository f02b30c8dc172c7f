/*
 * scratch.c
 *	  Tables of fixed-size records, in memory or in temporary files.
 *
 * fd.c is not thread-safe, so threads use a duplicate of the descriptor.  The
 * file is extended only through fd.c, which enforces temp_file_limit.
 */
#include "postgres.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "commands/tablespace.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "utils/memutils.h"

#include "common/backend.h"
#include "build/scratch.h"

/* Reading this many unwanted bytes costs about as much as a system call. */
#define COALESCED_GAP 4096

/* What a spill writes between checks for interrupts. */
#define SPILL_STEP ((Size) 1024 * 1024)

/* The CPU's own prefetcher follows on from here. */
#define PREFETCHED_BYTES 2048
#define PREFETCHED_RECORDS_AHEAD 4

#define HUGE_PAGE_BYTES ((Size) 2 * 1024 * 1024)

void
annk_scratch_pool_init(AnnkScratchPool *pool, Size memory)
{
	pool->context = CurrentMemoryContext;
	pool->memory_left = memory;
	pool->team = annk_backend_team(1);
	dlist_init(&pool->tables);
	atomic_init(&pool->read_errno, 0);
	atomic_init(&pool->write_errno, 0);
}

void
annk_scratch_check(AnnkScratchPool *pool)
{
	CHECK_FOR_INTERRUPTS();
	if ((errno = atomic_load(&pool->write_errno)) != 0)
		ereport(ERROR, (errcode_for_file_access(),
						errmsg("could not write to temporary file: %m")));
	if ((errno = atomic_load(&pool->read_errno)) != 0)
		ereport(ERROR, (errcode_for_file_access(),
						errmsg("could not read from temporary file: %m")));
}

static void
write_file(AnnkScratch *table, off_t offset, const char *data, Size bytes)
{
	while (bytes > 0)
	{
		ssize_t done = pwrite(table->descriptor, data, bytes, offset);

		if (done < 0 && errno == EINTR)
			continue;
		if (done <= 0)
		{
			atomic_store(&table->pool->write_errno, done < 0 ? errno : ENOSPC);
			return;
		}
		data += done;
		offset += done;
		bytes -= done;
	}
}

static void
read_file(AnnkScratch *table, off_t offset, char *data, Size bytes)
{
	while (bytes > 0)
	{
		ssize_t done = pread(table->descriptor, data, bytes, offset);

		if (done < 0 && errno == EINTR)
			continue;
		if (done <= 0)
		{
			atomic_store(&table->pool->read_errno, done < 0 ? errno : EIO);
			memset(data, 0, bytes);
			return;
		}
		data += done;
		offset += done;
		bytes -= done;
	}
}

/* Writes a byte past the last record, which leaves a hole for the rest. */
static void
extend_file(AnnkScratch *table, uint64 records)
{
	char zero = 0;

	errno = 0;
	if (FileWrite(table->file, &zero, 1, records * table->record_bytes,
				  WAIT_EVENT_BUFFILE_WRITE) != 1)
		atomic_store(&table->pool->write_errno, errno != 0 ? errno : ENOSPC);
	annk_scratch_check(table->pool);
}

static void
close_descriptor(AnnkScratch *table)
{
	if (table->descriptor < 0)
		return;
	close(table->descriptor);
	table->descriptor = -1;
	ReleaseExternalFD();
}

static void
open_file(AnnkScratch *table)
{
	PrepareTempTablespaces();

	/* This may close other files, so it comes first. */
	ReserveExternalFD();
	PG_TRY();
	{
		table->file = OpenTemporaryFile(false);
		table->descriptor =
			fcntl(FileGetRawDesc(table->file), F_DUPFD_CLOEXEC, 0);
		if (table->descriptor < 0)
			ereport(ERROR, (errcode_for_file_access(),
							errmsg("could not open temporary file \"%s\": %m",
								   FilePathName(table->file))));
	}
	PG_CATCH();
	{
		ReleaseExternalFD();
		PG_RE_THROW();
	}
	PG_END_TRY();
}

static void
free_memory(AnnkScratch *table)
{
	if (table->memory != NULL)
		pfree(table->memory);
	table->pool->memory_left += table->memory_bytes;
	table->memory = NULL;
	table->memory_bytes = 0;
}

/* Moves a table from memory to a file. */
static void
spill(AnnkScratch *table)
{
	Size bytes = table->reserved * table->record_bytes;

	open_file(table);
	extend_file(table, table->reserved);
	for (Size done = 0; done < bytes; done += SPILL_STEP)
	{
		write_file(table, done, table->memory + done,
				   Min(SPILL_STEP, bytes - done));
		annk_scratch_check(table->pool);
	}
	free_memory(table);
}

void
annk_scratch_spill_all(AnnkScratchPool *pool)
{
	dlist_iter iter;

	dlist_foreach(iter, &pool->tables)
	{
		AnnkScratch *table = dlist_container(AnnkScratch, in_pool, iter.cur);

		if (table->memory != NULL)
			spill(table);
	}
}

/* The memory that the pool's tables hold. */
Size
annk_scratch_pool_bytes(AnnkScratchPool *pool)
{
	dlist_iter iter;
	Size bytes = 0;

	dlist_foreach(iter, &pool->tables)
		bytes += dlist_container(AnnkScratch, in_pool, iter.cur)->memory_bytes;
	return bytes;
}

/*
 * Huge pages save most of the page faults and TLB misses.  The advice covers
 * every page touched, since a mapping that it split could not be resized.
 */
static void
advise_huge_pages(char *memory, Size bytes)
{
#ifdef MADV_HUGEPAGE
	Size lead = (uintptr_t) memory % sysconf(_SC_PAGESIZE);

	if (bytes >= 2 * HUGE_PAGE_BYTES)
		(void) madvise(memory - lead, lead + bytes, MADV_HUGEPAGE);
#endif
}

void *
annk_scratch_allocate(AnnkScratchPool *pool, Size bytes)
{
	char *memory = MemoryContextAllocHuge(pool->context, bytes);

	advise_huge_pages(memory, bytes);
	return memory;
}

/* Returns false if the pool cannot spare that much. */
static bool
grow_memory(AnnkScratch *table, uint64 needed)
{
	AnnkScratchPool *pool = table->pool;
	Size most = table->memory_bytes + pool->memory_left;
	Size bytes;

	if (needed <= table->memory_bytes)
		return true;
	if (needed > most)
		return false;

	bytes = Min(Max(needed, table->memory_bytes / 2 * 3), most);
	table->memory = table->memory == NULL
						? MemoryContextAllocHuge(pool->context, bytes)
						: repalloc_huge(table->memory, bytes);
	advise_huge_pages(table->memory, bytes);
	table->memory_bytes = bytes;
	pool->memory_left = most - bytes;
	return true;
}

/* Makes room for that many records in all.  New ones are undefined. */
void
annk_scratch_reserve(AnnkScratch *table, uint64 records)
{
	if (records <= table->reserved)
		return;
	if (annk_scratch_in_memory(table) &&
		!grow_memory(table, records * table->record_bytes))
		spill(table);
	if (!annk_scratch_in_memory(table))
		extend_file(table, records);
	table->reserved = records;
}

AnnkScratch *
annk_scratch_create(AnnkScratchPool *pool, Size record_bytes, uint64 records)
{
	AnnkScratch *table = MemoryContextAlloc(pool->context, sizeof(AnnkScratch));

	*table = (AnnkScratch){.pool = pool,
						   .record_bytes = record_bytes,
						   .file = -1,
						   .descriptor = -1};
	dlist_push_tail(&pool->tables, &table->in_pool);
	annk_scratch_reserve(table, records);
	return table;
}

void
annk_scratch_drop(AnnkScratch *table)
{
	close_descriptor(table);
	if (!annk_scratch_in_memory(table))
		FileClose(table->file);
	free_memory(table);
	dlist_delete(&table->in_pool);
	pfree(table);
}

void
annk_scratch_drop_all(AnnkScratchPool *pool)
{
	dlist_mutable_iter iter;

	dlist_foreach_modify(iter, &pool->tables)
		annk_scratch_drop(dlist_container(AnnkScratch, in_pool, iter.cur));
}

void
annk_scratch_pool_close(AnnkScratchPool *pool)
{
	dlist_iter iter;

	dlist_foreach(iter, &pool->tables)
		close_descriptor(dlist_container(AnnkScratch, in_pool, iter.cur));
}

void
annk_scratch_write(AnnkScratch *table, uint64 first, Size count,
				   const void *records)
{
	uint64 offset = first * table->record_bytes;
	Size bytes = count * table->record_bytes;

	if (!annk_scratch_in_memory(table))
		write_file(table, offset, records, bytes);
	else if (bytes > 0)
		memcpy(table->memory + offset, records, bytes);
}

const void *
annk_scratch_read(AnnkScratch *table, uint64 first, Size count, void *room)
{
	uint64 offset = first * table->record_bytes;

	if (annk_scratch_in_memory(table))
		return table->memory + offset;
	read_file(table, offset, room, count * table->record_bytes);
	return room;
}

/* Reads the next record, and those after it that are worth reading too. */
static void
read_run(AnnkScratchCursor *cursor)
{
	Size bytes = cursor->table->record_bytes;
	Size most = cursor->room_bytes / bytes;
	Size widest_step = COALESCED_GAP / bytes + 1;
	uint32 first = cursor->numbers[0];
	uint32 last = first;

	for (Size i = 1; i < cursor->left; i++)
	{
		uint32 number = cursor->numbers[i * cursor->stride];

		if (number < last || number - last > widest_step ||
			number - first >= most)
			break;
		last = number;
	}
	cursor->first_held = first;
	cursor->held = last - first + 1;

	/* From a cold disk, the rest of a cursor could take seconds. */
	if (annk_team_stopping(&cursor->table->pool->team))
		memset(cursor->room, 0, cursor->held * bytes);
	else
		annk_scratch_read(cursor->table, first, cursor->held, cursor->room);
}

void
annk_scratch_prefetch(const AnnkScratch *table, uint64 number)
{
	const char *record = table->memory + number * table->record_bytes;
	Size bytes = Min(table->record_bytes, PREFETCHED_BYTES);

	for (Size offset = 0; offset < bytes; offset += ANNK_CACHE_LINE)
		__builtin_prefetch(record + offset, 0, 2);
	__builtin_prefetch(record + bytes - 1, 0, 2);
}

const void *
annk_scratch_next(AnnkScratchCursor *cursor)
{
	AnnkScratch *table = cursor->table;
	uint32 number = cursor->numbers[0];
	const char *record;

	if (annk_scratch_in_memory(table))
	{
		record = table->memory + number * table->record_bytes;
		if (cursor->left > PREFETCHED_RECORDS_AHEAD)
			annk_scratch_prefetch(
				table, cursor->numbers[(Size) PREFETCHED_RECORDS_AHEAD *
									   cursor->stride]);
	}
	else
	{
		if (number - cursor->first_held >= cursor->held)
			read_run(cursor);
		record =
			cursor->room + (number - cursor->first_held) * table->record_bytes;
	}
	if (--cursor->left > 0)
		cursor->numbers += cursor->stride;
	return record;
}

void
annk_scratch_gather(AnnkScratchCursor cursor, void *copies,
					const void **records)
{
	Size bytes = cursor.table->record_bytes;

	for (Size i = 0; cursor.left > 0; i++)
	{
		records[i] = annk_scratch_next(&cursor);
		if (!annk_scratch_in_memory(cursor.table))
			records[i] = memcpy((char *) copies + i * bytes, records[i], bytes);
	}
}
