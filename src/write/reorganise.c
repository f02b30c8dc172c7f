/*
 * reorganise.c
 *	  Deciding which cells and lists to split, merge or summarise again.
 *
 * Work is done in steps, each under the reorganising lock and each chosen from
 * what the list looks like at that moment.  No step depends on a later one.
 */
#include "postgres.h"

#include <math.h>

#include "store/subindex.h"
#include "write/centres.h"
#include "write/locks.h"
#include "write/merge.h"
#include "write/recode.h"
#include "write/reorganise.h"
#include "write/reassign.h"
#include "write/split.h"
#include "store/compat.h"

/*
 * A cell is split at this many rows.  That leaves room for a batch that comes
 * while the reorganising lock is busy; less room would make inserts wait.
 */
#define CROWDED_CELL (ANNK_CELL_CAPACITY - 32)

/*
 * A cell is merged below this many rows.  A higher limit would leave a scan
 * fewer centres to read, but merge and split more often.  A guess.
 */
#define SPARSE_CELL 48

/*
 * The least size to aim for in a list, and the most at which one is merged.
 * Smaller lists guide a search more finely, but each query ranks them all.
 * Guesses.
 */
#define LEAST_LIST_ROWS 300
#define MOST_SPARSE_LIST 1024

/*
 * An insert begins no step once it has visited this many pages in reorganising.
 * That is several times what a batch of rows makes due on average, so that the
 * queue drains.  More would make the slowest inserts slower.  A guess.
 */
#define INSERT_BUDGET 6000

/*
 * Duplicates of one vector can send rows back and forth for ever.  So a check
 * of all the lists stops after so many passes, and after so many steps for a
 * list and for each of its cells; and the metapage's queue is given up if it
 * has not emptied in so many steps.  Guesses, far above what other data needs.
 */
#define MOST_PASSES 4
#define STEPS_PER_CELL 8
#define STEPS_PER_LIST 256
#define MOST_QUEUE_STEPS 4096

/*
 * A list can come to need work with no row of its own changing, as the usual
 * size follows the index's.  So VACUUM checks them all once the inserts since
 * it last did are this share of the nodes.  A guess.
 */
#define RECHECK_SHARE (1.0 / 16)

/*
 * Was the centre marked stale, or has the number of rows changed by a third
 * since it was computed? The slack of four rows spares tiny cells.  A smaller
 * share would keep centres truer, for more reading of vectors.  A guess.
 */
static bool
summary_is_stale(uint32 rows, uint32 summarised)
{
	uint64 change = Max(rows, summarised) - Min(rows, summarised);

	return rows > 0 &&
		   (summarised == 0 || change * 3 > (uint64) summarised + 12);
}

bool
annk_cell_needs_work(const AnnkCellHeader *header)
{
	return header->count >= CROWDED_CELL ||
		   summary_is_stale(header->count, header->summarised);
}

/* The size to aim for in a list, which grows with the index. */
static uint64
normal_list_rows(const AnnkMeta *meta)
{
	uint64 root = sqrt(meta->nodes - meta->free_nodes);

	return Max(Max(root, meta->list_rows), LEAST_LIST_ROWS);
}

static uint32
most_list_rows(const AnnkMeta *meta)
{
	return Min(2 * normal_list_rows(meta), PG_UINT32_MAX);
}

/*
 * The size at which a list is merged away.  Until most rows are newer than the
 * build, the build's own mean is the standard, so that small lists which were
 * asked for stay.
 */
static uint32
sparse_list_rows(const AnnkMeta *meta)
{
	bool as_built = meta->list_rows > 0 && meta->inserts < meta->nodes / 2;

	return Min((as_built ? meta->list_rows : normal_list_rows(meta)) / 4,
			   MOST_SPARSE_LIST);
}

static bool
summarise_list(AnnkWriter *writer, const AnnkCellHeaders *headers)
{
	int count;
	const float **sample = annk_sample_list(writer, headers, &count);

	if (count > 0)
		annk_write_list_summary(writer, headers->list, sample, count,
								headers->rows);
	return count > 0;
}

/*
 * A cell that awaits rows of the table counts as stale, but a writer that has
 * failed to read some would only fail again.
 */
static bool
must_pass_over(const AnnkWriter *writer, const AnnkCellHeader *header)
{
	return header->summarised == ANNK_CELL_AWAITS_TABLE &&
		   (writer->table == NULL || writer->left_rows_to_recode);
}

/* Takes one step on a list's cells.  Returns false if none is due. */
static bool
reorganise_cells(AnnkWriter *writer, const AnnkCellHeaders *headers)
{
	uint32 most_rows = most_list_rows(annk_search_meta(&writer->store));
	const AnnkCellHeader *end = headers->cells + headers->count;

	/* Rows must not be reassigned by a centre that is known to be wrong. */
	if (headers->summarised == 0 && summarise_list(writer, headers))
		return true;

	for (const AnnkCellHeader *header = headers->cells; header < end; header++)
		if (header->count < SPARSE_CELL &&
			annk_merge_cell(writer, headers, header,
							CROWDED_CELL - SPARSE_CELL))
			return true;

	for (const AnnkCellHeader *header = headers->cells; header < end; header++)
	{
		if (header->count >= CROWDED_CELL && header->summarised > 0)
			annk_split_cell(writer, headers->list, header->number);
		else if (summary_is_stale(header->count, header->summarised) &&
				 !must_pass_over(writer, header))
			annk_reassign_cell(writer, headers->list, header->number,
							   most_rows - most_rows / 16);
		else
			continue;
		return true;
	}
	return false;
}

/* The same for the list as a whole. */
static bool
reorganise_list(AnnkWriter *writer, const AnnkCellHeaders *headers)
{
	const AnnkMeta *meta = annk_search_meta(&writer->store);

	if (headers->rows > most_list_rows(meta))
	{
		annk_split_list(writer, headers);
		return true;
	}
	if (headers->rows <= sparse_list_rows(meta) &&
		annk_merge_list(writer, headers))
		return true;
	return summary_is_stale(headers->rows, headers->summarised) &&
		   summarise_list(writer, headers);
}

/*
 * Cells come before whole lists: until the rows near a cut have been
 * reassigned, the sizes of the lists on either side mean little.  But a queue
 * that is long in emptying is served in order, or its lists might never be
 * split.
 */
static uint32
next_entry(const AnnkWorkQueue *queue)
{
	Assert(queue->count > 0);
	if (queue->steps < STEPS_PER_LIST)
		for (uint32 i = 0; i < queue->count; i++)
			if (!(queue->entries[i] & ANNK_CELLS_CHECKED))
				return queue->entries[i];
	return queue->entries[0];
}

/*
 * Takes the step that is due for a queue's entry, and returns whether there was
 * one.  What should be looked at next goes on the writer's queue.  *cells is
 * raised to the number of the list's cells.
 */
static bool
take_step(AnnkWriter *writer, uint32 entry, int *cells)
{
	uint32 list = entry & ~ANNK_CELLS_CHECKED;
	bool cells_checked = entry != list;
	bool changed = false;
	MemoryContext outer;
	AnnkCellHeaders headers;

	Assert(annk_holds_lock(&writer->store, ANNK_LOCK_REORGANISING));
	if (list >= writer->store.meta.lists)
		return false;

	outer = annk_workspace_begin();
	annk_read_cell_headers(&writer->store, list, &headers);
	*cells = Max(*cells, headers.count);
	if (headers.count > 0)
	{
		annk_enter_subindex_of_list(&writer->store, list);
		changed = cells_checked ? reorganise_list(writer, &headers)
								: reorganise_cells(writer, &headers);
		if (changed)
			annk_work_queue_add(&writer->queue, list);
		else if (!cells_checked)
			annk_work_queue_add(&writer->queue, list | ANNK_CELLS_CHECKED);
		annk_leave_subindex(&writer->store);
	}
	annk_workspace_end(outer);
	return changed;
}

void
annk_save_work_queue(AnnkWriter *writer)
{
	AnnkEdit edit;

	if (writer->queue.count == 0)
		return;
	annk_edit_begin(&edit, &writer->store);
	annk_work_queue_take_all(&annk_edit_meta(&edit)->upkeep.queue,
							 &writer->queue);
	annk_edit_commit(&edit);
}

/*
 * Takes a step for the metapage's queue.  The entry is removed only afterwards,
 * so a step that is cancelled is taken up by the next writer.
 */
static void
take_queued_step(AnnkWriter *writer)
{
	uint32 entry = next_entry(&writer->store.meta.upkeep.queue);
	int cells = 0;
	bool changed = take_step(writer, entry, &cells);
	AnnkWorkQueue *queue;
	AnnkEdit edit;

	annk_edit_begin(&edit, &writer->store);
	queue = &annk_edit_meta(&edit)->upkeep.queue;
	annk_work_queue_remove(queue, entry);
	annk_work_queue_take_all(queue, &writer->queue);
	queue->steps += changed;
	if (queue->steps >= MOST_QUEUE_STEPS)
	{
		queue->count = 0;
		queue->overflowed = true;
	}
	if (queue->count == 0)
		queue->steps = 0;
	annk_edit_commit(&edit);
}

/* Returns false if the queue is empty, or the lock busy and not waited for. */
static bool
try_queued_step(AnnkWriter *writer, bool wait)
{
	AnnkStore *store = &writer->store;
	const AnnkWorkQueue *queue = &store->meta.upkeep.queue;

	annk_vacuum_delay_point();
	if (queue->count == 0 || !annk_lock(store, ANNK_LOCK_REORGANISING, wait))
		return false;
	if (queue->count > 0)
		take_queued_step(writer);
	annk_unlock(store, ANNK_LOCK_REORGANISING);
	return true;
}

void
annk_reorganise_some(AnnkWriter *writer)
{
	uint64 most_visits = writer->store.page_visits + INSERT_BUDGET;

	while (writer->store.page_visits < most_visits && !annk_timeout_is_near() &&
		   try_queued_step(writer, false))
		continue;
}

/*
 * Does the work that is due in one list, and all that follows from it, by way
 * of the writer's own queue.  Returns whether there was any.
 */
static bool
reorganise_from(AnnkWriter *writer, uint32 list)
{
	AnnkStore *store = &writer->store;
	AnnkWorkQueue *queue = &writer->queue;
	int cells = 0;
	int64 steps = 0;

	annk_work_queue_add(queue, list);
	while (queue->count > 0 &&
		   steps < STEPS_PER_LIST + (int64) STEPS_PER_CELL * cells)
	{
		uint32 entry = next_entry(queue);

		annk_vacuum_delay_point();
		annk_work_queue_remove(queue, entry);
		annk_lock(store, ANNK_LOCK_REORGANISING, true);
		steps += take_step(writer, entry, &cells);
		annk_unlock(store, ANNK_LOCK_REORGANISING);
	}
	annk_work_queue_clear(queue);
	return steps > 0;
}

void
annk_reorganise_all(AnnkWriter *writer)
{
	AnnkStore *store = &writer->store;
	uint64 inserts = store->meta.inserts;
	bool changed = true;
	AnnkUpkeep *upkeep;
	AnnkEdit edit;

	for (int pass = 0; changed && pass < MOST_PASSES; pass++)
	{
		changed = false;
		for (uint32 list = 0; list < store->meta.lists; list++)
			changed |= reorganise_from(writer, list);
	}

	annk_edit_begin(&edit, store);
	upkeep = &annk_edit_meta(&edit)->upkeep;
	upkeep->lists_checked = true;
	upkeep->inserts_at_check = inserts;
	upkeep->queue.overflowed = false;

	/* Rows that came meanwhile may have queued lists that had been passed. */
	if (edit.meta->inserts == inserts)
		annk_work_queue_clear(&upkeep->queue);
	annk_edit_commit(&edit);
}

bool
annk_reorganise_due(AnnkWriter *writer)
{
	const AnnkMeta *meta = &writer->store.meta;
	const AnnkUpkeep *upkeep = &meta->upkeep;

	if (!upkeep->lists_checked || upkeep->queue.overflowed ||
		meta->inserts - upkeep->inserts_at_check > RECHECK_SHARE * meta->nodes)
	{
		annk_reorganise_all(writer);
		return true;
	}

	/* Bounded, as inserts may keep the queue from ever emptying. */
	for (int i = 0; i < MOST_QUEUE_STEPS && try_queued_step(writer, true); i++)
		continue;
	return false;
}
