/*
 * spool.c
 *	  Arrays of fixed-size records, in memory or in temporary files.
 *
 * fd.c is not thread-safe, and may close a file at any time, so threads use a
 * duplicate of the descriptor.  The file is extended only through fd.c, which
 * enforces temp_file_limit.
 */
#include "postgres.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>

#include "commands/tablespace.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "utils/memutils.h"
#include "utils/wait_event.h"

#include "base/assert.h"
#include "common/backend.h"
#include "build/spool.h"

/*
 * A cursor reads through a gap of this many bytes rather than make another
 * system call.  A guess.
 */
#define COALESCED_GAP 4096

/*
 * How many of a cursor's records the kernel is asked for at once.  That is
 * about what fills a disk's queue; a guess.
 */
#define ADVISED_RECORDS 256

/* The bytes that spill() writes between checks for interrupts; a guess. */
#define SPILL_STEP ((Size) 1024 * 1024)

/*
 * How much of a record a cursor prefetches, and how far ahead.  More hides more
 * latency but evicts more, and the CPU follows on by itself.  Both are guesses.
 */
#define PREFETCHED_BYTES 2048
#define PREFETCHED_RECORDS_AHEAD 4

#define HUGE_PAGE_BYTES ((Size) 2 * 1024 * 1024)

void
annk_spool_set_init(AnnkSpoolSet *set, Size memory)
{
	set->context = CurrentMemoryContext;
	set->memory_left = memory;
	set->team = annk_backend_team(1);
	dlist_init(&set->spools);
	atomic_init(&set->read_errno, 0);
	atomic_init(&set->write_errno, 0);
}

/* Serves interrupts, and raises an error if any read or write has failed. */
void
annk_spool_check(AnnkSpoolSet *set)
{
	CHECK_FOR_INTERRUPTS();
	if ((errno = atomic_load(&set->write_errno)) != 0)
		ereport(ERROR, (errcode_for_file_access(),
						errmsg("could not write to temporary file: %m")));
	if ((errno = atomic_load(&set->read_errno)) != 0)
		ereport(ERROR, (errcode_for_file_access(),
						errmsg("could not read from temporary file: %m")));
}

static void
write_file(AnnkSpool *spool, off_t offset, const char *data, Size bytes)
{
	while (bytes > 0)
	{
		ssize_t done = pwrite(spool->descriptor, data, bytes, offset);

		if (done < 0 && errno == EINTR)
			continue;
		if (done <= 0)
		{
			atomic_store(&spool->set->write_errno, done < 0 ? errno : ENOSPC);
			return;
		}
		data += done;
		offset += done;
		bytes -= done;
	}
}

static void
read_file(AnnkSpool *spool, off_t offset, char *data, Size bytes)
{
	while (bytes > 0)
	{
		ssize_t done = pread(spool->descriptor, data, bytes, offset);

		if (done < 0 && errno == EINTR)
			continue;
		if (done <= 0)
		{
			atomic_store(&spool->set->read_errno, done < 0 ? errno : EIO);
			memset(data, 0, bytes);
			return;
		}
		data += done;
		offset += done;
		bytes -= done;
	}
}

/*
 * Extends the file by writing a byte past the last record, which leaves a hole.
 */
static void
extend_file(AnnkSpool *spool, uint64 records)
{
	char zero = 0;

	errno = 0;
	if (FileWrite(spool->file, &zero, 1, records * spool->record_bytes,
				  WAIT_EVENT_BUFFILE_WRITE) != 1)
		atomic_store(&spool->set->write_errno, errno != 0 ? errno : ENOSPC);
	annk_spool_check(spool->set);
}

static void
close_descriptor(AnnkSpool *spool)
{
	if (spool->descriptor < 0)
		return;
	close(spool->descriptor);
	spool->descriptor = -1;
	ReleaseExternalFD();
}

static void
open_file(AnnkSpool *spool)
{
	PrepareTempTablespaces();

	/* This may close fd.c's descriptors, so it must precede the opening. */
	ReserveExternalFD();
	PG_TRY();
	{
		spool->file = OpenTemporaryFile(false);
		spool->descriptor =
			fcntl(FileGetRawDesc(spool->file), F_DUPFD_CLOEXEC, 0);
		if (spool->descriptor < 0)
			ereport(ERROR, (errcode_for_file_access(),
							errmsg("could not open temporary file \"%s\": %m",
								   FilePathName(spool->file))));
	}
	PG_CATCH();
	{
		ReleaseExternalFD();
		PG_RE_THROW();
	}
	PG_END_TRY();
}

static void
free_memory(AnnkSpool *spool)
{
	if (spool->memory != NULL)
		pfree(spool->memory);
	spool->set->memory_left += spool->memory_bytes;
	spool->memory = NULL;
	spool->memory_bytes = 0;
}

/* Moves a spool from memory to a file. */
static void
spill(AnnkSpool *spool)
{
	Size bytes = spool->reserved * spool->record_bytes;

	open_file(spool);
	extend_file(spool, spool->reserved);
	for (Size done = 0; done < bytes; done += SPILL_STEP)
	{
		write_file(spool, done, spool->memory + done,
				   Min(SPILL_STEP, bytes - done));
		annk_spool_check(spool->set);
	}
	free_memory(spool);
}

void
annk_spool_spill_all(AnnkSpoolSet *set)
{
	dlist_iter iter;

	dlist_foreach(iter, &set->spools)
	{
		AnnkSpool *spool = dlist_container(AnnkSpool, in_set, iter.cur);

		if (spool->memory != NULL)
			spill(spool);
	}
}

/* The memory that the set's spools hold. */
Size
annk_spool_set_bytes(AnnkSpoolSet *set)
{
	dlist_iter iter;
	Size bytes = 0;

	dlist_foreach(iter, &set->spools)
		bytes += dlist_container(AnnkSpool, in_set, iter.cur)->memory_bytes;
	return bytes;
}

/*
 * Asks for huge pages, which save most of the page faults and TLB misses.  The
 * advice covers every page that the block touches: advice for only some would
 * split the mapping, which realloc() could then not resize in place.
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
annk_spool_allocate(AnnkSpoolSet *set, Size bytes)
{
	char *memory = MemoryContextAllocHuge(set->context, bytes);

	advise_huge_pages(memory, bytes);
	return memory;
}

/*
 * Grows the spool to at least "needed" bytes.  False if the budget forbids it.
 */
static bool
grow_memory(AnnkSpool *spool, uint64 needed)
{
	AnnkSpoolSet *set = spool->set;
	Size most = spool->memory_bytes + set->memory_left;
	Size bytes;

	if (needed <= spool->memory_bytes)
		return true;
	if (needed > most)
		return false;

	bytes = Min(Max(needed, spool->memory_bytes / 2 * 3), most);
	spool->memory = spool->memory == NULL
						? MemoryContextAllocHuge(set->context, bytes)
						: repalloc_huge(spool->memory, bytes);
	advise_huge_pages(spool->memory, bytes);
	spool->memory_bytes = bytes;
	set->memory_left = most - bytes;
	return true;
}

/* Grows the spool to that many records in all.  The new ones are undefined. */
void
annk_spool_reserve(AnnkSpool *spool, uint64 records)
{
	Assert(!annk_team_is_worker());
	if (records <= spool->reserved)
		return;
	if (annk_spool_in_memory(spool) &&
		!grow_memory(spool, records * spool->record_bytes))
		spill(spool);
	if (!annk_spool_in_memory(spool))
		extend_file(spool, records);
	spool->reserved = records;
}

AnnkSpool *
annk_spool_create(AnnkSpoolSet *set, Size record_bytes, uint64 records)
{
	AnnkSpool *spool = MemoryContextAlloc(set->context, sizeof(AnnkSpool));

	*spool = (AnnkSpool){
		.set = set, .record_bytes = record_bytes, .file = -1, .descriptor = -1};
	dlist_push_tail(&set->spools, &spool->in_set);
	annk_spool_reserve(spool, records);
	return spool;
}

void
annk_spool_drop(AnnkSpool *spool)
{
	close_descriptor(spool);
	if (!annk_spool_in_memory(spool))
		FileClose(spool->file);
	free_memory(spool);
	dlist_delete(&spool->in_set);
	pfree(spool);
}

void
annk_spool_drop_all(AnnkSpoolSet *set)
{
	dlist_mutable_iter iter;

	dlist_foreach_modify(iter, &set->spools)
		annk_spool_drop(dlist_container(AnnkSpool, in_set, iter.cur));
}

void
annk_spool_set_close(AnnkSpoolSet *set)
{
	dlist_iter iter;

	dlist_foreach(iter, &set->spools)
		close_descriptor(dlist_container(AnnkSpool, in_set, iter.cur));
}

void
annk_spool_write(AnnkSpool *spool, uint64 first, Size count,
				 const void *records)
{
	uint64 offset = first * spool->record_bytes;
	Size bytes = count * spool->record_bytes;

	ANNK_ASSERT(first + count <= spool->reserved);
	if (!annk_spool_in_memory(spool))
		write_file(spool, offset, records, bytes);
	else if (bytes > 0)
		memcpy(spool->memory + offset, records, bytes);
}

const void *
annk_spool_read(AnnkSpool *spool, uint64 first, Size count, void *buffer)
{
	uint64 offset = first * spool->record_bytes;

	ANNK_ASSERT(first + count <= spool->reserved);
	if (annk_spool_in_memory(spool))
		return spool->memory + offset;
	read_file(spool, offset, buffer, count * spool->record_bytes);
	return buffer;
}

/* Records of a cursor that one system call reads, with those between them. */
typedef struct Run
{
	uint32 first;
	uint32 length;
	uint32 wanted; /* how many of the cursor's numbers it covers */
} Run;

/* The run that begins so many numbers after the cursor's next. */
static Run
run_at(const AnnkSpoolCursor *cursor, uint32 skipped)
{
	Size bytes = cursor->spool->record_bytes;
	Size most = cursor->buffer_bytes / bytes;
	Size widest_step = COALESCED_GAP / bytes + 1;
	const uint32 *numbers = cursor->numbers + (Size) skipped * cursor->stride;
	uint32 last = numbers[0];
	uint32 wanted = 1;

	ANNK_ASSERT(most >= 1);
	for (; skipped + wanted < cursor->left; wanted++)
	{
		uint32 number = numbers[(Size) wanted * cursor->stride];

		if (number < last || number - last > widest_step ||
			number - numbers[0] >= most)
			break;
		last = number;
	}
	return (Run){numbers[0], last - numbers[0] + 1, wanted};
}

/*
 * Reads a run if the kernel has it cached.  If not, it asks the kernel for this
 * run and many after it, so that the disk works on them together.  Advice about
 * cached pages would double the system calls of a build that needs none.
 */
static bool
read_or_advise(AnnkSpoolCursor *cursor, Run run)
{
#if defined(RWF_NOWAIT) && defined(USE_POSIX_FADVISE)
	int descriptor = cursor->spool->descriptor;
	off_t bytes = cursor->spool->record_bytes;
	struct iovec into = {cursor->buffer, run.length * bytes};
	ssize_t done = preadv2(descriptor, &into, 1, run.first * bytes, RWF_NOWAIT);

	if (done == (ssize_t) into.iov_len)
		return true;

	/* Some file systems cannot tell; the read that follows reports the rest. */
	if (done < 0 && errno != EAGAIN)
	{
		cursor->advised = cursor->left;
		return false;
	}
	while (cursor->advised < Min(cursor->left, ADVISED_RECORDS))
	{
		run = run_at(cursor, cursor->advised);
		(void) posix_fadvise(descriptor, run.first * bytes, run.length * bytes,
							 POSIX_FADV_WILLNEED);
		cursor->advised += run.wanted;
	}
#endif
	return false;
}

/* Reads the run of the cursor's next record into its buffer. */
static void
read_run(AnnkSpoolCursor *cursor)
{
	Run run = run_at(cursor, 0);

	cursor->first_held = run.first;
	cursor->held = run.length;

	/* From a cold disk, the rest of a cursor could take seconds. */
	if (annk_team_stopping(&cursor->spool->set->team))
		memset(cursor->buffer, 0, run.length * cursor->spool->record_bytes);
	else if (cursor->advised > 0 || !read_or_advise(cursor, run))
		annk_spool_read(cursor->spool, run.first, run.length, cursor->buffer);
}

void
annk_spool_prefetch(const AnnkSpool *spool, uint64 number)
{
	const char *record = spool->memory + number * spool->record_bytes;
	Size bytes = Min(spool->record_bytes, PREFETCHED_BYTES);

	for (Size offset = 0; offset < bytes; offset += ANNK_CACHE_LINE)
		__builtin_prefetch(record + offset, 0, 2);
	__builtin_prefetch(record + bytes - 1, 0, 2);
}

const void *
annk_spool_next(AnnkSpoolCursor *cursor)
{
	AnnkSpool *spool = cursor->spool;
	uint32 number = cursor->numbers[0];
	const char *record;

	if (annk_spool_in_memory(spool))
	{
		record = spool->memory + number * spool->record_bytes;
		if (cursor->left > PREFETCHED_RECORDS_AHEAD)
			annk_spool_prefetch(
				spool, cursor->numbers[(Size) PREFETCHED_RECORDS_AHEAD *
									   cursor->stride]);
	}
	else
	{
		if (number - cursor->first_held >= cursor->held)
			read_run(cursor);
		cursor->advised -= cursor->advised > 0;
		record = cursor->buffer +
				 (number - cursor->first_held) * spool->record_bytes;
	}
	if (--cursor->left > 0)
		cursor->numbers += cursor->stride;
	return record;
}

void
annk_spool_gather(AnnkSpoolCursor cursor, void *copies, const void **records)
{
	Size bytes = cursor.spool->record_bytes;

	for (Size i = 0; cursor.left > 0; i++)
	{
		records[i] = annk_spool_next(&cursor);
		if (!annk_spool_in_memory(cursor.spool))
			records[i] = memcpy((char *) copies + i * bytes, records[i], bytes);
	}
}
