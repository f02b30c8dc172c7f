/*
 * owners.c
 *	  Opening and closing subindexes, and giving them nodes and lists.
 *
 * The edit that gives a node to a subindex counts it there, and the one that
 * closes a subindex checks that count.  So the two need no other lock.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "store/owners.h"

static AnnkSubindexRecord *
edit_subindex(AnnkEdit *edit, uint32 number)
{
	return annk_edit_record(edit, ANNK_SUBINDEXES, number);
}

static void
start_record(AnnkSubindexRecord *record, uint64 key)
{
	memset(record, 0, sizeof(AnnkSubindexRecord));
	record->key = key;
	record->is_open = true;
}

void
annk_open_shared_subindex(AnnkStore *store)
{
	AnnkEdit edit;

	if (store->meta.tenants.subindexes > 0)
		return;
	annk_reserve_records(store, ANNK_SUBINDEXES, 1);
	annk_edit_begin(&edit, store);
	if (annk_edit_meta(&edit)->tenants.subindexes == 0)
		start_record(edit_subindex(&edit, edit.meta->tenants.subindexes++), 0);
	annk_edit_commit(&edit);
}

uint32
annk_open_subindex(AnnkStore *store, uint64 key)
{
	uint32 page = annk_directory_make_room(store, ANNK_TREE_SUBINDEXES, key);
	uint32 number = store->meta.tenants.first_free_subindex;
	AnnkSubindexRecord *record;
	AnnkTenants *tenants;
	AnnkEdit edit;

	if (number == ANNK_NONE)
		number = store->meta.tenants.subindexes;
	Assert(number != ANNK_SHARED_SUBINDEX);
	annk_reserve_records(store, ANNK_SUBINDEXES, number + 1);

	annk_edit_begin(&edit, store);
	tenants = &annk_edit_meta(&edit)->tenants;
	record = edit_subindex(&edit, number);
	if (number == tenants->subindexes)
		tenants->subindexes++;
	else if (!record->is_open)
		tenants->first_free_subindex = record->next_free;
	else
		annk_report_damage(store->index, ANNK_META_BLOCK,
						   "The chain of free subindexes is broken at %u.",
						   number);
	start_record(record, key);

	/* Only the holder of the caller's lock adds to this tree. */
	if (!annk_directory_edit_add(&edit, page,
								 (AnnkDirectoryEntry){key, number}))
		elog(ERROR, "directory page %u has no room", page);
	annk_edit_commit(&edit);
	return number;
}

void
annk_close_subindex(AnnkStore *store, uint32 number)
{
	AnnkCalibrationProgress *progress;
	AnnkSubindexRecord copy;
	AnnkSubindexRecord *record;
	AnnkDirectoryEntry entry;
	AnnkTenants *tenants;
	AnnkEdit edit;
	uint32 page;

	Assert(number != ANNK_SHARED_SUBINDEX);
	annk_read_records(store, ANNK_SUBINDEXES, number, 1, &copy);
	entry = (AnnkDirectoryEntry){copy.key, number};
	page = annk_directory_page_of(store, ANNK_TREE_SUBINDEXES, entry);

	annk_edit_begin(&edit, store);
	tenants = &annk_edit_meta(&edit)->tenants;
	progress = annk_edit_calibration_progress(&edit);
	record = edit_subindex(&edit, number);
	if (record->nodes == 0)
	{
		record->is_open = false;
		record->next_free = tenants->first_free_subindex;
		tenants->first_free_subindex = number;
		annk_directory_edit_remove(&edit, page, entry);
		if (progress->subindex == number)
			memset(progress, 0, sizeof(AnnkCalibrationProgress));
	}
	annk_edit_commit(&edit);
}

bool
annk_set_node_owner(AnnkStore *store, uint32 node, uint64 key, uint32 subindex)
{
	bool is_shared = subindex == ANNK_SHARED_SUBINDEX;

	for (;;)
	{
		uint32 page =
			is_shared ? annk_directory_make_room(store, ANNK_TREE_NODES, key)
					  : ANNK_NONE;
		AnnkSubindexRecord *record;
		AnnkEdit edit;

		annk_edit_begin(&edit, store);
		record = edit_subindex(&edit, subindex);
		if (is_shared ? annk_directory_edit_add(&edit, page,
												(AnnkDirectoryEntry){key, node})
					  : record->is_open && record->key == key)
		{
			record->nodes++;
			record->inserts++;
			*(AnnkOwner *) annk_edit_record(&edit, ANNK_NODE_OWNERS, node) =
				annk_owner(&store->meta, key, subindex);
			annk_edit_commit(&edit);
			return true;
		}
		annk_edit_cancel(&edit);
		if (!is_shared)
			return false;
	}
}

void
annk_clear_node_owners(AnnkStore *store, const uint32 *nodes, int count)
{
	AnnkOwner *owners = palloc(count * sizeof(AnnkOwner));

	annk_read_owners(store, ANNK_NODE_OWNERS, nodes, count, owners);
	for (int first = 0; first < count; first++)
	{
		uint32 subindex = owners[first].subindex;
		AnnkSubindexRecord *record;
		AnnkEdit edit;

		if (subindex == ANNK_NONE)
			continue;
		CHECK_FOR_INTERRUPTS();
		annk_edit_begin(&edit, store);
		record = edit_subindex(&edit, subindex);
		for (int i = first; i < count; i++)
		{
			if (owners[i].subindex != subindex)
				continue;
			if (record->nodes-- == 0)
				annk_report_damage(
					store->index,
					annk_record_block(store, ANNK_SUBINDEXES, subindex),
					"Subindex %u has more nodes than it counts.", subindex);
			memset(annk_edit_record(&edit, ANNK_NODE_OWNERS, nodes[i]), 0,
				   sizeof(AnnkOwner));
			owners[i].subindex = ANNK_NONE;
		}
		annk_edit_commit(&edit);
	}
	pfree(owners);
}

void
annk_set_list_owner(AnnkStore *store, uint32 list)
{
	uint32 subindex = store->subindex != NULL ? store->subindex->number
											  : ANNK_SHARED_SUBINDEX;
	AnnkDirectoryEntry entry = {.number = list};
	uint32 old;
	uint32 page;
	AnnkEdit edit;

	annk_open_shared_subindex(store);
	annk_reserve_records(store, ANNK_LIST_OWNERS, list + 1);
	old = annk_subindex_of(store, ANNK_LIST_OWNERS, list);
	if (old == subindex)
		return;

	if (old != ANNK_NONE)
	{
		entry.key = annk_lists_key(old);
		page = annk_directory_page_of(store, ANNK_TREE_LISTS, entry);
		annk_edit_begin(&edit, store);
		annk_edit_meta(&edit)->moves++;
		annk_directory_edit_remove(&edit, page, entry);
		memset(annk_edit_record(&edit, ANNK_LIST_OWNERS, list), 0,
			   sizeof(AnnkOwner));
		annk_edit_commit(&edit);
	}

	entry.key = annk_lists_key(subindex);
	page = annk_directory_make_room(store, ANNK_TREE_LISTS, entry.key);
	annk_edit_begin(&edit, store);
	if (!annk_directory_edit_add(&edit, page, entry))
		elog(ERROR, "directory page %u has no room", page);
	*(AnnkOwner *) annk_edit_record(&edit, ANNK_LIST_OWNERS, list) =
		annk_owner(&store->meta, entry.key, subindex);
	annk_edit_commit(&edit);
}
