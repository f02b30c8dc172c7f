/*
 * work_queue.c
 *	  Queues of lists that may need reorganising.
 */
#include "postgres.h"

#include "store/work_queue.h"

void
annk_work_queue_add(AnnkWorkQueue *queue, uint32 entry)
{
	for (uint32 i = 0; i < queue->count; i++)
		if (((queue->entries[i] ^ entry) & ~ANNK_CELLS_CHECKED) == 0)
		{
			queue->entries[i] &= entry;
			return;
		}

	if (queue->count < ANNK_WORK_QUEUE_CAPACITY)
		queue->entries[queue->count++] = entry;
	else
		queue->overflowed = true;
}

void
annk_work_queue_take_all(AnnkWorkQueue *queue, AnnkWorkQueue *from)
{
	for (uint32 i = 0; i < from->count; i++)
		annk_work_queue_add(queue, from->entries[i]);
	queue->overflowed |= from->overflowed;
	annk_work_queue_clear(from);
}

void
annk_work_queue_remove(AnnkWorkQueue *queue, uint32 entry)
{
	uint32 kept = 0;

	for (uint32 i = 0; i < queue->count; i++)
		if (queue->entries[i] != entry)
			queue->entries[kept++] = queue->entries[i];
	queue->count = kept;
}
