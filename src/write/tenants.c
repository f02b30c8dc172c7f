/*
 * tenants.c
 *	  Giving a tenant a subindex as it grows, and closing that when it goes.
 *
 * A node never changes its subindex.  The rows that a tenant had before it got
 * its own stay in the shared one, where the directory finds them.  They are few
 * enough for each search to sweep, and no row is ever linked twice.
 */
#include "postgres.h"

#include "store/cells.h"
#include "store/compat.h"
#include "store/owners.h"
#include "write/centres.h"
#include "write/locks.h"
#include "write/tenants.h"

static uint32
find_subindex(AnnkStore *store, uint64 key)
{
	AnnkNumbers found = {0};

	annk_directory_find(store, ANNK_TREE_SUBINDEXES, key, ANNK_WHOLE_KEY, 0,
						&found);
	return found.count > 0 ? found.items[0] : ANNK_SHARED_SUBINDEX;
}

/* If the lock is busy, a later row opens the subindex. */
static uint32
choose_subindex(AnnkStore *store, uint64 key)
{
	uint32 subindex = find_subindex(store, key);
	AnnkNumbers nodes = {0};

	if (subindex != ANNK_SHARED_SUBINDEX ||
		annk_directory_find(store, ANNK_TREE_NODES, key, ANNK_WHOLE_KEY,
							ANNK_SUBINDEX_ROWS - 1, &nodes) ||
		!annk_lock(store, ANNK_LOCK_REORGANISING, false))
		return subindex;

	subindex = find_subindex(store, key);
	if (subindex == ANNK_SHARED_SUBINDEX)
		subindex = annk_open_subindex(store, key);
	annk_unlock(store, ANNK_LOCK_REORGANISING);
	return subindex;
}

void
annk_add_to_tenant(AnnkStore *store, uint32 node, uint64 key)
{
	annk_open_shared_subindex(store);
	if (!annk_set_node_owner(store, node, key, choose_subindex(store, key)))
		annk_set_node_owner(store, node, key, ANNK_SHARED_SUBINDEX);
}

void
annk_require_list(AnnkWriter *writer, const float *point)
{
	AnnkStore *store = &writer->store;
	uint32 list;
	uint32 cell;
	AnnkList *record;
	AnnkEdit edit;

	Assert(annk_holds_lock(store, ANNK_LOCK_REORGANISING));
	if (annk_subindex_cells(store)->count > 0)
		return;

	list = annk_get_unused_list(store);
	annk_write_list_summary(writer, list, &point, 1, 1);

	cell = annk_edit_begin_new_cell(&edit, store);
	record = annk_edit_record(&edit, ANNK_LISTS, list);
	annk_edit_new_cell(&edit, cell, list, ANNK_NONE);
	record->first_cell = cell;
	edit.meta->lists = Max(edit.meta->lists, list + 1);
	edit.meta->moves++;
	annk_edit_commit(&edit);
}

static bool
is_dead(const void *dead, uint32 node)
{
	return annk_dead_set_has(dead, node);
}

void
annk_remove_from_tenants(AnnkStore *store, const AnnkDeadSet *dead)
{
	annk_directory_remove_all(store, ANNK_TREE_NODES, is_dead, dead);
	for (uint32 node = dead->first; node < dead->end;)
	{
		uint32 nodes[ANNK_PAGE_BYTES / sizeof(AnnkOwner)];
		uint32 end = node + annk_records_on_page(store, ANNK_NODE_OWNERS, node,
												 dead->end);
		int count = 0;

		annk_vacuum_delay_point();
		for (; node < end; node++)
			if (annk_dead_set_has(dead, node))
				nodes[count++] = node;
		annk_clear_node_owners(store, nodes, count);
	}
}

void
annk_close_empty_subindexes(AnnkStore *store)
{
	for (uint32 number = ANNK_SHARED_SUBINDEX + 1;
		 number < store->meta.tenants.subindexes; number++)
	{
		AnnkSubindexRecord record;
		MemoryContext outer;

		annk_vacuum_delay_point();
		annk_read_records(store, ANNK_SUBINDEXES, number, 1, &record);
		if (!record.is_open || record.nodes > 0)
			continue;

		outer = annk_workspace_begin();
		annk_lock(store, ANNK_LOCK_REORGANISING, true);
		annk_enter_subindex(store, number);
		if (annk_subindex_cells(store)->count == 0)
			annk_close_subindex(store, number);
		annk_leave_subindex(store);
		annk_unlock(store, ANNK_LOCK_REORGANISING);
		annk_workspace_end(outer);
	}
}
