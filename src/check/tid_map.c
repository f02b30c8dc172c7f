/*
 * tid_map.c
 *	  Checking that the TID map leads to every row that has a node.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "check/state.h"
#include "store/nodes.h"
#include "store/tid_map.h"

/* Blocks that shared slots would overwrite each other's rows. */
static void
check_extents(AnnkCheck *check)
{
	AnnkStore *store = &check->store;
	AnnkSorter *extents = annk_sorter_begin(maintenance_work_mem / 2);
	AnnkSortItem item;

	for (BlockNumber block = 0; block < store->meta.tid_extents; block++)
	{
		AnnkTidExtent extent = annk_tid_map_extent(store, block);

		CHECK_FOR_INTERRUPTS();
		if (!annk_tid_extent_is_within(extent, store->meta.tid_slots))
			annk_check_fail(check, ANNK_TID_EXTENTS, block,
							"The slots of table block %u are out of bounds.",
							block);
		if (extent.count > 0)
			annk_sorter_add(extents,
							(AnnkSortItem){extent.first, block, extent.count});
	}

	for (int64 end = 0; annk_sorter_next(extents, &item);
		 end = item.key + item.value)
		if (item.key < end)
			annk_check_fail(check, ANNK_TID_EXTENTS, item.source,
							"Table block %u shares its slots with another.",
							(uint32) item.source);
	annk_sorter_end(extents);
}

static void
check_rows(AnnkCheck *check)
{
	AnnkStore *store = &check->store;
	AnnkLinkPage page;

	for (uint32 first = 0; first < store->meta.nodes; first += page.count)
	{
		CHECK_FOR_INTERRUPTS();
		annk_read_link_page(store, first, store->meta.nodes, &page);
		for (uint32 i = 0; i < page.count; i++)
		{
			const AnnkLink *link = annk_link_on_page(&page, i);

			if (annk_link_is_row(link) &&
				annk_tid_map_get(store, &link->tid) != first + i)
				annk_check_fail(check, ANNK_LINKS, first + i,
								"The TID map does not lead to node %u.",
								first + i);
		}
	}
}

void
annk_check_tid_map(AnnkCheck *check)
{
	BufferAccessStrategy strategy = check->store.strategy;

	if (!annk_meta_has_tid_map(&check->store.meta))
		return;

	/* The map is read at random, and does not fit in a ring. */
	check->store.strategy = NULL;
	check_extents(check);
	check_rows(check);
	check->store.strategy = strategy;
}
