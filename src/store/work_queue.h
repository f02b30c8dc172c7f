/*
 * work_queue.h
 *	  Queues of lists that may need reorganising.
 *
 * The metapage has one, so that what an insert leaves undone is taken up by the
 * next, in any session.  A writer collects its additions in another.  Entries
 * are only hints: the list's own counts decide whether anything is done.
 */
#ifndef ANNK_STORE_WORK_QUEUE_H
#define ANNK_STORE_WORK_QUEUE_H

#include "store/format.h"

static inline void
annk_work_queue_clear(AnnkWorkQueue *queue)
{
	queue->count = 0;
	queue->steps = 0;
	queue->overflowed = false;
}

/*
 * Appends an entry: a list's number, perhaps with ANNK_CELLS_CHECKED.  A list
 * that is already queued keeps its turn, and the flag only if both have it.
 */
extern void annk_work_queue_add(AnnkWorkQueue *queue, uint32 entry);

/* Adds all of "from" to "queue", and clears it. */
extern void annk_work_queue_take_all(AnnkWorkQueue *queue, AnnkWorkQueue *from);

/* Removes the entry, if the queue still has it with the same flag. */
extern void annk_work_queue_remove(AnnkWorkQueue *queue, uint32 entry);

#endif /* ANNK_STORE_WORK_QUEUE_H */
