/*
 * array_page.c
 *	  Getting a page of an array into a locked buffer.
 */
#include "postgres.h"

#include "executor/instrument.h"
#include "miscadmin.h"

#include "store/array_page.h"
#include "store/page.h"
#include "store/pagemap.h"
#include "store/read_ahead.h"

/* Pins a page by way of the buffer manager, and notes if it had to be read. */
static Buffer
read_page(AnnkStore *store, AnnkArray array, uint32 position, BlockNumber block,
		  int mode)
{
	int64 reads = pgBufferUsage.shared_blks_read;
	instr_time start;
	instr_time time;
	Buffer buffer;

	INSTR_TIME_SET_CURRENT(start);
	buffer = ReadBufferExtended(store->index, MAIN_FORKNUM, block, RBM_NORMAL,
								store->strategy);
	if (pgBufferUsage.shared_blks_read == reads)
		return buffer;

	INSTR_TIME_SET_CURRENT(time);
	INSTR_TIME_SUBTRACT(time, start);
	annk_note_miss(store, INSTR_TIME_GET_MICROSEC(time));

	/* An edit may hold the metapage, and so everybody, up. */
	if (mode == BUFFER_LOCK_SHARE)
		annk_read_ahead_after_miss(store, array, position);
	return buffer;
}

Buffer
annk_array_page_lock(AnnkStore *store, AnnkArray array, uint32 position,
					 int mode)
{
	Relation index = store->index;
	AnnkPageLocation *location = annk_locate_page(index, array, position);
	Buffer buffer = location->buffer;

	store->page_visits++;
	if (annk_page_is_cached(index, *location) &&
		ReadRecentBuffer(annk_relation_file(index), MAIN_FORKNUM,
						 location->block, buffer))
	{
		/* ReadRecentBuffer() leaves the accounting to its caller. */
		pgstat_count_buffer_read(index);
		pgstat_count_buffer_hit(index);
		if (VacuumCostActive)
			VacuumCostBalance += VacuumCostPageHit;

		/* It was checked when it was found there. */
		LockBuffer(buffer, mode);
		return buffer;
	}

	buffer = read_page(store, array, position, location->block, mode);
	LockBuffer(buffer, mode);
	annk_page_check(index, buffer, array, position);
	annk_locate_page(index, array, position)->buffer = buffer;
	return buffer;
}
