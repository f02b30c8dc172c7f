/*
 * spool.h
 *	  Arrays of fixed-size records that stay in memory while they fit, and
 *	  move to temporary files when they do not.
 *
 * The backend reserves records, after which any thread may write and read them
 * by number.  A worker cannot raise an error, so a failed read gives zeros, and
 * the backend reports any failure when it calls annk_spool_check().
 */
#ifndef ANNK_BUILD_SPOOL_H
#define ANNK_BUILD_SPOOL_H

#include <stdatomic.h>

#include "lib/ilist.h"
#include "storage/fd.h"

#include "base/team.h"

/* The spools of one build, which share a memory budget. */
typedef struct AnnkSpoolSet
{
	MemoryContext context;
	Size memory_left; /* for spools that are made or grow from now on */
	dlist_head spools;
	AnnkTeam team; /* for its stop signal only */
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

/*
 * Reads chosen records in turn.  From a file, records that lie close together
 * take one system call, and once one is not cached, many are asked for at once.
 * The caller fills in the fields up to buffer_bytes.
 */
typedef struct AnnkSpoolCursor
{
	AnnkSpool *spool;
	const uint32 *numbers; /* of the records to come; ascending is fastest */
	int stride;            /* from one number to the next */
	uint32 left;           /* how many numbers remain */

	char *buffer;
	Size buffer_bytes; /* for one record or more */
	uint32 first_held; /* the records that are in the buffer */
	uint32 held;
	uint32 advised; /* of the records to come, those asked of the kernel */
} AnnkSpoolCursor;

/*
 * Allocates in the set's memory context, on huge pages if the system has them.
 * The budget is not charged.
 */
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
 * Closes the file descriptors that fd.c does not know of.  Must be called
 * however the build ends.  After an error, the memory context and the resource
 * owner release the rest.
 */
extern void annk_spool_set_close(AnnkSpoolSet *set);

/* From here on, for any thread.  The records must have been reserved. */
extern void annk_spool_write(AnnkSpool *spool, uint64 first, Size count,
							 const void *records);

/*
 * Returns a pointer into the spool if it is in memory, and otherwise "buffer",
 * which it has read the records into.
 */
extern const void *annk_spool_read(AnnkSpool *spool, uint64 first, Size count,
								   void *buffer);

/*
 * Returns the cursor's next record, which is valid until the next call.  Polls
 * the stop signal, and may give zeros once that is set.
 */
extern const void *annk_spool_next(AnnkSpoolCursor *cursor);

/* Starts to bring a record of a spool that is in memory into the cache. */
extern void annk_spool_prefetch(const AnnkSpool *spool, uint64 number);

/*
 * Sets records[i] to each of the cursor's records.  If the spool is in a file
 * they are read into "copies", which must then hold them all.
 */
extern void annk_spool_gather(AnnkSpoolCursor cursor, void *copies,
							  const void **records);

static inline bool
annk_spool_in_memory(const AnnkSpool *spool)
{
	return spool->file < 0;
}

#endif /* ANNK_BUILD_SPOOL_H */
