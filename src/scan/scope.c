/*
 * scope.c
 *	  The part of an index with keys that a scan has to search.
 *
 * A row has its owner, and if need be its entry in the directory, before it can
 * be visible, and keeps them until it is dead.  So one lookup, after the
 * snapshot is taken, serves a whole scan.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "common/nodeset.h"
#include "scan/open_cells.h"
#include "scan/scope.h"
#include "store/nodes.h"

/*
 * A walk among n rows, of which m are wanted, costs about as much as sweeping
 * this many times n / m codes.  A guess.
 */
#define CODES_PER_WALK 2000

/* How often to go through the cells if rows move, as in open_cells.c. */
#define ATTEMPTS 2

/* Sorts them, and drops those that are too new for the scan. */
static void
keep_below(AnnkNumbers *numbers, uint32 bound)
{
	numbers->count = annk_sort_nodes(numbers->items, numbers->count);
	while (numbers->count > 0 && numbers->items[numbers->count - 1] >= bound)
		numbers->count--;
}

/* Returns false if so many match that the shared subindex is better walked. */
static bool
find_shared_nodes(AnnkStore *store, AnnkScope *scope)
{
	const AnnkKeySet *keys = scope->keys;
	Size most = Max(sqrt((double) CODES_PER_WALK * store->meta.nodes),
					ANNK_LEAST_WALKED_ROWS);

	for (Size i = 0; i < keys->count; i++)
		if (!annk_directory_find(store, ANNK_TREE_NODES, keys->keys[i],
								 keys->mask, most, &scope->nodes))
			return false;
	return true;
}

AnnkScope *
annk_scope_find(AnnkStore *store, const AnnkKeySet *keys)
{
	AnnkScope *scope = palloc0(sizeof(AnnkScope));
	uint32 subindexes = store->meta.tenants.subindexes;

	scope->keys = keys;
	if (keys == NULL)
	{
		for (uint32 number = 0; number < subindexes; number++)
			annk_numbers_add(&scope->subindexes, number);
		return scope;
	}

	for (Size i = 0; i < keys->count; i++)
		annk_directory_find(store, ANNK_TREE_SUBINDEXES, keys->keys[i],
							keys->mask, SIZE_MAX, &scope->subindexes);
	if (!find_shared_nodes(store, scope))
	{
		scope->nodes.count = 0;
		annk_numbers_add(&scope->subindexes, ANNK_SHARED_SUBINDEX);
	}
	keep_below(&scope->subindexes, subindexes);
	keep_below(&scope->nodes, store->meta.nodes);
	return scope;
}

int
annk_scope_select(const AnnkScope *scope, AnnkStore *store, uint32 *nodes,
				  int count)
{
	AnnkOwner owners[ANNK_CELL_CAPACITY];
	int kept = 0;

	if (!annk_scope_is_partial(scope))
		return count;
	for (int first = 0; first < count; first += lengthof(owners))
	{
		int some = Min(count - first, (int) lengthof(owners));

		annk_read_owners(store, ANNK_NODE_OWNERS, nodes + first, some, owners);
		for (int i = 0; i < some; i++)
			if (annk_key_set_has(scope->keys, owners[i].key))
				nodes[kept++] = nodes[first + i];
	}
	return kept;
}

static void
visit_below(uint32 bound, uint32 *nodes, uint32 count, AnnkNodeVisitor visit,
			void *arg)
{
	int kept = 0;

	for (uint32 i = 0; i < count; i++)
	{
		nodes[kept] = nodes[i];
		kept += nodes[i] < bound;
	}
	visit(arg, nodes, kept);
}

/* Visits the entered subindex as of store->meta, if nothing moves meanwhile. */
static void
visit_cells(AnnkStore *store, uint32 end_node, const AnnkBound *bound,
			AnnkNodeVisitor visit, void *arg)
{
	const AnnkNumbers *cells = annk_subindex_cells(store);
	AnnkPendingList *pending = store->subindex->meta.pending;
	AnnkCell cell;

	for (int i = 0; i < ANNK_PENDING_LISTS; i++)
		visit_below(end_node, pending[i].nodes, pending[i].count, visit, arg);
	for (Size i = 0; i < cells->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (bound != NULL && !annk_cell_is_open(store, bound, cells->items[i]))
			continue;
		annk_read_cell(store, cells->items[i], &cell);
		if (annk_cell_is_in_list(&cell))
			visit_below(end_node, cell.nodes, cell.count, visit, arg);
	}
}

/* Owners never move, but this reads those of the whole index. */
static void
visit_owners(AnnkStore *store, uint32 subindex, AnnkNodeVisitor visit,
			 void *arg)
{
	uint32 end = store->meta.nodes;

	for (uint32 node = 0; node < end;)
	{
		uint32 count =
			Min(annk_records_on_page(store, ANNK_NODE_OWNERS, node, end),
				ANNK_CELL_CAPACITY);
		uint32 nodes[ANNK_CELL_CAPACITY];
		int kept = 0;
		Buffer buffer;
		const AnnkOwner *owners =
			annk_lock_record(store, ANNK_NODE_OWNERS, node, &buffer);

		for (uint32 i = 0; i < count; i++, node++)
		{
			nodes[kept] = node;
			kept += owners[i].subindex == subindex;
		}
		UnlockReleaseBuffer(buffer);
		visit(arg, nodes, kept);
		CHECK_FOR_INTERRUPTS();
	}
}

/* open_cells.c gives the reason why "moves" shows that no row was missed. */
void
annk_visit_subindex(AnnkStore *store, uint32 number, const AnnkBound *bound,
					AnnkNodeVisitor visit, void *arg)
{
	/* An exact scan's own metapage must stay as it is. */
	AnnkStore current = *store;
	bool done = false;

	for (int attempt = 0;
		 attempt < ATTEMPTS && !done && annk_meta_is_trained(&store->meta);
		 attempt++)
	{
		uint32 moves = current.meta.moves;

		annk_enter_subindex(&current, number);
		visit_cells(&current, store->meta.nodes, bound, visit, arg);
		annk_free_subindex(&current);
		annk_store_refresh(&current);
		done = current.meta.moves == moves || current.frozen;
	}
	store->page_visits = current.page_visits;
	if (!done)
		visit_owners(store, number, visit, arg);
}

static void
mark_nodes(void *bitmap, const uint32 *nodes, int count)
{
	for (int i = 0; i < count; i++)
		annk_nodeset_mark(bitmap, nodes[i]);
}

uint64 *
annk_nodes_of_scope(const AnnkScope *scope, AnnkStore *store,
					const AnnkBound *bound)
{
	uint64 *bitmap = palloc0((store->meta.nodes / 64 + 1) * sizeof(uint64));

	for (Size i = 0; i < scope->nodes.count; i++)
		annk_nodeset_mark(bitmap, scope->nodes.items[i]);
	for (Size i = 0; i < scope->subindexes.count; i++)
		annk_visit_subindex(store, scope->subindexes.items[i], bound,
							mark_nodes, bitmap);
	return bitmap;
}
