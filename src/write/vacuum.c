/*
 * vacuum.c
 *	  Removing dead rows from an index.
 *
 * A bulk deletion does only what must be done before the heap may reuse a TID:
 * it marks nodes DEAD and drops unlisted entries.  The cleanup then frees every
 * DEAD node, whoever marked it.  If the metapage says that there are none and
 * that no upkeep is due, the cleanup reads nothing else.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "postmaster/autovacuum.h"

#include "write/length.h"
#include "write/link.h"
#include "write/locks.h"
#include "write/maintain.h"
#include "write/reorganise.h"
#include "write/tenants.h"
#include "write/segments.h"
#include "write/vacuum.h"
#include "write/vacuum_repair.h"
#include "store/unlisted.h"
#include "store/compat.h"
#include "store/nodes.h"
#include "store/read_ahead.h"

/*
 * The cap on the bitmap of dead nodes, and again on the repair's memory.  It
 * covers 268 million nodes; a larger index takes several passes over its graph.
 */
#define MOST_BITMAP_BYTES ((Size) 32 * 1024 * 1024)

typedef struct Deletion
{
	AnnkStore store;
	IndexBulkDeleteResult *stats;
	IndexBulkDeleteCallback is_dead;
	void *is_dead_arg;
} Deletion;

/* Asks about a row, and counts it as removed or as kept. */
static bool
row_is_dead(Deletion *deletion, ItemPointerData tid)
{
	bool is_dead = deletion->is_dead(&tid, deletion->is_dead_arg);

	if (is_dead)
		deletion->stats->tuples_removed++;
	else
		deletion->stats->num_index_tuples++;
	return is_dead;
}

static void
mark_dead_nodes(Deletion *deletion)
{
	AnnkStore *store = &deletion->store;
	uint32 nodes = store->meta.nodes;
	AnnkLinkPage page;

	for (uint32 first = 0; first < nodes; first += page.count)
	{
		uint32 dead[ANNK_MOST_LINKS_ON_PAGE];
		int count = 0;

		annk_vacuum_delay_point();
		annk_read_link_page(store, first, nodes, &page);
		for (uint32 i = 0; i < page.count; i++)
		{
			const AnnkLink *link = annk_link_on_page(&page, i);

			if (link->state != ANNK_NODE_FREE &&
				link->state != ANNK_NODE_DEAD &&
				row_is_dead(deletion, link->tid))
				dead[count++] = first + i;
		}
		if (count > 0)
			annk_mark_nodes_dead(store, dead, count);
	}
}

/* Returns how many entries the cell has left. */
static uint32
drop_dead_entries(Deletion *deletion, AnnkUnlistedKind kind, uint32 number)
{
	AnnkCell cell;
	AnnkCell dead;

	/* Outliers have nodes, and were judged with the others. */
	if (kind == ANNK_UNLISTED_OUTLIERS)
	{
		annk_purge_cell(&deletion->store, number, &cell);
		return cell.count;
	}

	annk_read_cell(&deletion->store, number, &cell);
	dead.count = 0;
	for (uint32 i = 0; i < cell.count; i++)
		if (row_is_dead(deletion, cell.tids[i]))
			annk_cell_append(&dead, ANNK_NONE, &cell.tids[i]);
	annk_remove_entries(&deletion->store, number, &dead);
	return cell.count - dead.count;
}

static void
vacuum_unlisted(Deletion *deletion, AnnkUnlistedKind kind)
{
	AnnkStore *store = &deletion->store;
	uint32 open_cell = ANNK_NONE;
	AnnkCellHeaders headers;

	annk_read_cell_headers(store, ANNK_UNLISTED_CHAIN(kind), &headers);
	for (int i = 0; i < headers.count; i++)
	{
		uint32 number = headers.cells[i].number;

		annk_vacuum_delay_point();
		if (drop_dead_entries(deletion, kind, number) < ANNK_CELL_CAPACITY &&
			open_cell == ANNK_NONE)
			open_cell = number;
	}
	if (open_cell != ANNK_NONE)
		annk_reopen_unlisted_chain(store, kind, open_cell);
	pfree(headers.cells);
}

IndexBulkDeleteResult *
annk_bulkdelete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
				IndexBulkDeleteCallback is_dead, void *is_dead_arg)
{
	Deletion deletion = {.is_dead = is_dead, .is_dead_arg = is_dead_arg};

	deletion.stats = stats ? stats : palloc0(sizeof(IndexBulkDeleteResult));
	deletion.stats->num_index_tuples = 0;
	annk_lock_reset_shared(info->index);
	annk_store_open(&deletion.store, info->index);
	deletion.store.strategy = info->strategy;

	mark_dead_nodes(&deletion);
	annk_store_refresh(&deletion.store);
	for (int kind = 0; kind < ANNK_UNLISTED_KINDS; kind++)
		vacuum_unlisted(&deletion, kind);
	annk_unlock_reset_shared(&deletion.store);

	deletion.stats->num_pages = RelationGetNumberOfBlocks(info->index);
	return deletion.stats;
}

/* Fills in a set whose range is given. */
static void
collect_dead_nodes(AnnkStore *store, AnnkDeadSet *dead)
{
	AnnkLinkPage page;

	dead->bits = palloc0((dead->end - dead->first) / BITS_PER_BYTE + 1);
	for (uint32 first = dead->first; first < dead->end; first += page.count)
	{
		annk_vacuum_delay_point();
		annk_read_link_page(store, first, dead->end, &page);
		for (uint32 i = 0; i < page.count; i++)
		{
			const AnnkLink *link = annk_link_on_page(&page, i);
			uint32 bit = first + i - dead->first;

			if (link->state == ANNK_NODE_DEAD)
			{
				dead->bits[bit / BITS_PER_BYTE] |= 1 << bit % BITS_PER_BYTE;
				dead->count++;
			}
		}
	}
}

/*
 * Removes the dead nodes from every cell.  A reorganising step that began
 * before they died may be moving some to a cell that this would have passed, so
 * it waits for that step first.  Later steps never move a dead node.
 */
static void
remove_from_cells(AnnkStore *store, const AnnkDeadSet *dead)
{
	annk_wait_for_lock(store, ANNK_LOCK_REORGANISING);
	for (uint32 number = 0; number < store->meta.cells; number++)
	{
		AnnkCell cell;
		AnnkCell dead_entries;

		annk_vacuum_delay_point();
		annk_read_cell(store, number, &cell);
		if (cell.list == ANNK_UNLISTED_CHAIN(ANNK_UNLISTED_NANS) ||
			cell.list == ANNK_UNLISTED_CHAIN(ANNK_UNLISTED_NULLS))
			continue;

		dead_entries.count = 0;
		for (uint32 i = 0; i < cell.count; i++)
			if (annk_dead_set_has(dead, cell.nodes[i]))
				annk_cell_append(&dead_entries, cell.nodes[i], &cell.tids[i]);
		annk_remove_entries(store, number, &dead_entries);
	}
}

/*
 * Reads ahead some pages of the dead nodes' links, from "end" down.  Returns
 * the node at which it stopped.
 */
static uint32
read_dead_links_ahead(AnnkStore *store, const AnnkDeadSet *dead, uint32 end)
{
	uint32 nodes = Max(annk_read_ahead_limit(store->strategy), 1) *
				   store->layout[ANNK_LINKS].per_page;
	uint32 first = end - Min(end - dead->first, nodes);
	AnnkReadAhead ahead;

	annk_read_ahead_begin(&ahead, store->index, store->strategy);
	for (uint32 node = first; node < end; node++)
		if (annk_dead_set_has(dead, node))
			annk_read_ahead_add_record(&ahead, store, ANNK_LINKS, node);
	annk_read_ahead_finish(&ahead);
	return first;
}

/*
 * Frees the nodes from the highest down, so that they are reused in ascending
 * order.  It first waits for the reorganising step in progress, which may be
 * about to remove the entry of a node that it saw dead.
 */
static void
free_dead_nodes(AnnkStore *store, const AnnkDeadSet *dead)
{
	uint32 per_page = store->layout[ANNK_LINKS].per_page;
	uint32 read_from = dead->end;

	annk_wait_for_lock(store, ANNK_LOCK_REORGANISING);
	for (uint32 end = dead->end; end > dead->first;)
	{
		uint32 first = Max((end - 1) / per_page * per_page, dead->first);
		uint32 nodes[ANNK_MOST_LINKS_ON_PAGE];
		int count = 0;

		annk_vacuum_delay_point();
		if (store->is_cold && first < read_from)
			read_from = read_dead_links_ahead(store, dead, end);
		for (uint32 node = first; node < end; node++)
			if (annk_dead_set_has(dead, node))
				nodes[count++] = node;
		if (count > 0)
			annk_free_nodes(store, nodes, count);
		end = first;
	}
}

static Size
vacuum_memory(void)
{
	Size kilobytes = annk_is_autovacuum_worker() && autovacuum_work_mem != -1
						 ? autovacuum_work_mem
						 : maintenance_work_mem;

	return kilobytes * 1024;
}

/* An eighth of VACUUM's memory, most of which holds the heap's dead TIDs. */
static Size
bitmap_memory(void)
{
	return Min(Max(vacuum_memory() / 8, BLCKSZ), MOST_BITMAP_BYTES);
}

/* Frees all the DEAD nodes, in as many rounds as memory dictates. */
static void
reclaim_nodes(AnnkWriter *writer, bool is_trained)
{
	AnnkStore *store = &writer->store;
	Size memory = bitmap_memory();
	AnnkEdit edit;

	for (uint32 end = store->meta.nodes; end > 0;)
	{
		AnnkDeadSet dead = {.first = end - Min(end, memory * BITS_PER_BYTE),
							.end = end};

		collect_dead_nodes(store, &dead);
		if (dead.count > 0)
			remove_from_cells(store, &dead);

		/* Lists come first, as the searches of the repair go by them. */
		if (is_trained && dead.count > 0)
			annk_reorganise_all(writer);
		if (is_trained && dead.count > 0)
			annk_repair_graph(writer, &dead, memory);
		if (annk_meta_has_keys(&store->meta) && dead.count > 0)
			annk_remove_from_tenants(store, &dead);
		if (annk_meta_is_sparse(&store->meta) && dead.count > 0)
			annk_release_sparse_nodes(store, &dead);
		if (dead.count > 0)
			free_dead_nodes(store, &dead);

		pfree(dead.bits);
		end = dead.first;
	}
	annk_close_empty_subindexes(store);

	annk_edit_begin(&edit, store);
	annk_edit_meta(&edit)->upkeep.no_dead_nodes = true;
	annk_edit_commit(&edit);
}

static double
count_unlisted(AnnkStore *store, AnnkUnlistedKind kind)
{
	AnnkCellHeaders headers;

	annk_read_cell_headers(store, ANNK_UNLISTED_CHAIN(kind), &headers);
	return headers.rows;
}

/*
 * Returns the number of rows in the index, or -1 if not worth counting.
 */
static double
clean_up(AnnkWriter *writer)
{
	AnnkStore *store = &writer->store;
	double rows = -1;
	bool changed_much = !store->meta.upkeep.no_dead_nodes;
	bool is_trained;

	/*
	 * Training may be about to put nodes that have since died in a pending
	 * list.
	 */
	if (!annk_meta_is_trained(&store->meta))
		annk_wait_for_lock(store, ANNK_LOCK_TRAINING);
	is_trained = annk_meta_is_trained(&store->meta);
	if (is_trained)
	{
		annk_writer_prepare(writer);
		annk_link_all_pending(writer);
	}
	if (annk_meta_is_sparse(&store->meta))
		annk_invert_all_pending(store);

	if (changed_much)
		reclaim_nodes(writer, is_trained);
	if (annk_meta_is_sparse(&store->meta))
		annk_merge_all_segments(store, vacuum_memory());
	if (is_trained)
	{
		changed_much |= annk_reorganise_due(writer);
		annk_calibrate_if_due(writer);
	}
	if (changed_much)
		rows = (double) (store->meta.nodes - store->meta.free_nodes) +
			   count_unlisted(store, ANNK_UNLISTED_NANS) +
			   count_unlisted(store, ANNK_UNLISTED_NULLS);
	annk_reset_if_empty(writer);
	return rows;
}

IndexBulkDeleteResult *
annk_vacuumcleanup(IndexVacuumInfo *info, IndexBulkDeleteResult *stats)
{
	MemoryContext outer;
	AnnkWriter writer;
	double rows;

	if (info->analyze_only)
		return stats;

	outer = annk_workspace_begin();
	annk_writer_open(&writer, info->index);
	writer.store.strategy = info->strategy;
	rows = clean_up(&writer);
	annk_writer_close(&writer);
	annk_workspace_end(outer);

	/*
	 * With no count from either phase, leave pg_class alone, as a B-tree does.
	 */
	if (rows < 0 && stats == NULL)
		return NULL;
	if (stats == NULL)
		stats = palloc0(sizeof(IndexBulkDeleteResult));
	if (rows < 0)
		rows = stats->num_index_tuples;

	/* Rows that are not yet committed are here, but not in the heap's count. */
	stats->num_index_tuples =
		info->estimated_count ? rows : Min(rows, info->num_heap_tuples);
	stats->estimated_count = false;
	stats->num_pages = RelationGetNumberOfBlocks(info->index);
	return stats;
}
