/*
 * spool.h
 *	  Tables of fixed-size records that stay in memory while they fit, and move
 *	  to temporary files when they do not.
 *
 * The backend makes room for records, after which any thread may write and
 * read them.  Those calls raise no error: a failed read gives zeros, and the
 * failure waits in the set for annk_spool_check().
 */
#ifndef ANNK_BUILD_SPOOL_H
#define ANNK_BUILD_SPOOL_H

#include <stdatomic.h>

#include "lib/ilist.h"
#include "storage/fd.h"

#include "base/team.h"

typedef struct AnnkSpoolSet
{
	MemoryContext context;
	Size memory_left; /* for spools that are made or grow from now on */
	dlist_head spools;
	AnnkTeam team; /* a cursor stops reading when this is stopping */
	atomic_int read_errno;
	atomic_int write_errno;
} AnnkSpoolSet;

typedef struct AnnkSpool
{
	AnnkSpoolSet *set;
	dlist_node in_set;
	Size record_bytes;
	uint64 reserved; /* records */

	char *memory;
	Size memory_bytes;

	File file;      /* -1 while the spool is in memory */
	int descriptor; /* of the same file, but never closed by fd.c */
} AnnkSpool;

/* Reads chosen records in turn, with one system call for each dense run. */
typedef struct AnnkSpoolCursor
{
	AnnkSpool *spool;
	const uint32 *numbers; /* of the records to come; ascending is fastest */
	int stride;            /* from one number to the next */
	uint32 left;

	char *buffer;
	Size buffer_bytes; /* for one record or more */
	uint32 first_held;
	uint32 held;
} AnnkSpoolCursor;

/* Allocates in the set's context, for records that are read at random. */
extern void *annk_spool_allocate(AnnkSpoolSet *set, Size bytes);

/* For the backend, while no other thread is at work. */
extern void annk_spool_set_init(AnnkSpoolSet *set, Size memory);
extern AnnkSpool *annk_spool_create(AnnkSpoolSet *set, Size record_bytes,
									uint64 records);
extern void annk_spool_reserve(AnnkSpool *spool, uint64 records);
extern Size annk_spool_set_bytes(AnnkSpoolSet *set);
extern void annk_spool_spill_all(AnnkSpoolSet *set);
extern void annk_spool_drop(AnnkSpool *spool);
extern void annk_spool_drop_all(AnnkSpoolSet *set);
extern void annk_spool_check(AnnkSpoolSet *set);

/*
 * Must be called however the work ends.  The memory context and the resource
 * owner release the rest after an error.
 */
extern void annk_spool_set_close(AnnkSpoolSet *set);

/* For any thread. */
extern void annk_spool_write(AnnkSpool *spool, uint64 first, Size count,
							 const void *records);

/* Returns the records where they lie in memory, or else read into "room". */
extern const void *annk_spool_read(AnnkSpool *spool, uint64 first, Size count,
								   void *buffer);

/* The record is valid until the next call. */
extern const void *annk_spool_next(AnnkSpoolCursor *cursor);

/* Starts to bring a record of a spool that is in memory into the cache. */
extern void annk_spool_prefetch(const AnnkSpool *spool, uint64 number);

/* Points at each of the records, which if need be are copied into "copies". */
extern void annk_spool_gather(AnnkSpoolCursor cursor, void *copies,
							  const void **records);

static inline bool
annk_spool_in_memory(const AnnkSpool *spool)
{
	return spool->file < 0;
}

#endif /* ANNK_BUILD_SPOOL_H */
