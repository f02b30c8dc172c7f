/*
 * tenants.c
 *	  Checking the subindexes, what each owns, and the directory.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "check/state.h"
#include "store/nodes.h"
#include "store/subindex.h"

typedef struct TenantCheck
{
	AnnkCheck *check;
	AnnkStore *store;

	/* By page or subindex; small beside the index, so not budgeted. */
	bool *pages_reached;
	uint32 *nodes_owned;

	/* The entries of the tree in hand: number, page and key. */
	AnnkSorter *entries;
	AnnkSortItem next;
	bool has_next;
} TenantCheck;

/* A page that is still to be checked, and a key whose path leads to it. */
typedef struct Visit
{
	uint32 page;
	uint32 depth;
	uint64 key;
} Visit;

/* Sorts the page's entries, and returns "visits" with its children added. */
static List *
check_directory_page(TenantCheck *state, Visit visit, List *visits)
{
	int shift = 64 - 2 * Min(visit.depth, 32);
	AnnkDirectoryPage page;

	if (visit.page >= state->store->meta.tenants.directory_pages ||
		state->pages_reached[visit.page])
		annk_check_fail_meta(state->check,
							 "The directory leads to page %u, which does not "
							 "exist or has been reached before.",
							 visit.page);
	state->pages_reached[visit.page] = true;

	annk_directory_read(state->store, visit.page, &page);
	for (uint32 i = 0; i < page.count; i++)
	{
		if (visit.depth > 0 && (page.keys[i] ^ visit.key) >> shift != 0)
			annk_check_fail(state->check, ANNK_DIRECTORY, visit.page,
							"Entry %u of directory page %u is off its path.", i,
							visit.page);
		annk_sorter_add(
			state->entries,
			(AnnkSortItem){page.numbers[i], visit.page, page.keys[i]});
	}

	for (int digit = 0; digit < ANNK_DIRECTORY_FANOUT; digit++)
	{
		Visit *child;

		if (page.children[digit] == ANNK_NONE)
			continue;
		if (shift == 0 && digit != annk_directory_digit(visit.key, visit.depth))
			annk_check_fail(state->check, ANNK_DIRECTORY, visit.page,
							"No key leads to a child of directory page %u.",
							visit.page);
		child = palloc(sizeof(Visit));
		*child = (Visit){page.children[digit], visit.depth + 1,
						 shift > 0 ? visit.key | (uint64) digit << (shift - 2)
								   : visit.key};
		visits = lappend(visits, child);
	}
	return visits;
}

/* Checks a tree's pages, and readies its entries for take_entry(). */
static void
begin_tree(TenantCheck *state, AnnkDirectoryTree tree)
{
	uint32 root = state->store->meta.tenants.roots[tree];
	List *visits = NIL;

	state->entries = annk_sorter_begin(maintenance_work_mem / 2);
	if (root != ANNK_NONE)
		visits = check_directory_page(state, (Visit){.page = root}, visits);
	while (visits != NIL)
	{
		Visit *visit = llast(visits);

		visits = check_directory_page(state, *visit, list_delete_last(visits));
		pfree(visit);
	}
	state->has_next = annk_sorter_next(state->entries, &state->next);
}

/*
 * Consumes the entry with that number and key, if it is the next.  Numbers must
 * ascend, so any other entry for this one is left for end_tree() to report.
 */
static bool
take_entry(TenantCheck *state, uint32 number, uint64 key)
{
	if (!state->has_next || state->next.key != number ||
		(uint64) state->next.value != key)
		return false;
	state->has_next = annk_sorter_next(state->entries, &state->next);
	return true;
}

static void
end_tree(TenantCheck *state)
{
	if (state->has_next)
		annk_check_fail(state->check, ANNK_DIRECTORY, state->next.source,
						"Directory page %u has a stray entry for number %u.",
						(uint32) state->next.source, (uint32) state->next.key);
	annk_sorter_end(state->entries);
}

static AnnkOwner
read_owner(TenantCheck *state, AnnkArray array, uint32 number)
{
	AnnkOwner owner;

	annk_read_owners(state->store, array, &number, 1, &owner);
	if (owner.subindex != ANNK_NONE &&
		owner.subindex >= state->store->meta.tenants.subindexes)
		annk_check_fail(state->check, array, number,
						"Subindex %u does not exist.", owner.subindex);
	return owner;
}

static AnnkSubindexRecord
read_subindex(TenantCheck *state, uint32 number)
{
	AnnkSubindexRecord record;

	annk_read_records(state->store, ANNK_SUBINDEXES, number, 1, &record);
	return record;
}

static void
check_node_owner(TenantCheck *state, uint32 node, const AnnkLink *link)
{
	AnnkOwner owner = read_owner(state, ANNK_NODE_OWNERS, node);
	bool sound;

	if (owner.subindex == ANNK_NONE)
		sound = !annk_link_is_row(link);
	else if (owner.subindex == ANNK_SHARED_SUBINDEX)
		sound =
			take_entry(state, node, owner.key) || link->state == ANNK_NODE_DEAD;
	else
		sound = read_subindex(state, owner.subindex).key == owner.key;

	if (!sound ||
		(owner.subindex != ANNK_NONE && link->state == ANNK_NODE_FREE))
		annk_check_fail(state->check, ANNK_NODE_OWNERS, node,
						"The owner of node %u disagrees with its state, its "
						"subindex or the directory.",
						node);
	if (owner.subindex != ANNK_NONE)
		state->nodes_owned[owner.subindex]++;
}

static void
check_node_owners(TenantCheck *state)
{
	uint32 nodes = state->store->meta.nodes;
	AnnkLinkPage page;

	begin_tree(state, ANNK_TREE_NODES);
	for (uint32 first = 0; first < nodes; first += page.count)
	{
		CHECK_FOR_INTERRUPTS();
		annk_read_link_page(state->store, first, nodes, &page);
		for (uint32 i = 0; i < page.count; i++)
			check_node_owner(state, first + i, annk_link_on_page(&page, i));
	}
	end_tree(state);
}

/* If it ends after as many steps as there are closed ones, it has them all. */
static void
check_free_subindexes(TenantCheck *state, uint32 closed)
{
	const AnnkTenants *tenants = &state->store->meta.tenants;
	uint32 number = tenants->first_free_subindex;

	for (; closed > 0 && number < tenants->subindexes &&
		   !read_subindex(state, number).is_open;
		 closed--)
		number = read_subindex(state, number).next_free;
	if (closed > 0 || number != ANNK_NONE)
		annk_check_fail_meta(state->check,
							 "The chain of free subindexes is broken at %u.",
							 number);
}

/* Does the directory lead from the key to this subindex alone? */
static bool
is_only_subindex(TenantCheck *state, uint32 number, uint64 key)
{
	uint32 items[2 * ANNK_DIRECTORY_CAPACITY];
	AnnkNumbers found = {items, 0, lengthof(items)};

	return take_entry(state, number, key) &&
		   annk_directory_find(state->store, ANNK_TREE_SUBINDEXES, key,
							   ANNK_WHOLE_KEY, 1, &found);
}

static void
check_subindexes(TenantCheck *state)
{
	uint32 closed = 0;

	begin_tree(state, ANNK_TREE_SUBINDEXES);
	for (uint32 number = 0; number < state->store->meta.tenants.subindexes;
		 number++)
	{
		AnnkSubindexRecord record = read_subindex(state, number);

		CHECK_FOR_INTERRUPTS();
		if (record.nodes != state->nodes_owned[number])
			annk_check_fail(state->check, ANNK_SUBINDEXES, number,
							"Subindex %u has %u nodes, not %u.", number,
							state->nodes_owned[number], record.nodes);
		if (number == ANNK_SHARED_SUBINDEX ? !record.is_open
			: record.is_open ? !is_only_subindex(state, number, record.key)
							 : record.nodes > 0)
			annk_check_fail(state->check, ANNK_SUBINDEXES, number,
							"Subindex %u is wrongly closed, or disagrees with "
							"the directory.",
							number);
		annk_check_calibration(state->check, &record.calibration,
							   record.inserts);
		closed += !record.is_open;
	}
	end_tree(state);
	check_free_subindexes(state, closed);
}

/* A DEAD node is in no cell by the time that it loses its owner. */
static void
check_list_members(TenantCheck *state, uint32 first_cell, uint32 subindex)
{
	AnnkChain chain = annk_chain_from(first_cell);
	AnnkOwner owners[ANNK_CELL_CAPACITY];
	AnnkCell cell;

	while (annk_chain_next(state->store, &chain, &cell, true))
	{
		annk_read_owners(state->store, ANNK_NODE_OWNERS, cell.nodes, cell.count,
						 owners);
		for (uint32 i = 0; i < cell.count; i++)
			if (owners[i].subindex != subindex)
				annk_check_fail(state->check, ANNK_CELLS, chain.current,
								"Node %u is in a list of another subindex.",
								cell.nodes[i]);
	}
}

static void
check_list_owner(TenantCheck *state, uint32 list)
{
	AnnkOwner owner = read_owner(state, ANNK_LIST_OWNERS, list);
	uint32 first_cell = ANNK_NONE;

	if (list < state->store->meta.lists)
	{
		Buffer buffer;
		const AnnkList *record =
			annk_lock_record(state->store, ANNK_LISTS, list, &buffer);

		first_cell = record->first_cell;
		UnlockReleaseBuffer(buffer);
	}

	if ((owner.subindex != ANNK_NONE &&
		 !take_entry(state, list, annk_lists_key(owner.subindex))) ||
		(first_cell != ANNK_NONE &&
		 (owner.subindex == ANNK_NONE ||
		  !read_subindex(state, owner.subindex).is_open)))
		annk_check_fail(state->check, ANNK_LIST_OWNERS, list,
						"The owner of list %u is not open, or disagrees with "
						"the directory.",
						list);
	check_list_members(state, first_cell, owner.subindex);
}

static void
check_list_owners(TenantCheck *state)
{
	uint32 lists = state->store->meta.lists;

	begin_tree(state, ANNK_TREE_LISTS);
	for (uint32 list = 0; list < lists; list++)
		check_list_owner(state, list);

	/* A list gets its owner before it comes below the bound. */
	if (state->has_next && state->next.key == lists)
		check_list_owner(state, lists);
	end_tree(state);
}

void
annk_check_tenants(AnnkCheck *check)
{
	const AnnkTenants *tenants = &check->store.meta.tenants;
	TenantCheck state = {.check = check, .store = &check->store};

	if (!annk_meta_has_keys(&check->store.meta))
		return;

	state.pages_reached = palloc0(tenants->directory_pages);
	state.nodes_owned = palloc0(tenants->subindexes * sizeof(uint32));
	check_node_owners(&state);
	check_subindexes(&state);
	check_list_owners(&state);
	for (uint32 page = 0; page < tenants->directory_pages; page++)
		if (!state.pages_reached[page])
			annk_check_fail(check, ANNK_DIRECTORY, page,
							"Directory page %u is in no tree.", page);
}
