/*
 * cells.c
 *	  Changing cells, and the chains that they make up.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "store/cells.h"
#include "store/fine_codes.h"
#include "store/nodes.h"
#include "store/owners.h"

static void __attribute__((noreturn))
report_misplaced_cell(AnnkStore *store, uint32 number)
{
	annk_report_damage(
		store->index, annk_record_block(store, ANNK_CELLS, number),
		"Cell %u does not belong in the chain that leads to it.", number);
}

/* Also sets headers->summarised, for a list. */
static uint32
first_cell_of(AnnkStore *store, uint32 list, AnnkCellHeaders *headers)
{
	Buffer buffer;
	const AnnkList *record;
	uint32 first_cell;

	if (list >= ANNK_UNLISTED_CHAIN(ANNK_UNLISTED_KINDS - 1))
		return store->meta.unlisted[ANNK_UNLISTED_CHAIN(0) - list].first_cell;

	record = annk_lock_record(store, ANNK_LISTS, list, &buffer);
	first_cell = record->first_cell;
	headers->summarised = record->summarised;
	UnlockReleaseBuffer(buffer);
	return first_cell;
}

void
annk_read_cell_headers(AnnkStore *store, uint32 list, AnnkCellHeaders *headers)
{
	int room = 16;
	uint32 previous = ANNK_NONE;
	uint32 number;

	*headers = (AnnkCellHeaders){.list = list};
	headers->cells = palloc(room * sizeof(AnnkCellHeader));
	for (number = first_cell_of(store, list, headers); number != ANNK_NONE;)
	{
		Buffer buffer;
		const AnnkCell *cell;

		CHECK_FOR_INTERRUPTS();
		if (Max(number, (uint32) headers->count) >= store->meta.cells)
			annk_store_refresh(store);
		if (Max(number, (uint32) headers->count) >= store->meta.cells)
			annk_report_damage(
				store->index,
				previous == ANNK_NONE
					? ANNK_META_BLOCK
					: annk_record_block(store, ANNK_CELLS, previous),
				"A chain of cells loops or runs off the end at cell %u.",
				number);
		if (headers->count == room)
			headers->cells =
				repalloc(headers->cells, (room *= 2) * sizeof(AnnkCellHeader));

		cell = annk_lock_record(store, ANNK_CELLS, number, &buffer);
		if (cell->list != list || cell->count > ANNK_CELL_CAPACITY)
			report_misplaced_cell(store, number);
		headers->cells[headers->count++] =
			(AnnkCellHeader){number, previous, cell->count, cell->summarised};
		headers->rows += cell->count;
		previous = number;
		number = cell->next;
		UnlockReleaseBuffer(buffer);
	}
}

AnnkCell *
annk_edit_cell(AnnkEdit *edit, uint32 number)
{
	AnnkCell *cell = annk_edit_record(edit, ANNK_CELLS, number);

	if (cell->count > ANNK_CELL_CAPACITY)
		annk_report_damage(edit->store->index,
						   annk_record_block(edit->store, ANNK_CELLS, number),
						   "Cell %u has %u entries.", number, cell->count);
	return cell;
}

void
annk_reserve_cell_summaries(AnnkStore *store, uint32 count)
{
	annk_reserve_records(store, ANNK_CELL_CENTRES, count);
	if (annk_meta_has_array(&store->meta, ANNK_CELL_BOUNDS))
		annk_reserve_records(store, ANNK_CELL_BOUNDS, count);
}

uint32
annk_edit_begin_new_cell(AnnkEdit *edit, AnnkStore *store)
{
	for (;;)
	{
		uint32 reserved = store->meta.cells;
		AnnkMeta *meta;

		if (store->meta.first_free_cell == ANNK_NONE)
		{
			annk_reserve_records(store, ANNK_CELLS, ++reserved);
			if (annk_meta_is_trained(&store->meta))
				annk_reserve_cell_summaries(store, reserved);
		}

		annk_edit_begin(edit, store);
		meta = annk_edit_meta(edit);
		if (meta->first_free_cell < meta->cells)
			return meta->first_free_cell;
		if (meta->first_free_cell != ANNK_NONE)
			annk_report_damage(store->index, ANNK_META_BLOCK,
							   "The chain of free cells is broken at cell %u.",
							   meta->first_free_cell);
		if (meta->cells < reserved)
			return meta->cells;

		annk_edit_cancel(edit);
		CHECK_FOR_INTERRUPTS();
		annk_store_refresh(store);
	}
}

void
annk_edit_new_cell(AnnkEdit *edit, uint32 number, uint32 list, uint32 next)
{
	AnnkCell *cell = annk_edit_record(edit, ANNK_CELLS, number);

	if (number == edit->meta->cells)
		edit->meta->cells++;
	else if (cell->list == ANNK_NONE)
		edit->meta->first_free_cell = cell->next;
	else
		report_misplaced_cell(edit->store, number);

	cell->list = list;
	cell->next = next;
	cell->count = 0;
	cell->summarised = 0;
}

uint32
annk_add_cell(AnnkStore *store, uint32 list)
{
	AnnkEdit edit;
	uint32 number = annk_edit_begin_new_cell(&edit, store);
	AnnkList *record = annk_edit_record(&edit, ANNK_LISTS, list);

	annk_edit_new_cell(&edit, number, list, record->first_cell);
	record->first_cell = number;
	annk_edit_commit(&edit);
	return number;
}

/*
 * Takes a cell out of its list, in an edit that has the metapage and any list
 * that must be locked before this one.
 */
static AnnkCell *
unchain_cell(AnnkEdit *edit, uint32 list, const AnnkCellHeader *header)
{
	uint32 *pointer;
	AnnkCell *cell;

	if (header->previous == ANNK_NONE)
	{
		AnnkList *record = annk_edit_record(edit, ANNK_LISTS, list);

		pointer = &record->first_cell;
	}
	else
	{
		annk_edit_cell(edit, Min(header->previous, header->number));
		pointer = &annk_edit_cell(edit, header->previous)->next;
	}
	cell = annk_edit_cell(edit, header->number);
	if (*pointer != header->number || cell->list != list)
		report_misplaced_cell(edit->store, header->number);

	*pointer = cell->next;
	edit->meta->moves++;
	return cell;
}

void
annk_free_cell(AnnkMeta *meta, uint32 number, AnnkCell *cell)
{
	Assert(cell->count == 0);
	cell->list = ANNK_NONE;
	cell->next = meta->first_free_cell;
	cell->summarised = 0;
	meta->first_free_cell = number;
}

bool
annk_drop_cell(AnnkStore *store, uint32 list, const AnnkCellHeader *header)
{
	AnnkEdit edit;
	AnnkMeta *meta;
	AnnkCell *cell;

	annk_edit_begin(&edit, store);
	meta = annk_edit_meta(&edit);
	cell = unchain_cell(&edit, list, header);
	if (cell->count > 0)
	{
		annk_edit_cancel(&edit);
		return false;
	}
	annk_free_cell(meta, header->number, cell);
	annk_edit_commit(&edit);
	return true;
}

void
annk_move_cell(AnnkStore *store, uint32 from, const AnnkCellHeader *header,
			   uint32 to)
{
	AnnkEdit edit;
	AnnkMeta *meta;
	AnnkList *target;
	AnnkCell *cell;

	annk_edit_begin(&edit, store);
	meta = annk_edit_meta(&edit);
	if (header->previous == ANNK_NONE && from < to)
		annk_edit_record(&edit, ANNK_LISTS, from);
	target = annk_edit_record(&edit, ANNK_LISTS, to);

	cell = unchain_cell(&edit, from, header);
	cell->list = to;
	cell->next = target->first_cell;
	cell->summarised = 0;
	target->first_cell = header->number;
	meta->lists = Max(meta->lists, to + 1);
	annk_edit_commit(&edit);
}

void
annk_set_cell_summarised(AnnkStore *store, uint32 number, uint32 summarised)
{
	AnnkEdit edit;

	annk_edit_begin(&edit, store);
	annk_edit_cell(&edit, number)->summarised = summarised;
	annk_edit_commit(&edit);
}

/* Measures points, known to within "error", against the axis of a bound. */
static AnnkExtent
extent_about(const AnnkStore *store, const AnnkCylinder *bound,
			 const float *const *points, int count, float error)
{
	int width = annk_space_width(store->meta.dims);
	AnnkAxis axis = {width, palloc(width * sizeof(float)), 0};
	AnnkExtent extent = annk_empty_extent;

	annk_axis_decode(&axis, bound);
	annk_extent_add_points(&extent, &axis, points, count);
	annk_extent_grow(&extent, error);
	pfree(axis.components);
	return extent;
}

/*
 * Widens a cell's bound for rows that the same edit is about to add.  That of
 * an empty cell may be left from an earlier use, and so starts afresh.
 */
static void
widen_bound(AnnkCylinder *bound, const AnnkCell *cell, AnnkExtent extent)
{
	if (cell->count == 0)
		bound->extent = annk_empty_extent;
	annk_extent_add(&bound->extent, &extent);
}

/*
 * A list may have been merged away and reused by another subindex since the
 * store read its own.  That cannot happen while the edit has one of its cells.
 */
static bool
is_own_list(AnnkEdit *edit, uint32 list)
{
	const AnnkSubindex *subindex = edit->store->subindex;
	const AnnkOwner *owner;

	if (subindex == NULL)
		return true;
	owner = annk_edit_record(edit, ANNK_LIST_OWNERS, list);
	return owner->subindex == subindex->number;
}

AnnkCellAddResult
annk_add_node_to_cell(AnnkStore *store, uint32 list, uint32 number, uint32 node,
					  const float *point, AnnkCellHeader *header)
{
	float error = annk_greatest_point_error(store, &node, 1);
	AnnkEdit edit;
	AnnkCell *cell;
	AnnkLink *link;

	annk_edit_begin(&edit, store);
	cell = annk_edit_cell(&edit, number);
	if (cell->list != list || cell->count == ANNK_CELL_CAPACITY)
	{
		AnnkCellAddResult result =
			cell->list != list ? ANNK_CELL_GONE : ANNK_CELL_FULL;

		annk_edit_cancel(&edit);
		return result;
	}

	link = annk_edit_record(&edit, ANNK_LINKS, node);
	if (link->state == ANNK_NODE_UNLINKED)
	{
		if (annk_meta_has_cell_bounds(&store->meta))
		{
			AnnkCylinder *bound =
				annk_edit_record(&edit, ANNK_CELL_BOUNDS, number);

			widen_bound(bound, cell,
						extent_about(store, bound, &point, 1, error));
		}
		link->state = ANNK_NODE_LINKED;
		annk_cell_append(cell, node, &link->tid);
	}
	if (!is_own_list(&edit, list))
	{
		annk_edit_cancel(&edit);
		return ANNK_CELL_GONE;
	}
	*header =
		(AnnkCellHeader){number, ANNK_NONE, cell->count, cell->summarised};
	annk_edit_commit(&edit);
	return ANNK_CELL_ADDED;
}

/*
 * Looks for an entry by its node, or if it has none, as NULLs and NaNs do, by
 * its TID.  The latter matches only entries that have no node either: by the
 * time that VACUUM removes a dead node's entry, the heap may have reused its
 * TID for a NULL, and an unlisted chain its cell.
 */
static bool
has_entry(const AnnkCell *cell, uint32 node, const ItemPointerData *tid)
{
	if (node != ANNK_NONE)
		return annk_nodes_contain(cell->nodes, cell->count, node);
	for (uint32 i = 0; i < cell->count; i++)
		if (cell->nodes[i] == ANNK_NONE &&
			memcmp(&cell->tids[i], tid, sizeof(ItemPointerData)) == 0)
			return true;
	return false;
}

/*
 * Takes the chosen entries out of a cell, for as long as "target" has room if
 * there is one, and returns how many.  Filling gaps from the end keeps the WAL
 * record small.
 */
static uint32
extract_entries(AnnkCell *cell, const AnnkCell *chosen, AnnkCell *target)
{
	bool has_nodes = cell->list != ANNK_UNLISTED_CHAIN(ANNK_UNLISTED_NANS) &&
					 cell->list != ANNK_UNLISTED_CHAIN(ANNK_UNLISTED_NULLS);
	uint32 before = cell->count;

	for (int i = (int) cell->count - 1; i >= 0; i--)
	{
		if (target != NULL && target->count == ANNK_CELL_CAPACITY)
			break;
		if (!has_entry(chosen, has_nodes ? cell->nodes[i] : ANNK_NONE,
					   &cell->tids[i]))
			continue;
		if (target != NULL)
			annk_cell_append(target, cell->nodes[i], &cell->tids[i]);
		cell->count--;
		cell->nodes[i] = cell->nodes[cell->count];
		cell->tids[i] = cell->tids[cell->count];
	}
	return before - cell->count;
}

uint32
annk_move_entries(AnnkStore *store, uint32 from, uint32 to,
				  const AnnkCell *chosen, const float *const *points)
{
	bool has_bounds = annk_meta_has_cell_bounds(&store->meta);
	AnnkExtent extent = annk_empty_extent;
	AnnkEdit edit;
	AnnkCell *source;
	AnnkCell *target;
	uint32 moved;

	/* Only the caller can change the axis, so this need not hold up others. */
	if (has_bounds)
	{
		AnnkCylinder *bound =
			palloc(store->layout[ANNK_CELL_BOUNDS].record_bytes);

		annk_read_records(store, ANNK_CELL_BOUNDS, to, 1, bound);
		extent = extent_about(
			store, bound, points, chosen->count,
			annk_greatest_point_error(store, chosen->nodes, chosen->count));
		pfree(bound);
	}

	annk_edit_begin(&edit, store);
	annk_edit_meta(&edit)->moves++;
	annk_edit_cell(&edit, Min(from, to));
	source = annk_edit_cell(&edit, from);
	target = annk_edit_cell(&edit, to);
	if (has_bounds)
		widen_bound(annk_edit_record(&edit, ANNK_CELL_BOUNDS, to), target,
					extent);
	moved = extract_entries(source, chosen, target);
	annk_edit_commit(&edit);
	return moved;
}

int
annk_replace_cell_bound(AnnkStore *store, uint32 number,
						const AnnkCylinder *bound, const uint32 *covered,
						int covered_count, uint32 *others)
{
	AnnkEdit edit;
	const AnnkCell *cell;
	int count = 0;

	annk_edit_begin(&edit, store);
	cell = annk_edit_cell(&edit, number);
	for (uint32 i = 0; i < cell->count; i++)
		if (!annk_nodes_contain(covered, covered_count, cell->nodes[i]))
			others[count++] = cell->nodes[i];
	if (count == 0)
		memcpy(annk_edit_record(&edit, ANNK_CELL_BOUNDS, number), bound,
			   store->layout[ANNK_CELL_BOUNDS].record_bytes);
	annk_edit_commit(&edit);
	return count;
}

void
annk_remove_entries(AnnkStore *store, uint32 number, const AnnkCell *chosen)
{
	AnnkEdit edit;
	AnnkCell *cell;
	uint32 removed;

	if (chosen->count == 0)
		return;

	annk_edit_begin(&edit, store);
	cell = annk_edit_cell(&edit, number);
	removed = extract_entries(cell, chosen, NULL);

	/*
	 * The centre goes stale when "count" strays from "summarised".  Lower both,
	 * or new rows that refill the cell would hide the change; after a third has
	 * gone, mark it stale at once.
	 */
	cell->summarised =
		removed * 3 < cell->summarised ? cell->summarised - removed : 0;
	annk_edit_commit(&edit);
}

void
annk_purge_cell(AnnkStore *store, uint32 number, AnnkCell *cell)
{
	AnnkCell dead;
	uint32 count;

	annk_read_cell(store, number, cell);
	count = cell->count;
	cell->count = dead.count = 0;
	for (uint32 i = 0; i < count; i++)
	{
		uint32 node = cell->nodes[i];
		bool is_dead = annk_node_state(store, node) == ANNK_NODE_DEAD;

		annk_cell_append(is_dead ? &dead : cell, node, &cell->tids[i]);
	}
	annk_remove_entries(store, number, &dead);
}

/* Returns the bound if every list is in use. */
static uint32
first_unused_list(AnnkStore *store)
{
	uint32 record_bytes = store->layout[ANNK_LISTS].record_bytes;
	uint32 list = 0;
	bool found = false;

	while (!found && list < store->meta.lists)
	{
		Buffer buffer;
		const char *record = annk_lock_record(store, ANNK_LISTS, list, &buffer);
		uint32 end = list + annk_records_on_page(store, ANNK_LISTS, list,
												 store->meta.lists);

		for (; list < end; list++, record += record_bytes)
		{
			found = ((const AnnkList *) record)->first_cell == ANNK_NONE;
			if (found)
				break;
		}
		UnlockReleaseBuffer(buffer);
	}
	return list;
}

uint32
annk_get_unused_list(AnnkStore *store)
{
	uint32 list = first_unused_list(store);
	AnnkEdit edit;
	AnnkList *record;

	if (annk_meta_has_keys(&store->meta))
		annk_set_list_owner(store, list);

	/* Wherever the tree has this list, it is about to be somewhere else. */
	if (list < store->meta.krt_lists)
	{
		annk_edit_begin(&edit, store);
		annk_edit_meta(&edit);
		edit.meta->krt_lists = Min(edit.meta->krt_lists, list);
		annk_edit_commit(&edit);
	}
	if (list < store->meta.lists)
		return list;

	annk_reserve_records(store, ANNK_LISTS, list + 1);
	annk_reserve_records(store, ANNK_LIST_CENTRES, list + 1);
	if (annk_metrics[store->meta.metric].by_product)
		annk_reserve_records(store, ANNK_SKETCHES, list + 1);

	annk_edit_begin(&edit, store);
	record = annk_edit_record(&edit, ANNK_LISTS, list);
	record->first_cell = ANNK_NONE;
	annk_edit_commit(&edit);
	return list;
}
