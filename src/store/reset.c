/*
 * reset.c
 *	  Returning an index that has no vectors left to its untrained state.
 *
 * The arrays keep their pages, and only the bounds in the metapage go back to
 * zero.  Writers are locked out meanwhile.  Readers are not: see
 * AnnkStore.frozen for how they get by.
 */
#include "postgres.h"

#include "quantize/space.h"
#include "store/cells.h"
#include "store/compat.h"
#include "store/nodes.h"
#include "store/reset.h"

static bool
any_node(AnnkStore *store, AnnkRowTest test, void *arg, bool remove_others)
{
	uint32 nodes = store->meta.nodes;
	bool found = false;
	AnnkLinkPage page;

	for (uint32 first = 0; first < nodes && !found; first += page.count)
	{
		uint32 failed[ANNK_MOST_LINKS_ON_PAGE];
		int count = 0;

		annk_vacuum_delay_point();
		annk_read_link_page(store, first, nodes, &page);
		for (uint32 i = 0; i < page.count && !found; i++)
		{
			const AnnkLink *link = annk_link_on_page(&page, i);
			ItemPointerData tid = link->tid;

			if (link->state == ANNK_NODE_FREE || link->state == ANNK_NODE_DEAD)
				continue;
			found = test(&tid, arg);
			if (!found)
				failed[count++] = first + i;
		}
		if (remove_others && count > 0)
			annk_mark_nodes_dead(store, failed, count);
	}
	return found;
}

static bool
any_nan(AnnkStore *store, AnnkRowTest test, void *arg, bool remove_others)
{
	AnnkChain chain =
		annk_chain_from(store->meta.unlisted[ANNK_UNLISTED_NANS].first_cell);
	AnnkCell cell;

	while (annk_unlisted_next(store, ANNK_UNLISTED_NANS, &chain, &cell))
	{
		for (uint32 i = 0; i < cell.count; i++)
			if (test(&cell.tids[i], arg))
				return true;
		memset(cell.nodes, 0xFF, sizeof(cell.nodes));
		if (remove_others)
			annk_remove_entries(store, chain.current, &cell);
	}
	return false;
}

bool
annk_any_vector(AnnkStore *store, AnnkRowTest test, void *arg,
				bool remove_others)
{
	return any_node(store, test, arg, remove_others) ||
		   any_nan(store, test, arg, remove_others);
}

/* Removes every entry from the cells of a list or an unlisted chain. */
static void
empty_cells(AnnkStore *store, const AnnkCellHeaders *headers)
{
	for (int i = 0; i < headers->count; i++)
	{
		AnnkCell cell;

		annk_vacuum_delay_point();
		annk_read_cell(store, headers->cells[i].number, &cell);
		annk_remove_entries(store, headers->cells[i].number, &cell);
	}
}

/*
 * Frees the cells of all the lists but for one, which is returned empty: until
 * the last edit the index is trained, and so must have a list in use.
 */
static uint32
free_list_cells(AnnkStore *store)
{
	uint32 kept = ANNK_NONE;

	for (uint32 list = 0; list < store->meta.lists; list++)
	{
		AnnkCellHeaders headers;

		annk_vacuum_delay_point();
		annk_read_cell_headers(store, list, &headers);
		empty_cells(store, &headers);

		/* From the end, so that each header's "previous" stays true. */
		for (int i = headers.count - 1; i >= 0; i--)
			if (i == 0 && kept == ANNK_NONE)
				kept = headers.cells[i].number;
			else
				annk_drop_cell(store, list, &headers.cells[i]);
		pfree(headers.cells);
	}
	return kept;
}

void
annk_store_reset(AnnkStore *store, int length)
{
	uint32 last_cell = free_list_cells(store);
	AnnkCellHeaders outliers;
	AnnkEdit edit;
	AnnkMeta *meta;

	annk_read_cell_headers(store, ANNK_UNLISTED_CHAIN(ANNK_UNLISTED_OUTLIERS),
						   &outliers);
	empty_cells(store, &outliers);
	pfree(outliers.cells);

	annk_edit_begin(&edit, store);
	meta = annk_edit_meta(&edit);
	if (last_cell != ANNK_NONE)
		annk_free_cell(meta, last_cell, annk_edit_cell(&edit, last_cell));

	if (length != annk_meta_length(meta))
		meta->queries = 0;
	annk_meta_set_length(meta, length);
	meta->scale = 0;
	meta->nodes = meta->free_nodes = meta->lists = meta->list_rows = 0;
	meta->first_free_node = ANNK_NONE;
	meta->inserts = 0;
	meta->hash_tables = meta->hash_entries = 0;
	meta->krt_lists = meta->krt_nodes = meta->krt_entries = 0;
	meta->origins = 0;
	if (annk_meta_has_keys(meta))
		annk_tenants_clear(&meta->tenants);
	meta->sparse.segments = meta->sparse.chunks = meta->sparse.free_chunks = 0;
	meta->resets++;
	meta->upkeep = annk_no_upkeep_due;
	memset(meta->pending, 0, sizeof(meta->pending));
	memset(&meta->calibration, 0, sizeof(meta->calibration));
	memset(meta->page_factors, 0, sizeof(meta->page_factors));

	/* Whatever follows on the page, such as a calibration in progress. */
	memset(annk_patch_bytes(&edit.patch, 0, sizeof(AnnkMeta),
							ANNK_PAGE_BYTES - sizeof(AnnkMeta)),
		   0, ANNK_PAGE_BYTES - sizeof(AnnkMeta));
	annk_edit_commit(&edit);
}
