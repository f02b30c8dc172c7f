/*
 * link.c
 *	  Giving the rows of the tail their edges and their cells.
 *
 * A batch leaves its lane last of all, so after an error or a crash the next
 * backend to link the lane finds whatever is left to do.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "write/link.h"
#include "write/link_edges.h"
#include "write/locks.h"
#include "write/nearby.h"
#include "write/reorganise.h"
#include "write/split.h"
#include "store/compat.h"
#include "store/nodes.h"

/* Tries the nearest cell of the nearest list, and says which they were. */
static AnnkAdmission
try_nearest_cell(AnnkWriter *writer, AnnkNearby *nearby, uint32 node,
				 const float *point, uint32 *list, uint32 *cell)
{
	AnnkAdmission admission;
	AnnkCellHeader head;

	if (annk_nearby_lists(nearby, point, 1, list) == 0)
		return ANNK_CELL_GONE;
	*cell = annk_nearby_cell(nearby, point, *list);
	if (*cell == ANNK_NONE)
		return ANNK_CELL_GONE;

	admission = annk_admit_node(&writer->store, *list, *cell, node, &head);
	if (admission == ANNK_ADMITTED && annk_cell_has_outgrown(&head))
		annk_agenda_add(&writer->agenda, *list);
	return admission;
}

static void
place_node(AnnkWriter *writer, AnnkNearby *nearby, uint32 node,
		   const float *point)
{
	AnnkStore *store = &writer->store;
	AnnkAdmission admission;
	uint32 list;
	uint32 cell;

	if (try_nearest_cell(writer, nearby, node, point, &list, &cell) ==
		ANNK_ADMITTED)
		return;

	/* The row has nowhere else to go, so this is worth waiting for. */
	annk_lock(store, ANNK_LOCK_REORGANISING, true);
	while ((admission = try_nearest_cell(writer, nearby, node, point, &list,
										 &cell)) == ANNK_CELL_FULL)
	{
		annk_split_cell(writer, list, cell);
		annk_agenda_add(&writer->agenda, list);
	}
	if (admission == ANNK_CELL_GONE)
		annk_report_damage(store->index, ANNK_META_BLOCK,
						   "No list has a cell for node %u.", node);
	annk_unlock(store, ANNK_LOCK_REORGANISING);
}

static void
link_batch(AnnkWriter *writer, AnnkPendingList batch)
{
	AnnkStore *store = &writer->store;
	AnnkNearby *nearby = annk_nearby_create(store, &writer->space);
	const float **points;
	int count = 0;

	/* The rest have died, or were linked by somebody who got no further. */
	for (uint32 i = 0; i < batch.count; i++)
		if (annk_node_state(store, batch.nodes[i]) == ANNK_NODE_UNLINKED)
			batch.nodes[count++] = batch.nodes[i];
	count = annk_sort_nodes(batch.nodes, count);

	points = annk_read_points(writer, batch.nodes, count);
	annk_connect_nodes(writer, nearby, batch.nodes, points, count);
	for (int i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		place_node(writer, nearby, batch.nodes[i], points[i]);
	}
}

bool
annk_link_pending(AnnkWriter *writer, int pending, uint32 least, bool wait)
{
	AnnkStore *store = &writer->store;
	uint32 count;

	if (!annk_lock(store, ANNK_LOCK_PENDING(pending), wait))
		return false;

	count = store->meta.pending[pending].count;
	if (count >= least)
	{
		MemoryContext outer = annk_workspace_begin();

		link_batch(writer, store->meta.pending[pending]);
		annk_remove_pending(store, pending, count);
		annk_workspace_end(outer);
	}
	annk_unlock(store, ANNK_LOCK_PENDING(pending));
	return true;
}

void
annk_link_all_pending(AnnkWriter *writer)
{
	annk_store_refresh(&writer->store);
	for (int pending = 0; pending < ANNK_PENDING_LISTS; pending++)
	{
		annk_vacuum_delay_point();
		if (writer->store.meta.pending[pending].count > 0)
			annk_link_pending(writer, pending, 1, true);
	}
}
