/*
 * pagemap.c
 *	  Finding an array's pages: the page table, and each backend's copy of it.
 *
 * Table pages are locked last and briefly, so a lookup is safe while the
 * metapage and array pages are locked.
 */
#include "postgres.h"

#include "access/generic_xlog.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/memutils.h"

#include "store/page.h"
#include "store/pagemap.h"

#define FANOUT ((uint32) ANNK_TABLE_FANOUT)
#define MAX_PAGES(array) ((uint64) annk_root_fanout(array) * FANOUT * FANOUT)

/*
 * A backend drops its copy of the page table when that has this many leaves,
 * which take 16 MB and cover 16 GB of index.  More would save a larger index
 * from reading them again.  A guess.
 */
#define MAX_LOADED_LEAVES 1024

static const char context_name[] = "annk page map";

void
annk_pagemap_forget(Relation index)
{
	if (index->rd_amcache != NULL)
		pfree(index->rd_amcache);
	index->rd_amcache = NULL;
}

/*
 * The relcache frees rd_amcache as one chunk, whenever it likes.  The leaves
 * live in a context of their own, which the next map finds and takes over.
 */
static AnnkPageMap *
create_map(Relation index)
{
	MemoryContext context = index->rd_indexcxt->firstchild;
	AnnkPageMap *map;

	while (context != NULL && context->name != context_name)
		context = context->nextchild;
	if (context != NULL)
		MemoryContextReset(context);
	else
		context = AllocSetContextCreateInternal(
			index->rd_indexcxt, context_name, ALLOCSET_SMALL_SIZES);

	map = MemoryContextAllocZero(index->rd_indexcxt, sizeof(AnnkPageMap));
	map->context = context;
	index->rd_amcache = map;
	return map;
}

/* This backend's copy of a leaf of the page table, empty if it is new. */
static AnnkPageLocation *
local_leaf(Relation index, AnnkArray array, uint32 leaf)
{
	AnnkPageMap *map = index->rd_amcache;

	if (map == NULL || map->loaded >= MAX_LOADED_LEAVES)
	{
		annk_pagemap_forget(index);
		map = create_map(index);
	}
	if (leaf >= map->leaf_count[array])
	{
		uint32 count = 2 * leaf + 8;
		AnnkPageLocation **leaves = MemoryContextAllocZero(
			map->context, count * sizeof(AnnkPageLocation *));

		for (uint32 i = 0; i < map->leaf_count[array]; i++)
			leaves[i] = map->leaves[array][i];
		map->leaves[array] = leaves;
		map->leaf_count[array] = count;
	}
	if (map->leaves[array][leaf] == NULL)
	{
		map->leaves[array][leaf] = MemoryContextAllocZero(
			map->context, FANOUT * sizeof(AnnkPageLocation));
		map->loaded++;
	}
	return map->leaves[array][leaf];
}

/* Where a table page at this depth points towards the array's page. */
static BlockNumber *
table_slot(Page page, int depth, AnnkArray array, uint32 position)
{
	void *contents = PageGetContents(page);

	if (depth == 0)
		return annk_root_branches(contents, array) + position / FANOUT / FANOUT;
	if (depth == 1)
		return (BlockNumber *) contents + position / FANOUT % FANOUT;
	return (BlockNumber *) contents + position % FANOUT;
}

static Buffer
lock_table_page(Relation index, BlockNumber block, int depth, AnnkArray array,
				uint32 position, int mode)
{
	return annk_page_lock(
		index, block, ANNK_PAGE_TABLE + depth,
		depth == 0 ? 0 : annk_table_position(array, position, depth), mode);
}

/*
 * Follows the table towards an array's page for as long as there is a way.
 * Returns the last table page that it came to, share-locked, and its depth.
 */
static Buffer
descend(Relation index, AnnkArray array, uint32 position, int *depth)
{
	BlockNumber block = ANNK_ROOT_BLOCK;
	BlockNumber blocks = 0;

	for (*depth = 0;; ++*depth)
	{
		Buffer buffer = lock_table_page(index, block, *depth, array, position,
										BUFFER_LOCK_SHARE);
		BlockNumber child =
			*table_slot(BufferGetPage(buffer), *depth, array, position);

		if (child >= blocks &&
			child >= (blocks = RelationGetNumberOfBlocks(index)))
			annk_report_damage(
				index, block,
				"The page table points past the file, to block %u.", child);
		if (child == 0 || *depth == 2)
			return buffer;
		UnlockReleaseBuffer(buffer);
		block = child;
	}
}

AnnkPageLocation *
annk_load_page_location(Relation index, AnnkArray array, uint32 position)
{
	BlockNumber block = ANNK_ROOT_BLOCK;

	if (position < MAX_PAGES(array))
	{
		int depth;
		Buffer buffer = descend(index, array, position, &depth);

		if (*table_slot(BufferGetPage(buffer), depth, array, position) != 0)
		{
			AnnkPageLocation *locations =
				local_leaf(index, array, position / FANOUT);
			const BlockNumber *children = annk_page_contents(buffer);
			BlockNumber blocks = RelationGetNumberOfBlocks(index);

			/* An entry past the file is reported when it is looked up. */
			for (uint32 i = 0; i < FANOUT; i++)
				locations[i].block = children[i] < blocks ? children[i] : 0;
			UnlockReleaseBuffer(buffer);
			return &locations[position % FANOUT];
		}
		block = BufferGetBlockNumber(buffer);
	}
	annk_report_damage(index, block, "Page %u of array %d is missing.",
					   position, array);
}

Buffer
annk_array_page_lock(AnnkStore *store, AnnkArray array, uint32 position,
					 int mode)
{
	Relation index = store->index;
	AnnkPageLocation *location = annk_locate_page(index, array, position);
	Buffer buffer = location->buffer;

	store->page_visits++;
	if (annk_page_is_cached(index, *location) &&
		ReadRecentBuffer(annk_relation_file(index), MAIN_FORKNUM,
						 location->block, buffer))
	{
		/* ReadRecentBuffer() leaves the accounting to its caller. */
		pgstat_count_buffer_read(index);
		pgstat_count_buffer_hit(index);
		if (VacuumCostActive)
			VacuumCostBalance += VacuumCostPageHit;

		/* It was checked when it was found there. */
		LockBuffer(buffer, mode);
		return buffer;
	}

	buffer = ReadBufferExtended(index, MAIN_FORKNUM, location->block,
								RBM_NORMAL, store->strategy);
	LockBuffer(buffer, mode);
	annk_page_check(index, buffer, array, position);
	location->buffer = buffer;
	return buffer;
}

void
annk_array_check_length(Relation index, AnnkArray array, uint64 pages)
{
	if (pages > MAX_PAGES(array))
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("index \"%s\" has reached its largest size",
							   RelationGetRelationName(index)),
						errhint("Partition the table.")));
}

/*
 * Adds the array's next page, or else a table page that is missing above it,
 * in one WAL record.  The caller holds the extension lock, so that nobody else
 * changes the table.  "root" is a copy, which is kept current.
 */
static void
add_page(Relation index, AnnkArray array, AnnkRoot *root)
{
	uint32 position = *annk_root_pages(root, array);
	int depth;
	Buffer parent = descend(index, array, position, &depth);
	Buffer root_buffer = parent;
	Buffer child;
	BlockNumber blocks = RelationGetNumberOfBlocks(index);
	GenericXLogState *wal;
	AnnkRoot *new_root;
	Page page;

	if (root->blocks > blocks ||
		*table_slot(BufferGetPage(parent), depth, array, position) != 0)
		annk_report_damage(index, ANNK_ROOT_BLOCK,
						   "The page table miscounts its pages.");
	LockBuffer(parent, BUFFER_LOCK_UNLOCK);

	/* A crash may have left blocks that were added but never used. */
	child = ReadBuffer(index, root->blocks < blocks ? root->blocks : P_NEW);
	if (depth > 0)
		root_buffer = lock_table_page(index, ANNK_ROOT_BLOCK, 0, array,
									  position, BUFFER_LOCK_EXCLUSIVE);
	LockBuffer(parent, BUFFER_LOCK_EXCLUSIVE);
	LockBuffer(child, BUFFER_LOCK_EXCLUSIVE);

	wal = GenericXLogStart(index);
	new_root = (AnnkRoot *) PageGetContents(
		GenericXLogRegisterBuffer(wal, root_buffer, 0));
	*table_slot(GenericXLogRegisterBuffer(wal, parent, 0), depth, array,
				position) = new_root->blocks++;
	page = GenericXLogRegisterBuffer(wal, child, GENERIC_XLOG_FULL_IMAGE);
	if (depth == 2)
		annk_page_init(page, array, (*annk_root_pages(new_root, array))++);
	else
		annk_page_init(page, ANNK_PAGE_TABLE + depth + 1,
					   annk_table_position(array, position, depth + 1));
	*root = *new_root;
	GenericXLogFinish(wal);

	UnlockReleaseBuffer(child);
	UnlockReleaseBuffer(parent);
	if (depth > 0)
		UnlockReleaseBuffer(root_buffer);
}

static void
read_root(Relation index, AnnkRoot *root)
{
	Buffer buffer = annk_page_lock(index, ANNK_ROOT_BLOCK, ANNK_PAGE_TABLE, 0,
								   BUFFER_LOCK_SHARE);

	*root = *(AnnkRoot *) annk_page_contents(buffer);
	UnlockReleaseBuffer(buffer);
}

void
annk_array_grow(Relation index, AnnkArray array, uint64 pages)
{
	AnnkRoot root;

	annk_array_check_length(index, array, pages);
	if (pages == 0 || annk_known_page_location(index, array, pages - 1) != NULL)
		return;

	LockRelationForExtension(index, ExclusiveLock);
	read_root(index, &root);
	while (*annk_root_pages(&root, array) < pages)
	{
		CHECK_FOR_INTERRUPTS();
		add_page(index, array, &root);
	}
	UnlockRelationForExtension(index, ExclusiveLock);

	/* Now the next call for this page takes no lock. */
	annk_locate_page(index, array, pages - 1);
}
