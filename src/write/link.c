/*
 * link.c
 *	  Giving pending rows their edges and their cells.
 *
 * A batch leaves its pending list last of all, so after an error or a crash the
 * next backend to link that list finds whatever is left to do.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "store/subindex.h"
#include "write/link.h"
#include "write/link_edges.h"
#include "write/locks.h"
#include "write/nearest.h"
#include "write/recode.h"
#include "write/reorganise.h"
#include "write/split.h"
#include "store/compat.h"
#include "store/nodes.h"
#include "write/tenants.h"

/*
 * One step links as many rows as have this many components: a whole pending
 * list of short vectors, and two rows of the longest.  Larger batches share
 * more page writes, and hold the inserting statement up for longer.  A guess.
 */
#define STEP_COMPONENTS 32768

/* Tries the nearest cell of the nearest list, and says which they were. */
static AnnkCellAddResult
try_nearest_cell(AnnkWriter *writer, AnnkNearestSearch *search, uint32 node,
				 const float *point, uint32 *list, uint32 *cell)
{
	AnnkCellAddResult result;
	AnnkCellHeader header;

	if (annk_nearest_lists(search, point, 1, list) == 0)
		return ANNK_CELL_GONE;
	*cell = annk_nearest_cell(search, point, *list);
	if (*cell == ANNK_NONE)
		return ANNK_CELL_GONE;

	result = annk_add_node_to_cell(&writer->store, *list, *cell, node, point,
								   &header);
	if (result == ANNK_CELL_ADDED && annk_cell_needs_work(&header))
		annk_work_queue_add(&writer->queue, *list);
	return result;
}

/*
 * Makes a node LINKED.  Usually this takes no lock; if the cell is full or has
 * just moved, it waits for the reorganising lock and splits the cell.
 */
static void
add_to_nearest_cell(AnnkWriter *writer, AnnkNearestSearch *search, uint32 node,
					const float *point)
{
	AnnkStore *store = &writer->store;
	AnnkCellAddResult result;
	uint32 list;
	uint32 cell;

	if (try_nearest_cell(writer, search, node, point, &list, &cell) ==
		ANNK_CELL_ADDED)
		return;

	annk_lock(store, ANNK_LOCK_REORGANISING, true);
	if (store->subindex != NULL)
		annk_require_list(writer, point);
	while ((result = try_nearest_cell(writer, search, node, point, &list,
									  &cell)) == ANNK_CELL_FULL)
	{
		annk_split_cell(writer, list, cell);
		annk_work_queue_add(&writer->queue, list);
	}
	if (result == ANNK_CELL_GONE)
		annk_report_damage(store->index, ANNK_META_BLOCK,
						   "No list has a cell for node %u.", node);
	annk_unlock(store, ANNK_LOCK_REORGANISING);
}

/* Links nodes that share a subindex, if the index has any. */
static void
link_nodes(AnnkWriter *writer, AnnkNearestSearch *search, const uint32 *nodes,
		   int count)
{
	const float **points = annk_read_points(writer, nodes, count);

	annk_recode_pending(writer, nodes, points, count);
	annk_connect_nodes(writer, search, nodes, points, count);
	for (int i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		add_to_nearest_cell(writer, search, nodes[i], points[i]);
	}
}

static void
link_batch(AnnkWriter *writer, AnnkPendingList batch)
{
	AnnkStore *store = &writer->store;
	AnnkNearestSearch *search = annk_nearest_create(store, &writer->space);
	int count = 0;

	/* The rest have died, or were linked by somebody who got no further. */
	for (uint32 i = 0; i < batch.count; i++)
		if (annk_node_state(store, batch.nodes[i]) == ANNK_NODE_UNLINKED)
			batch.nodes[count++] = batch.nodes[i];
	count = annk_sort_nodes(batch.nodes, count);

	for (int done = 0, some; done < count; done += some)
	{
		some = annk_enter_subindex_of_nodes(store, batch.nodes + done,
											count - done);
		link_nodes(writer, search, batch.nodes + done, some);
		annk_leave_subindex(store);
	}
}

/* Links the oldest rows of a pending list, and returns how many it removed. */
static uint32
link_oldest(AnnkWriter *writer, int pending)
{
	AnnkStore *store = &writer->store;
	AnnkPendingList batch = store->meta.pending[pending];
	uint32 most = Max(STEP_COMPONENTS / writer->space.width, 1);
	MemoryContext outer;

	Assert(annk_holds_lock(store, ANNK_LOCK_PENDING(pending)));
	batch.count = Min(batch.count, most);
	if (batch.count == 0)
		return 0;

	outer = annk_workspace_begin();
	link_batch(writer, batch);
	annk_save_work_queue(writer);
	annk_remove_pending(store, pending, batch.count);
	annk_workspace_end(outer);
	return batch.count;
}

bool
annk_link_pending(AnnkWriter *writer, int pending, uint32 least, bool wait)
{
	AnnkStore *store = &writer->store;

	if (!annk_lock(store, ANNK_LOCK_PENDING(pending), wait))
		return false;
	if (store->meta.pending[pending].count >= least)
		link_oldest(writer, pending);
	annk_unlock(store, ANNK_LOCK_PENDING(pending));
	return true;
}

void
annk_link_all_pending(AnnkWriter *writer)
{
	AnnkStore *store = &writer->store;

	annk_store_refresh(store);
	for (int pending = 0; pending < ANNK_PENDING_LISTS; pending++)
	{
		/*
		 * The list is a queue, so rows that come later need not be waited for.
		 */
		int left = store->meta.pending[pending].count;

		while (left > 0 && store->meta.pending[pending].count > 0)
		{
			annk_vacuum_delay_point();
			annk_lock(store, ANNK_LOCK_PENDING(pending), true);
			left -= link_oldest(writer, pending);
			annk_unlock(store, ANNK_LOCK_PENDING(pending));
		}
	}
}
