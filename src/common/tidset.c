/*
 * tidset.c
 *	  Filling a set of TIDs.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "common/tidset.h"

/*
 * Bits for each row of a usual block.  Updates leave gaps between the offsets
 * in use; with fewer bits, more rows would share one and falsely match.  A
 * guess.
 */
#define OFFSETS_PER_ROW 1.25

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

AnnkTidSet *
annk_tidset_create(Relation table)
{
	double block_rows = usual_block_rows(table);
	int offset_bits = pg_ceil_log2_32(Max(8, block_rows * OFFSETS_PER_ROW));
	uint64 block_bytes = (1 << offset_bits) / 8;
	uint64 blocks = pg_nextpower2_64(Max(1, RelationGetNumberOfBlocks(table)));
	uint64 allowed = Min((uint64) work_mem * 1024, MAX_BYTES);
	AnnkTidSet *set;

	while (blocks * block_bytes > allowed)
		blocks /= 2;

	set = palloc0(offsetof(AnnkTidSet, words) + INTALIGN(blocks * block_bytes));
	set->block_rows = block_rows;
	set->bitmap = (AnnkTidBits){set->words, blocks - 1, offset_bits};
	return set;
}

static AnnkTid
make_tid(BlockNumber block, OffsetNumber offset)
{
	return (AnnkTid){block >> 16, block & 0xFFFF, offset};
}

void
annk_tidset_add(AnnkTidSet *set, BlockNumber block, OffsetNumber offset)
{
	annk_tid_bits_set(set->bitmap, make_tid(block, offset));
	set->count++;
}

void
annk_tidset_add_block(AnnkTidSet *set, BlockNumber block)
{
	for (int offset = 0; offset < 1 << set->bitmap.offset_bits; offset++)
		annk_tid_bits_set(set->bitmap, make_tid(block, offset));
	set->count += set->block_rows;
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
