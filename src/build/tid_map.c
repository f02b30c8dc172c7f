/*
 * tid_map.c
 *	  Makes the map from TIDs to nodes for a new index.
 *
 * The links give each node's TID, and this inverts them.  It takes as many of
 * the table's blocks at a time as memory allows, and passes over the TIDs once
 * to size those blocks' extents and once or more to fill them.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "access/tableam.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "build/tid_map.h"
#include "store/edit.h"
#include "store/nodes.h"
#include "store/tid_map.h"

/* TIDs that are read from the spool at once. */
#define CHUNK 4096

typedef struct Inversion
{
	AnnkStore *store;
	AnnkSpool *tids; /* by node */
	Size memory;     /* for the extents, and again for the slots */

	BlockNumber first_block;
	uint32 blocks;
	AnnkTidExtent *extents; /* of those */

	ItemPointerData buffer[CHUNK];
} Inversion;

/*
 * Only the heap is known to number its blocks and offsets densely.  The map of
 * a partial index has slots for the table's other rows too, which is worth it
 * only if most blocks have a row in the index.
 */
bool
annk_wants_tid_map(Relation index, uint32 nodes)
{
	Relation table = table_open(index->rd_index->indrelid, NoLock);
	bool wanted = table->rd_tableam == GetHeapamTableAmRoutine() &&
				  (RelationGetIndexPredicate(index) == NIL ||
				   nodes > RelationGetNumberOfBlocks(table));

	table_close(table, NoLock);
	return wanted;
}

/* Copies the links' TIDs to the spool.  Returns the bound of their blocks. */
static BlockNumber
spool_tids(Inversion *state)
{
	AnnkStore *store = state->store;
	uint32 nodes = store->meta.nodes;
	BlockNumber end = 0;

	for (uint32 node = 0; node < nodes;)
	{
		uint32 first = node;

		CHECK_FOR_INTERRUPTS();
		while (node < nodes && node - first + ANNK_MOST_LINKS_ON_PAGE <= CHUNK)
		{
			uint32 count = annk_records_on_page(store, ANNK_LINKS, node, nodes);
			Buffer buffer;
			const char *link =
				annk_lock_record(store, ANNK_LINKS, node, &buffer);

			for (; count > 0; count--, node++)
			{
				ItemPointerData tid = ((const AnnkLink *) link)->tid;

				state->buffer[node - first] = tid;
				end = Max(end, ItemPointerGetBlockNumber(&tid) + 1);
				link += store->layout[ANNK_LINKS].record_bytes;
			}
			UnlockReleaseBuffer(buffer);
		}
		annk_spool_write(state->tids, first, node - first, state->buffer);
	}
	annk_spool_check(state->tids->set);
	return end;
}

/* The TIDs of the nodes from "first" on; sets how many. */
static const ItemPointerData *
read_tids(Inversion *state, uint64 first, uint32 *count)
{
	const ItemPointerData *tids;

	CHECK_FOR_INTERRUPTS();
	*count = Min(state->store->meta.nodes - first, CHUNK);
	tids = annk_spool_read(state->tids, first, *count, state->buffer);
	annk_spool_check(state->tids->set);
	return tids;
}

/* Places the extents after the first "slots".  Returns the slots then taken. */
static uint64
place_extents(Inversion *state, uint64 slots)
{
	AnnkTidExtent *extents = state->extents;
	uint32 count;

	memset(extents, 0, state->blocks * sizeof(AnnkTidExtent));
	for (uint64 first = 0; first < state->store->meta.nodes; first += count)
	{
		const ItemPointerData *tids = read_tids(state, first, &count);

		for (uint32 i = 0; i < count; i++)
		{
			uint32 at =
				ItemPointerGetBlockNumber(&tids[i]) - state->first_block;

			if (at < state->blocks)
				extents[at].count = Max(extents[at].count,
										ItemPointerGetOffsetNumber(&tids[i]));
		}
	}

	for (uint32 at = 0; at < state->blocks; at++)
	{
		if (extents[at].count == 0)
			continue;
		slots = annk_next_tid_extent(slots, extents[at].count);
		extents[at].first = slots;
		slots += extents[at].count;
	}
	return slots;
}

/* Adds to an array a few pages at a time, so that a cancel is soon heard. */
static void
append_records(AnnkStore *store, AnnkArray array, uint32 first, uint32 count,
			   const void *records)
{
	AnnkLayout layout = store->layout[array];
	uint32 step = ANNK_PATCH_PAGES * layout.per_page;

	for (uint64 done = 0; done < count; done += step)
	{
		uint32 some = Min(count - done, step);

		CHECK_FOR_INTERRUPTS();
		annk_reserve_records(store, array, first + done + some);
		annk_write_records(store, array, first + done, some,
						   (const char *) records + done * layout.record_bytes);
	}
}

/* Fills in and writes some of the slots of the present extents. */
static void
write_slots(Inversion *state, uint32 first_slot, uint32 slot_count)
{
	uint32 *slots = palloc0(slot_count * sizeof(uint32));
	uint32 count;

	for (uint64 first = 0; first < state->store->meta.nodes; first += count)
	{
		const ItemPointerData *tids = read_tids(state, first, &count);

		for (uint32 i = 0; i < count; i++)
		{
			uint32 at =
				ItemPointerGetBlockNumber(&tids[i]) - state->first_block;
			uint32 slot;

			if (at >= state->blocks)
				continue;
			slot = state->extents[at].first +
				   ItemPointerGetOffsetNumber(&tids[i]) - 1 - first_slot;
			if (slot < slot_count)
				slots[slot] = first + i + 1;
		}
	}
	append_records(state->store, ANNK_TID_SLOTS, first_slot, slot_count, slots);
	pfree(slots);
}

void
annk_build_tid_map(AnnkBuild *build)
{
	AnnkStore *store = &build->store;
	Inversion *state = palloc0(sizeof(Inversion));
	uint64 slots = 0;
	BlockNumber end;
	AnnkEdit edit;
	AnnkMeta *meta;

	annk_store_open(store, build->index);
	build->spools.memory_left = build->memory / 3;
	state->store = store;
	state->memory = Min(build->memory / 3, MaxAllocSize);
	state->tids = annk_spool_create(&build->spools, sizeof(ItemPointerData),
									store->meta.nodes);
	end = spool_tids(state);

	for (; state->first_block < end; state->first_block += state->blocks)
	{
		uint64 next = slots;

		state->blocks = Min(end - state->first_block,
							state->memory / sizeof(AnnkTidExtent));
		state->extents = palloc(state->blocks * sizeof(AnnkTidExtent));
		slots = place_extents(state, slots);
		if (slots > PG_UINT32_MAX)
			ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
							errmsg("index \"%s\" cannot hold more rows",
								   RelationGetRelationName(build->index)),
							errhint("Partition the table.")));

		append_records(store, ANNK_TID_EXTENTS, state->first_block,
					   state->blocks, state->extents);
		for (; next < slots; next += state->memory / sizeof(uint32))
			write_slots(state, next,
						Min(slots - next, state->memory / sizeof(uint32)));
		pfree(state->extents);
	}
	annk_spool_drop(state->tids);
	pfree(state);

	annk_edit_begin(&edit, store);
	meta = annk_edit_meta(&edit);
	meta->features |= ANNK_FEATURE_TID_MAP;
	meta->tid_extents = end;
	meta->tid_slots = slots;
	annk_edit_commit(&edit);
}
