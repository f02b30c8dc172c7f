/*
 * owners.c
 *	  Writes a new index's subindexes, what each owns, and the directory.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "build/tenants.h"
#include "store/subindex.h"

/* Entries that are to be added to one tree of the directory. */
typedef struct EntryBatch
{
	AnnkStore *store;
	AnnkDirectoryTree tree;
	Size count;
	Size capacity;
	AnnkDirectoryEntry *entries;
} EntryBatch;

static void
write_subindex(AnnkBuild *build, uint32 number)
{
	const AnnkBuildSubindex *subindex = &build->tenants->subindexes[number];
	AnnkOwner owner =
		annk_owner(&build->store.meta, annk_lists_key(number), number);
	AnnkSubindexRecord record;

	memset(&record, 0, sizeof(record));
	record.key = subindex->key;
	record.is_open = true;
	record.nodes = subindex->rows;
	record.list_rows =
		subindex->lists > 0 ? subindex->rows / subindex->lists : 0;
	annk_loader_append(build->loader, ANNK_SUBINDEXES, &record, 1);
	for (int i = 0; i < subindex->lists; i++)
		annk_loader_append(build->loader, ANNK_LIST_OWNERS, &owner, 1);
}

static uint64
key_of_node(AnnkBuild *build, uint32 node, void *buffer)
{
	uint32 row = node;

	if (annk_meta_is_trained(&build->store.meta))
		row = ((const AnnkBuildAssignment *) annk_spool_read(build->assignments,
															 node, 1, buffer))
				  ->row;
	return *(const uint64 *) annk_spool_read(build->keys, row, 1, buffer);
}

void
annk_build_write_owners(AnnkBuild *build)
{
	void *buffer;

	if (build->keys == NULL)
		return;

	build->store.meta.tenants.subindexes = build->tenants->count;
	for (int number = 0; number < build->tenants->count; number++)
		write_subindex(build, number);

	buffer = palloc(BLCKSZ);
	for (uint32 node = 0; node < build->row_count; node++)
	{
		uint64 key = key_of_node(build, node, buffer);
		AnnkOwner owner = annk_owner(&build->store.meta, key,
									 annk_build_subindex_of(build, key));

		annk_loader_append(build->loader, ANNK_NODE_OWNERS, &owner, 1);
	}
	pfree(buffer);
	annk_spool_drop(build->keys);
}

static void
flush_entries(EntryBatch *batch)
{
	annk_directory_add_all(batch->store, batch->tree, batch->entries,
						   batch->count);
	batch->count = 0;
}

static void
add_entry(EntryBatch *batch, uint64 key, uint32 number)
{
	if (batch->count == batch->capacity)
		flush_entries(batch);
	batch->entries[batch->count++] = (AnnkDirectoryEntry){key, number};
}

/* Enters in the batch's tree the nodes or lists that belong there. */
static void
add_owned(EntryBatch *batch, AnnkArray array, uint32 end)
{
	AnnkOwner owners[ANNK_PAGE_BYTES / sizeof(AnnkOwner)];

	for (uint32 first = 0, count; first < end; first += count)
	{
		CHECK_FOR_INTERRUPTS();
		count = annk_records_on_page(batch->store, array, first, end);
		annk_read_records(batch->store, array, first, count, owners);
		for (uint32 i = 0; i < count; i++)
			if (array == ANNK_LIST_OWNERS ||
				owners[i].subindex == ANNK_SHARED_SUBINDEX)
				add_entry(batch, owners[i].key, first + i);
	}
	flush_entries(batch);
}

void
annk_build_write_directory(AnnkBuild *build)
{
	AnnkStore *store = &build->store;
	EntryBatch batch = {.store = store, .tree = ANNK_TREE_SUBINDEXES};

	if (build->tenants == NULL)
		return;

	annk_store_open(store, build->index);
	batch.capacity = Min(build->memory / 2 / sizeof(AnnkDirectoryEntry),
						 (Size) store->meta.nodes + 1);
	batch.entries = palloc_extended(batch.capacity * sizeof(AnnkDirectoryEntry),
									MCXT_ALLOC_HUGE);

	for (int number = 1; number < build->tenants->count; number++)
		add_entry(&batch, build->tenants->subindexes[number].key, number);
	flush_entries(&batch);
	batch.tree = ANNK_TREE_LISTS;
	add_owned(&batch, ANNK_LIST_OWNERS, store->meta.lists);
	batch.tree = ANNK_TREE_NODES;
	add_owned(&batch, ANNK_NODE_OWNERS, store->meta.nodes);
	pfree(batch.entries);
}
