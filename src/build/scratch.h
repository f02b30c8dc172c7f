/*
 * scratch.h
 *	  Tables of fixed-size records that stay in memory while they fit, and move
 *	  to temporary files when they do not.
 *
 * The backend makes room for records, after which any thread may write and
 * read them.  Those calls raise no error: a failed read gives zeros, and the
 * failure waits in the pool for annk_scratch_check().
 */
#ifndef ANNK_BUILD_SCRATCH_H
#define ANNK_BUILD_SCRATCH_H

#include <stdatomic.h>

#include "lib/ilist.h"
#include "storage/fd.h"

#include "base/team.h"

typedef struct AnnkScratchPool
{
	MemoryContext context;
	Size memory_left; /* for tables that are made or grow from now on */
	dlist_head tables;
	AnnkTeam team; /* a cursor stops reading when this is stopping */
	atomic_int read_errno;
	atomic_int write_errno;
} AnnkScratchPool;

typedef struct AnnkScratch
{
	AnnkScratchPool *pool;
	dlist_node in_pool;
	Size record_bytes;
	uint64 reserved; /* records */

	char *memory;
	Size memory_bytes;

	File file;      /* -1 while the table is in memory */
	int descriptor; /* of the same file, but never closed by fd.c */
} AnnkScratch;

/* Reads chosen records in turn, with one system call for each dense run. */
typedef struct AnnkScratchCursor
{
	AnnkScratch *table;
	const uint32 *numbers; /* of the records to come; ascending is fastest */
	int stride;            /* from one number to the next */
	uint32 left;

	char *room;
	Size room_bytes; /* for one record or more */
	uint32 first_held;
	uint32 held;
} AnnkScratchCursor;

/* Allocates in the pool's context, for records that are read at random. */
extern void *annk_scratch_allocate(AnnkScratchPool *pool, Size bytes);

/* For the backend, while no other thread is at work. */
extern void annk_scratch_pool_init(AnnkScratchPool *pool, Size memory);
extern AnnkScratch *annk_scratch_create(AnnkScratchPool *pool,
										Size record_bytes, uint64 records);
extern void annk_scratch_reserve(AnnkScratch *table, uint64 records);
extern Size annk_scratch_pool_bytes(AnnkScratchPool *pool);
extern void annk_scratch_spill_all(AnnkScratchPool *pool);
extern void annk_scratch_drop(AnnkScratch *table);
extern void annk_scratch_drop_all(AnnkScratchPool *pool);
extern void annk_scratch_check(AnnkScratchPool *pool);

/*
 * Must be called however the work ends.  The memory context and the resource
 * owner release the rest after an error.
 */
extern void annk_scratch_pool_close(AnnkScratchPool *pool);

/* For any thread. */
extern void annk_scratch_write(AnnkScratch *table, uint64 first, Size count,
							   const void *records);

/* Returns the records where they lie in memory, or else read into "room". */
extern const void *annk_scratch_read(AnnkScratch *table, uint64 first,
									 Size count, void *room);

/* The record is valid until the next call. */
extern const void *annk_scratch_next(AnnkScratchCursor *cursor);

/* Starts to bring a record of a table that is in memory into the cache. */
extern void annk_scratch_prefetch(const AnnkScratch *table, uint64 number);

/* Points at each of the records, which if need be are copied into "copies". */
extern void annk_scratch_gather(AnnkScratchCursor cursor, void *copies,
								const void **records);

static inline bool
annk_scratch_in_memory(const AnnkScratch *table)
{
	return table->file < 0;
}

#endif /* ANNK_BUILD_SCRATCH_H */
