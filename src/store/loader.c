/*
 * loader.c
 *	  Writing a new index from first page to last, past the buffer cache.
 *
 * A page gets its block when it is full, so the file only grows at its end.
 * The page table is built from the bottom up in the same way.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "store/layout.h"
#include "store/loader.h"
#include "store/page.h"
#include "store/pagemap.h"

#define FANOUT ((uint32) ANNK_TABLE_FANOUT)

/* The pages of one array that are begun and not yet written, or NULL. */
typedef struct OpenPages
{
	Page branch;
	Page leaf;
	Page records;
	uint32 filled; /* bytes of "records" */
} OpenPages;

struct AnnkLoader
{
	AnnkStore *store;
	ForkNumber fork;
	AnnkBulk *bulk;
	OpenPages open[ANNK_ARRAYS];
	AnnkRoot root;
};

void
annk_meta_init(AnnkMeta *meta)
{
	memset(meta, 0, sizeof(AnnkMeta));
	meta->magic = ANNK_MAGIC;
	meta->version = ANNK_FORMAT_VERSION;
	meta->first_free_cell = ANNK_NONE;
	meta->first_free_node = ANNK_NONE;
	meta->upkeep = annk_no_upkeep_due;
	for (int i = 0; i < ANNK_UNLISTED_KINDS; i++)
		meta->unlisted[i] = (AnnkUnlistedChain){ANNK_NONE, ANNK_NONE};
}

/* Returns the contents of *page, which is begun first if it is NULL. */
static char *
open_page(AnnkLoader *loader, Page *page, int kind, uint32 position)
{
	if (*page == NULL)
	{
		*page = annk_bulk_page(loader->bulk);
		annk_page_init(*page, kind, position);
	}
	return PageGetContents(*page);
}

static BlockNumber
write_page(AnnkLoader *loader, Page *page)
{
	CHECK_FOR_INTERRUPTS();
	annk_bulk_write(loader->bulk, loader->root.blocks, *page);
	*page = NULL;
	return loader->root.blocks++;
}

/* Writes *page, and enters it in the table page above it, at "depth". */
static void
write_under(AnnkLoader *loader, AnnkArray array, Page *page, Page *parent,
			int depth)
{
	uint32 position = *annk_root_pages(&loader->root, array) - 1;
	BlockNumber *children =
		(BlockNumber *) open_page(loader, parent, ANNK_PAGE_TABLE + depth,
								  annk_table_position(array, position, depth));

	children[(depth == 1 ? position / FANOUT : position) % FANOUT] =
		write_page(loader, page);
}

/* Writes the array's open page, and the table pages that this completes. */
static void
flush_array(AnnkLoader *loader, AnnkArray array, bool last)
{
	OpenPages *open = &loader->open[array];
	uint32 pages = *annk_root_pages(&loader->root, array);

	if (open->records != NULL)
		write_under(loader, array, &open->records, &open->leaf, 2);
	if (open->leaf != NULL && (last || pages % FANOUT == 0))
		write_under(loader, array, &open->leaf, &open->branch, 1);
	if (open->branch != NULL && (last || pages % (FANOUT * FANOUT) == 0))
		annk_root_branches(&loader->root,
						   array)[(pages - 1) / FANOUT / FANOUT] =
			write_page(loader, &open->branch);
	open->filled = 0;
}

AnnkLoader *
annk_loader_begin(AnnkStore *store, ForkNumber fork)
{
	AnnkLoader *loader = palloc0(sizeof(AnnkLoader));
	Page page = NULL;

	if (RelationGetNumberOfBlocksInFork(store->index, fork) != 0)
		elog(ERROR, "index \"%s\" already contains data",
			 RelationGetRelationName(store->index));
	annk_pagemap_forget(store->index);

	loader->store = store;
	loader->fork = fork;
	loader->bulk = annk_bulk_begin(store->index, fork);

	/* These two are filled in at the end. */
	open_page(loader, &page, ANNK_PAGE_META, 0);
	write_page(loader, &page);
	open_page(loader, &page, ANNK_PAGE_TABLE, 0);
	write_page(loader, &page);
	return loader;
}

void
annk_loader_append(AnnkLoader *loader, AnnkArray array, const void *records,
				   uint32 count)
{
	AnnkLayout layout = loader->store->layout[array];
	uint32 page_bytes = annk_layout_page_bytes(layout);
	uint64 bytes = (uint64) count * layout.record_bytes;
	OpenPages *open = &loader->open[array];
	uint32 *pages = annk_root_pages(&loader->root, array);

	for (uint64 done = 0; done < bytes;)
	{
		uint32 piece = Min(bytes - done, page_bytes - open->filled);

		if (open->records == NULL)
			annk_array_check_length(loader->store->index, array, ++*pages);
		memcpy(open_page(loader, &open->records, array, *pages - 1) +
				   open->filled,
			   (const char *) records + done, piece);
		done += piece;
		open->filled += piece;
		if (open->filled == page_bytes)
			flush_array(loader, array, false);
	}
}

/*
 * Generic WAL would skip an unlogged index's init fork, which must be logged.
 */
static void
fill_in(AnnkLoader *loader, BlockNumber block, const void *contents, Size bytes)
{
	Relation index = loader->store->index;
	Buffer buffer =
		ReadBufferExtended(index, loader->fork, block, RBM_NORMAL, NULL);

	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	START_CRIT_SECTION();
	memcpy(annk_page_contents(buffer), contents, bytes);
	MarkBufferDirty(buffer);
	if (RelationNeedsWAL(index) || loader->fork == INIT_FORKNUM)
		log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);
}

void
annk_loader_finish(AnnkLoader *loader)
{
	for (int array = 0; array < ANNK_ARRAYS; array++)
		flush_array(loader, array, true);
	annk_bulk_finish(loader->bulk);

	fill_in(loader, ANNK_ROOT_BLOCK, &loader->root, sizeof(AnnkRoot));
	fill_in(loader, ANNK_META_BLOCK, &loader->store->meta, sizeof(AnnkMeta));
	pfree(loader);
}
