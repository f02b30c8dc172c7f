/*
 * tidset.c
 *	  Filling a set of TIDs.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "storage/bufmgr.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "common/tidset.h"

/*
 * Bits for each row of a usual block.  Updates leave gaps between the offsets
 * in use; with fewer bits, more rows would share one and falsely match.  A
 * guess.
 */
#define OFFSETS_PER_ROW 1.25

/*
 * Past this share of an index's rows, to look each TID up takes longer than to
 * test every entry of the index; see scan/matches.c.  A few are always listed.
 */
#define MOST_LISTED_SHARE 0.03
#define FEW_TIDS 256

/*
 * A set that lists its members has bits for this many blocks for each.  Under
 * 1% of other TIDs then pass for members, and the bits are quick to clear.
 */
#define BLOCKS_PER_LISTED_TID 16

/* All that an AnnkTidBits can number. */
#define MAX_BYTES (UINT64CONST(1) << 28)

static double
usual_block_rows(Relation table)
{
	const FormData_pg_class *statistics = table->rd_rel;

	if (statistics->relpages <= 0 || statistics->reltuples <= 0)
		return MaxHeapTuplesPerPage;
	return Min(statistics->reltuples / statistics->relpages,
			   MaxHeapTuplesPerPage);
}

double
annk_tidset_most_listed(double rows)
{
	double bytes = Min((double) work_mem * 1024, MAX_BYTES);

	return Min(MOST_LISTED_SHARE * rows + FEW_TIDS,
			   bytes / (2 * sizeof(ItemPointerData) + sizeof(uint32)));
}

AnnkTidSet *
annk_tidset_create(Relation table, double most_listed)
{
	AnnkTidSet *set = palloc0(sizeof(AnnkTidSet));

	set->block_rows = usual_block_rows(table);
	set->table_blocks = RelationGetNumberOfBlocks(table);
	set->most_listed = most_listed;
	set->is_listed = true;
	return set;
}

static AnnkTid
make_tid(BlockNumber block, OffsetNumber offset)
{
	return (AnnkTid){block >> 16, block & 0xFFFF, offset};
}

static void
mark_block(AnnkTidSet *set, BlockNumber block)
{
	for (int offset = 0; offset < 1 << set->bitmap.offset_bits; offset++)
		annk_tid_bits_set(set->bitmap, make_tid(block, offset));
}

/* Makes bits for about so many blocks, and sets those of the listed members. */
static void
make_bitmap(AnnkTidSet *set, uint64 blocks)
{
	int offset_bits =
		pg_ceil_log2_32(Max(8, set->block_rows * OFFSETS_PER_ROW));
	uint64 block_bytes = (1 << offset_bits) / 8;
	uint64 allowed = Min((uint64) work_mem * 1024, MAX_BYTES);

	blocks = pg_nextpower2_64(Max(1, blocks));
	while (blocks * block_bytes > allowed)
		blocks /= 2;
	set->bitmap =
		(AnnkTidBits){MemoryContextAllocZero(GetMemoryChunkContext(set),
											 INTALIGN(blocks * block_bytes)),
					  blocks - 1, offset_bits};

	for (Size i = 0; i < set->tids.count; i++)
		annk_tid_bits_set(set->bitmap, *(AnnkTid *) &set->tids.items[i]);
	for (Size i = 0; i < set->blocks.count; i++)
		mark_block(set,
				   ItemPointerGetBlockNumberNoCheck(&set->blocks.items[i]));
}

static void
free_list(AnnkTidList *list)
{
	if (list->items != NULL)
		pfree(list->items);
	*list = (AnnkTidList){0};
}

/* Returns false if the set has too many members to list this one. */
static inline bool
add_to_list(AnnkTidSet *set, AnnkTidList *list, AnnkTid tid)
{
	if (set->is_listed && set->count > set->most_listed)
	{
		make_bitmap(set, set->table_blocks);
		free_list(&set->tids);
		free_list(&set->blocks);
		set->is_listed = false;
	}
	if (!set->is_listed)
		return false;

	if (list->capacity == 0)
		list->items =
			MemoryContextAlloc(GetMemoryChunkContext(set),
							   (list->capacity = FEW_TIDS) * sizeof(tid));
	else if (list->count == list->capacity)
		list->items =
			repalloc(list->items, (list->capacity *= 2) * sizeof(tid));
	memcpy(&list->items[list->count++], &tid, sizeof(tid));
	return true;
}

void
annk_tidset_add(AnnkTidSet *set, BlockNumber block, OffsetNumber offset)
{
	set->count++;
	if (!add_to_list(set, &set->tids, make_tid(block, offset)))
		annk_tid_bits_set(set->bitmap, make_tid(block, offset));
}

void
annk_tidset_add_block(AnnkTidSet *set, BlockNumber block)
{
	set->count += set->block_rows;
	if (!add_to_list(set, &set->blocks, make_tid(block, 0)))
		mark_block(set, block);
}

void
annk_tidset_finish(AnnkTidSet *set)
{
	if (set->is_listed)
		make_bitmap(set, Min(set->table_blocks,
							 BLOCKS_PER_LISTED_TID * (uint64) set->count));
}

void
annk_tidset_free(AnnkTidSet *set)
{
	free_list(&set->tids);
	free_list(&set->blocks);
	pfree(set->bitmap.words);
	pfree(set);
}

/* A negative count stands for the whole block. */
static void
add_offsets(AnnkTidSet *set, BlockNumber block, const OffsetNumber *offsets,
			int count)
{
	CHECK_FOR_INTERRUPTS();
	if (count < 0)
		annk_tidset_add_block(set, block);
	for (int i = 0; i < count; i++)
		annk_tidset_add(set, block, offsets[i]);
}

void
annk_tidset_add_bitmap(AnnkTidSet *set, TIDBitmap *bitmap)
{
#if PG_VERSION_NUM >= 180000
	TBMPrivateIterator *iterator = tbm_begin_private_iterate(bitmap);
	TBMIterateResult page;
	OffsetNumber offsets[TBM_MAX_TUPLES_PER_PAGE];

	while (tbm_private_iterate(iterator, &page))
		add_offsets(set, page.blockno, offsets,
					page.lossy ? -1
							   : tbm_extract_page_tuple(&page, offsets,
														lengthof(offsets)));
	tbm_end_private_iterate(iterator);
#else
	TBMIterator *iterator = tbm_begin_iterate(bitmap);
	TBMIterateResult *page;

	while ((page = tbm_iterate(iterator)) != NULL)
		add_offsets(set, page->blockno, page->offsets, page->ntuples);
	tbm_end_iterate(iterator);
#endif
}
