/*
 * tid_map.c
 *	  The map from a row's TID to its node.
 *
 * An extent that is too short is copied to a longer one, and its old slots are
 * never used again.  A reader may therefore let go of the directory before it
 * reads a slot: the old extent has every row that its snapshot can see.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "miscadmin.h"

#include "store/edit.h"
#include "store/layout.h"
#include "store/pagemap.h"
#include "store/tid_map.h"

/*
 * The least by which an extent grows.  It also grows by half, so that its old
 * slots come to at most twice its own.  A guess.
 */
#define LEAST_GROWTH 4

/* TIDs whose cache misses overlap.  As many as in unpinned.c. */
#define BATCH 64

StaticAssertDecl(MaxHeapTuplesPerPage <= ANNK_PAGE_TID_SLOTS,
				 "an extent must fit on a page");

static void
check_extent(AnnkStore *store, BlockNumber block, AnnkTidExtent extent)
{
	/* Others may have taken slots since the metapage was read. */
	if (!annk_tid_extent_is_within(extent, PG_UINT32_MAX))
		annk_report_damage(
			store->index, annk_record_block(store, ANNK_TID_EXTENTS, block),
			"The slots of table block %u are impossible.", block);
}

AnnkTidExtent
annk_tid_map_extent(AnnkStore *store, BlockNumber block)
{
	AnnkTidExtent extent = {0};

	if (block < store->meta.tid_extents)
	{
		annk_read_records(store, ANNK_TID_EXTENTS, block, 1, &extent);
		check_extent(store, block, extent);
	}
	return extent;
}

/* ---- Writing ---- */

/*
 * A new block will probably get as many rows as the one before it did.  Going
 * by that block's slots in use, and not by its extent, lets the guess shrink.
 */
static uint32
expected_rows(AnnkStore *store, BlockNumber block)
{
	AnnkTidExtent extent = annk_tid_map_extent(store, block - 1);
	uint32 slots[ANNK_PAGE_TID_SLOTS];

	annk_read_records(store, ANNK_TID_SLOTS, extent.first, extent.count, slots);
	while (extent.count > 0 && slots[extent.count - 1] == 0)
		extent.count--;
	return extent.count;
}

/* Copies the slots of one extent to the start of the same or a later one. */
static void
copy_slots(AnnkEdit *edit, AnnkTidExtent from, uint32 to)
{
	uint32 slots[ANNK_PAGE_TID_SLOTS];

	for (uint32 i = 0; i < from.count; i++)
		slots[i] =
			*(uint32 *) annk_edit_record(edit, ANNK_TID_SLOTS, from.first + i);
	for (uint32 i = 0; i < from.count; i++)
		*(uint32 *) annk_edit_record(edit, ANNK_TID_SLOTS, to + i) = slots[i];
}

/* The newest extent can grow where it is, if its page has room. */
static uint64
place_extent(const AnnkMeta *meta, AnnkTidExtent old, uint32 count)
{
	bool is_newest = old.count > 0 && old.first + old.count == meta->tid_slots;

	if (is_newest && annk_next_tid_extent(old.first, count) == old.first)
		return old.first;
	return annk_next_tid_extent(meta->tid_slots, count);
}

/*
 * Gives the block an extent that reaches the offset, unless another backend
 * gets in the way.  Either way store->meta is brought up to date.
 */
static void
lengthen_extent(AnnkStore *store, BlockNumber block, OffsetNumber offset)
{
	uint32 count = annk_tid_map_extent(store, block).count;
	uint64 reserved;
	uint64 first;
	AnnkEdit edit;
	AnnkMeta *meta;
	AnnkTidExtent *extent;

	count = count > 0 ? count + Max(count / 2, LEAST_GROWTH)
					  : Max(expected_rows(store, block), LEAST_GROWTH);
	count = Max(Min(count, MaxHeapTuplesPerPage), offset);
	reserved = annk_next_tid_extent(store->meta.tid_slots, count) + count;
	if (reserved > PG_UINT32_MAX)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("index \"%s\" cannot hold more rows",
							   RelationGetRelationName(store->index)),
						errhint("REINDEX it, or partition the table.")));
	annk_reserve_records(store, ANNK_TID_EXTENTS, block + 1);
	annk_reserve_records(store, ANNK_TID_SLOTS, reserved);

	annk_edit_begin(&edit, store);
	meta = annk_edit_meta(&edit);
	extent = annk_edit_record(&edit, ANNK_TID_EXTENTS, block);
	first = place_extent(meta, *extent, count);
	if (extent->count < offset && first + count <= reserved)
	{
		if (!annk_tid_extent_is_within(*extent, meta->tid_slots))
			annk_report_damage(store->index, ANNK_META_BLOCK,
							   "The slots of table block %u are out of bounds.",
							   block);
		copy_slots(&edit, *extent, first);
		*extent = (AnnkTidExtent){first, count};
		meta->tid_slots = first + count;
		meta->tid_extents = Max(meta->tid_extents, block + 1);
	}
	annk_edit_commit(&edit);
}

/* The directory stays locked, so that the extent cannot move meanwhile. */
static bool
set_slot(AnnkStore *store, BlockNumber block, OffsetNumber offset, uint32 node)
{
	AnnkTidExtent extent;
	AnnkEdit edit;

	if (block >= store->meta.tid_extents)
		return false;

	annk_edit_begin(&edit, store);
	extent =
		*(AnnkTidExtent *) annk_edit_record(&edit, ANNK_TID_EXTENTS, block);
	check_extent(store, block, extent);
	if (offset <= extent.count)
		*(uint32 *) annk_edit_record(&edit, ANNK_TID_SLOTS,
									 extent.first + offset - 1) = node + 1;
	annk_edit_commit(&edit);
	return offset <= extent.count;
}

void
annk_tid_map_set(AnnkStore *store, const ItemPointerData *tid, uint32 node)
{
	BlockNumber block = ItemPointerGetBlockNumber(tid);
	OffsetNumber offset = ItemPointerGetOffsetNumber(tid);

	if (!annk_meta_has_tid_map(&store->meta))
		return;
	Assert(offset <= MaxHeapTuplesPerPage);
	while (!set_slot(store, block, offset, node))
	{
		CHECK_FOR_INTERRUPTS();
		lengthen_extent(store, block, offset);
	}
}

/* ---- Reading ---- */

uint32
annk_tid_map_get(AnnkStore *store, const ItemPointerData *tid)
{
	AnnkTidExtent extent =
		annk_tid_map_extent(store, ItemPointerGetBlockNumberNoCheck(tid));
	uint32 place = ItemPointerGetOffsetNumberNoCheck(tid) - 1;
	uint32 slot = 0;

	if (place < extent.count)
		annk_read_records(store, ANNK_TID_SLOTS, extent.first + place, 1,
						  &slot);
	return slot - 1;
}

/*
 * Copies records of four or eight bytes out of the buffers where they were last
 * found, in the way of unpinned.c.  Gives zeros for one that is not there, and
 * for the number ANNK_NONE.
 */
static pg_attribute_always_inline void
read_unpinned(AnnkStore *store, AnnkArray array, const uint32 *numbers,
			  int count, Size bytes, char *out)
{
	AnnkPageLocation locations[BATCH];
	const char *records[BATCH];

	for (int i = 0; i < count; i++)
	{
		AnnkSpan span = annk_layout_record(store->layout[array], numbers[i]);
		const AnnkPageLocation *known =
			numbers[i] == ANNK_NONE
				? NULL
				: annk_known_page_location(store->index, array, span.position);

		records[i] = NULL;
		if (known == NULL || known->buffer <= 0)
			continue;
		locations[i] = *known;
		records[i] = (char *) annk_page_contents(known->buffer) + span.offset;
		__builtin_prefetch(GetBufferDescriptor(known->buffer - 1));
		__builtin_prefetch(records[i]);
	}

	memset(out, 0, count * bytes);
	for (int i = 0; i < count; i++, out += bytes)
	{
		if (records[i] == NULL ||
			!annk_page_is_cached(store->index, locations[i]))
			continue;
		pg_read_barrier();
		memcpy(out, records[i], bytes);
		pg_read_barrier();
		if (!annk_page_is_cached(store->index, locations[i]))
			memset(out, 0, bytes);
	}
}

/* Gives 0 for a slot that is empty, or that must be read under locks. */
static void
read_slots_unpinned(AnnkStore *store, const ItemPointerData *tids, int count,
					uint32 *slots)
{
	uint32 numbers[BATCH] = {0};
	AnnkTidExtent extents[BATCH];

	for (int i = 0; i < count; i++)
		numbers[i] = ItemPointerGetBlockNumberNoCheck(&tids[i]);
	read_unpinned(store, ANNK_TID_EXTENTS, numbers, count,
				  sizeof(AnnkTidExtent), (char *) extents);

	for (int i = 0; i < count; i++)
	{
		uint32 place = ItemPointerGetOffsetNumberNoCheck(&tids[i]) - 1;

		numbers[i] =
			place < extents[i].count ? extents[i].first + place : ANNK_NONE;
	}
	read_unpinned(store, ANNK_TID_SLOTS, numbers, count, sizeof(uint32),
				  (char *) slots);
}

Size
annk_tid_map_get_all(AnnkStore *store, const ItemPointerData *tids, Size count,
					 bool exact, uint32 *nodes)
{
	Size found = 0;

	for (Size first = 0; first < count; first += BATCH)
	{
		int batch = Min(count - first, BATCH);
		uint32 slots[BATCH] = {0};

		CHECK_FOR_INTERRUPTS();
		if (!exact)
			read_slots_unpinned(store, tids + first, batch, slots);
		for (int i = 0; i < batch; i++)
		{
			nodes[found] = slots[i] != 0
							   ? slots[i] - 1
							   : annk_tid_map_get(store, &tids[first + i]);
			found += nodes[found] < store->meta.nodes;
		}
	}
	return found;
}
