/*
 * subindex.c
 *	  Reading one subindex of an index with keys as if it were a whole index.
 */
#include "postgres.h"

#include "store/nodes.h"
#include "store/subindex.h"

/*
 * A subindex does not count its cells.  Only the judging of hardness asks for
 * their number, and calibration absorbs any error in this, a build's aim.
 */
#define USUAL_CELL_ROWS 256

void
annk_read_owners(AnnkStore *store, AnnkArray array, const uint32 *numbers,
				 int count, AnnkOwner *owners)
{
	uint32 per_page = store->layout[array].per_page;

	for (int i = 0; i < count;)
	{
		uint32 first = numbers[i] - numbers[i] % per_page;
		Buffer buffer;
		const AnnkOwner *page = annk_lock_record(store, array, first, &buffer);

		for (; i < count && numbers[i] - first < per_page; i++)
		{
			owners[i] = page[numbers[i] - first];
			if (!annk_owner_is_set(&store->meta, &owners[i]))
				owners[i].subindex = ANNK_NONE;
		}
		UnlockReleaseBuffer(buffer);
	}
}

static void
read_lists(AnnkStore *store, AnnkSubindex *subindex)
{
	AnnkNumbers *lists = &subindex->lists;

	lists->count = 0;
	annk_directory_find(store, ANNK_TREE_LISTS,
						annk_lists_key(subindex->number), ANNK_WHOLE_KEY,
						SIZE_MAX, lists);
	lists->count = annk_sort_nodes(lists->items, lists->count);
	while (lists->count > 0 &&
		   lists->items[lists->count - 1] >= store->meta.lists)
		lists->count--;

	subindex->meta.moves = store->meta.moves;
	subindex->meta.lists = lists->count;
	subindex->meta.cells =
		Max(lists->count, subindex->meta.nodes / USUAL_CELL_ROWS);
	subindex->has_cells = false;
}

static void
keep_own_nodes(AnnkStore *store, uint32 subindex, AnnkPendingList *pending)
{
	AnnkOwner owners[ANNK_PENDING_CAPACITY];
	uint32 kept = 0;

	annk_read_owners(store, ANNK_NODE_OWNERS, pending->nodes, pending->count,
					 owners);
	for (uint32 i = 0; i < pending->count; i++)
		if (owners[i].subindex == subindex)
			pending->nodes[kept++] = pending->nodes[i];
	pending->count = kept;
}

AnnkSubindex *
annk_enter_subindex(AnnkStore *store, uint32 number)
{
	AnnkSubindex *subindex = palloc0(sizeof(AnnkSubindex));
	AnnkMeta *meta = &subindex->meta;
	AnnkSubindexRecord record;

	annk_read_records(store, ANNK_SUBINDEXES, number, 1, &record);
	if (record.calibration.router >= ANNK_ROUTER_KINDS)
		annk_report_damage(store->index,
						   annk_record_block(store, ANNK_SUBINDEXES, number),
						   "Subindex %u has an impossible router.", number);

	subindex->number = number;
	subindex->key = record.key;
	*meta = store->meta;
	meta->nodes = record.nodes;
	meta->free_nodes = 0;
	meta->list_rows = record.list_rows;
	meta->inserts = record.inserts;
	meta->calibration = record.calibration;
	for (int i = 0; i < ANNK_PENDING_LISTS; i++)
		keep_own_nodes(store, number, &meta->pending[i]);

	/* The arrays must live as long as the subindex, whoever fills them. */
	annk_numbers_add(&subindex->lists, ANNK_NONE);
	annk_numbers_add(&subindex->cells, ANNK_NONE);
	read_lists(store, subindex);
	return store->subindex = subindex;
}

void
annk_free_subindex(AnnkStore *store)
{
	pfree(store->subindex->lists.items);
	pfree(store->subindex->cells.items);
	pfree(store->subindex);
	annk_leave_subindex(store);
}

int
annk_enter_subindex_of_nodes(AnnkStore *store, uint32 *nodes, int count)
{
	AnnkOwner owners[ANNK_PENDING_CAPACITY];
	uint32 others[ANNK_PENDING_CAPACITY];
	int taken = 0;

	if (!annk_meta_has_keys(&store->meta))
		return count;

	Assert(count > 0 && count <= ANNK_PENDING_CAPACITY);
	annk_read_owners(store, ANNK_NODE_OWNERS, nodes, count, owners);
	if (owners[0].subindex == ANNK_NONE)
		annk_report_damage(store->index,
						   annk_record_block(store, ANNK_NODE_OWNERS, nodes[0]),
						   "Node %u has no owner.", nodes[0]);

	for (int i = 0; i < count; i++)
		if (owners[i].subindex == owners[0].subindex)
			nodes[taken++] = nodes[i];
		else
			others[i - taken] = nodes[i];
	memcpy(nodes + taken, others, (count - taken) * sizeof(uint32));
	annk_enter_subindex(store, owners[0].subindex);
	return taken;
}

void
annk_enter_subindex_of_list(AnnkStore *store, uint32 list)
{
	uint32 number;

	if (!annk_meta_has_keys(&store->meta))
		return;
	number = annk_subindex_of(store, ANNK_LIST_OWNERS, list);
	if (number == ANNK_NONE)
		annk_report_damage(store->index,
						   annk_record_block(store, ANNK_LIST_OWNERS, list),
						   "List %u has no owner.", list);
	annk_enter_subindex(store, number);
}

const AnnkNumbers *
annk_subindex_lists(AnnkStore *store)
{
	if (store->subindex->meta.moves != store->meta.moves)
		read_lists(store, store->subindex);
	return &store->subindex->lists;
}

const AnnkNumbers *
annk_subindex_cells(AnnkStore *store)
{
	AnnkSubindex *subindex = store->subindex;
	const AnnkNumbers *lists = annk_subindex_lists(store);

	if (subindex->has_cells)
		return &subindex->cells;

	subindex->cells.count = 0;
	for (Size i = 0; i < lists->count; i++)
	{
		Buffer buffer;
		const AnnkList *list =
			annk_lock_record(store, ANNK_LISTS, lists->items[i], &buffer);
		AnnkChain chain = annk_chain_from(list->first_cell);
		AnnkCell cell;

		UnlockReleaseBuffer(buffer);
		while (annk_chain_next(store, &chain, &cell, false) &&
			   cell.list == lists->items[i])
			annk_numbers_add(&subindex->cells, chain.current);
	}
	subindex->has_cells = true;
	return &subindex->cells;
}
