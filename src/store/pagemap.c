/*
 * pagemap.c
 *	  Finding an array's pages: the page table, and each backend's copy of it.
 *
 * Table pages are locked last and briefly, so a lookup is safe while the
 * metapage and array pages are locked.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/memutils.h"

#include "store/page.h"
#include "store/pagemap.h"
#include "store/patch.h"

#define FANOUT ((uint32) ANNK_TABLE_FANOUT)
#define MAX_PAGES(array) ((uint64) annk_root_fanout(array) * FANOUT * FANOUT)

#define LEAF_BYTES (FANOUT * sizeof(AnnkPageLocation))

/*
 * Links and vectors have most of the pages, and a search reads far more codes.
 * So those two get no more than this share of the leaves.  A guess.
 */
#define ROW_LEAVES_SHARE (2.0 / 3)

/*
 * Single pages are kept in a direct-mapped cache of 2 to this power, which is
 * 512 kB.  That holds the pages of a few dozen searches.  A guess.
 */
#define SINGLE_BITS 15

typedef struct AnnkSinglePage
{
	uint32 array;
	uint32 position;
	AnnkPageLocation location; /* its block is 0 in an empty slot */
} AnnkSinglePage;

int annk_page_table_memory;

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

static AnnkPageMap *
map_of(Relation index)
{
	return index->rd_amcache != NULL ? index->rd_amcache : create_map(index);
}

/* Makes sure that the map has entries for a leaf. */
static void
cover_leaf(AnnkPageMap *map, AnnkArray array, uint32 leaf)
{
	uint32 old_count = map->leaf_count[array];
	uint32 count = leaf + leaf / 2 + 8;
	AnnkPageLocation **leaves;
	BlockNumber *blocks;

	if (leaf < old_count)
		return;
	leaves = MemoryContextAllocZero(map->context, count * sizeof(*leaves));
	blocks = MemoryContextAllocZero(map->context, count * sizeof(*blocks));
	if (old_count > 0)
	{
		memcpy(leaves, map->leaves[array], old_count * sizeof(*leaves));
		memcpy(blocks, map->leaf_blocks[array], old_count * sizeof(*blocks));
		pfree(map->leaves[array]);
		pfree(map->leaf_blocks[array]);
	}
	map->leaves[array] = leaves;
	map->leaf_blocks[array] = blocks;
	map->leaf_count[array] = count;
}

/* The copy of a leaf, empty if it is new, or NULL if memory has run out. */
static AnnkPageLocation *
copy_of_leaf(AnnkPageMap *map, AnnkArray array, uint32 leaf)
{
	int most = (uint64) annk_page_table_memory * 1024 / LEAF_BYTES;
	bool of_rows = array == ANNK_LINKS || array == ANNK_VECTORS ||
				   array == ANNK_FINE_CODES;

	if (map->leaves[array][leaf] == NULL && map->copied_leaves < most &&
		!(of_rows && map->copied_row_leaves >= ROW_LEAVES_SHARE * most))
	{
		map->leaves[array][leaf] =
			MemoryContextAllocZero(map->context, LEAF_BYTES);
		map->copied_leaves++;
		map->copied_row_leaves += of_rows;
	}
	return map->leaves[array][leaf];
}

/* The one slot in which a single page can be. */
static AnnkSinglePage *
single_slot(const AnnkPageMap *map, AnnkArray array, uint32 position)
{
	uint64 key = (uint64) array << 32 | position;

	return &map->singles[key * UINT64CONST(0x9E3779B97F4A7C15) >>
						 (64 - SINGLE_BITS)];
}

/* Asks the kernel only about a block past the end that it last gave. */
static bool
is_in_file(Relation index, BlockNumber block)
{
	AnnkPageMap *map = map_of(index);

	if (block >= map->blocks)
		map->blocks = RelationGetNumberOfBlocks(index);
	return block < map->blocks;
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

	for (*depth = 0;; ++*depth)
	{
		Buffer buffer = lock_table_page(index, block, *depth, array, position,
										BUFFER_LOCK_SHARE);
		BlockNumber child =
			*table_slot(BufferGetPage(buffer), *depth, array, position);

		if (!is_in_file(index, child))
			annk_report_damage(
				index, block,
				"The page table points past the file, to block %u.", child);
		if (child == 0 || *depth == 2)
			return buffer;
		UnlockReleaseBuffer(buffer);
		block = child;
	}
}

static void __attribute__((noreturn))
report_missing(Relation index, BlockNumber block, AnnkArray array,
			   uint32 position)
{
	annk_report_damage(index, block, "Page %u of array %d is missing.",
					   position, array);
}

/* Share-locks the leaf that has a sound entry for the array's page. */
static Buffer
lock_leaf(Relation index, AnnkArray array, uint32 position)
{
	AnnkPageMap *map = map_of(index);
	uint32 leaf = position / FANOUT;
	Buffer buffer;
	int depth;

	if (position >= MAX_PAGES(array))
		report_missing(index, ANNK_ROOT_BLOCK, array, position);
	if (leaf < map->leaf_count[array] && map->leaf_blocks[array][leaf] != 0)
	{
		BlockNumber block;

		buffer = lock_table_page(index, map->leaf_blocks[array][leaf], 2, array,
								 position, BUFFER_LOCK_SHARE);
		block = *table_slot(BufferGetPage(buffer), 2, array, position);
		if (block != 0 && is_in_file(index, block))
			return buffer;
		UnlockReleaseBuffer(buffer);
	}

	buffer = descend(index, array, position, &depth);
	if (*table_slot(BufferGetPage(buffer), depth, array, position) == 0)
		report_missing(index, BufferGetBlockNumber(buffer), array, position);
	cover_leaf(map, array, leaf);
	map->leaf_blocks[array][leaf] = BufferGetBlockNumber(buffer);
	return buffer;
}

AnnkPageLocation *
annk_load_page_location(Relation index, AnnkArray array, uint32 position)
{
	AnnkPageMap *map = map_of(index);
	AnnkSinglePage *single;
	AnnkPageLocation *copy;
	const BlockNumber *children;
	Buffer buffer;

	if (map->singles != NULL)
	{
		single = single_slot(map, array, position);
		if (single->location.block != 0 && single->array == array &&
			single->position == position)
			return &single->location;
	}

	buffer = lock_leaf(index, array, position);
	children = annk_page_contents(buffer);
	if ((copy = copy_of_leaf(map, array, position / FANOUT)) != NULL)
	{
		/* An entry that may be past the file waits until it is looked up. */
		for (uint32 i = 0; i < FANOUT; i++)
			copy[i].block = children[i] < map->blocks ? children[i] : 0;
		UnlockReleaseBuffer(buffer);
		return &copy[position % FANOUT];
	}

	if (map->singles == NULL)
		map->singles = MemoryContextAllocZero(
			map->context, sizeof(AnnkSinglePage) << SINGLE_BITS);
	single = single_slot(map, array, position);
	*single = (AnnkSinglePage){
		array, position, {children[position % FANOUT], InvalidBuffer}};
	UnlockReleaseBuffer(buffer);
	return &single->location;
}

uint32
annk_array_pages(Relation index, AnnkArray array, uint32 enough)
{
	AnnkPageMap *map = map_of(index);

	if (map->pages[array] < enough)
	{
		Buffer buffer = annk_page_lock(index, ANNK_ROOT_BLOCK, ANNK_PAGE_TABLE,
									   0, BUFFER_LOCK_SHARE);

		map->pages[array] = *annk_root_pages(annk_page_contents(buffer), array);
		UnlockReleaseBuffer(buffer);
	}
	return Min(map->pages[array], enough);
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
 * in one edit.  The caller holds the extension lock, so that nobody else
 * changes the table.  "root" is a copy, whose counts are kept current.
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
	Page parent_page = BufferGetPage(parent);
	BlockNumber *entry = table_slot(parent_page, depth, array, position);
	AnnkPatch patch = {0};
	int root_slot;
	AnnkRoot *counts;

	if (root->blocks > blocks || *entry != 0)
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

	if (depth == 2)
		annk_patch_add_new(&patch, index, child, array,
						   (*annk_root_pages(root, array))++);
	else
		annk_patch_add_new(&patch, index, child, ANNK_PAGE_TABLE + depth + 1,
						   annk_table_position(array, position, depth + 1));
	root_slot = annk_patch_add(&patch, root_buffer);
	*(BlockNumber *) annk_patch_bytes(
		&patch, depth > 0 ? annk_patch_add(&patch, parent) : root_slot,
		(char *) entry - PageGetContents(parent_page), sizeof(BlockNumber)) =
		root->blocks++;
	counts =
		(AnnkRoot *) annk_patch_bytes(&patch, root_slot, 0, sizeof(AnnkRoot));
	counts->blocks = root->blocks;
	*annk_root_pages(counts, array) = *annk_root_pages(root, array);
	annk_patch_apply(&patch, index);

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
	if (annk_array_pages(index, array, pages) == pages)
		return;

	LockRelationForExtension(index, ExclusiveLock);
	read_root(index, &root);
	while (*annk_root_pages(&root, array) < pages)
	{
		CHECK_FOR_INTERRUPTS();
		add_page(index, array, &root);
	}
	UnlockRelationForExtension(index, ExclusiveLock);
}
