/*
 * cells.c
 *	  Checking lists, the chains of cells, and the summaries that route to them.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "check/state.h"

typedef struct CellCheck
{
	AnnkCheck *check;
	bool *reached; /* by cell; small beside the index, so not budgeted */
	float *centre;
} CellCheck;

static void
check_centre(CellCheck *state, AnnkArray array, uint32 number)
{
	AnnkStore *store = &state->check->store;

	annk_read_records(store, array, number, 1, state->centre);
	if (!annk_floats_are_finite(state->centre,
								annk_space_width(store->meta.dims)))
		annk_check_fail(state->check, array, number,
						"The centre of %s %u is not finite.",
						array == ANNK_LIST_CENTRES ? "list" : "cell", number);
}

/* Checks a cell's entries, and records them for the later steps. */
static void
check_entries(AnnkCheck *check, uint32 number, const AnnkCell *cell)
{
	bool has_nodes = annk_cell_is_in_list(cell) ||
					 cell->list == ANNK_UNLISTED_CHAIN(ANNK_UNLISTED_OUTLIERS);

	if (cell->list == ANNK_NONE && cell->count > 0)
		annk_check_fail(check, ANNK_CELLS, number, "Free cell %u has entries.",
						number);

	for (uint32 i = 0; i < cell->count; i++)
	{
		const ItemPointerData *tid = &cell->tids[i];

		if (!ItemPointerIsValid(tid) ||
			(has_nodes == (cell->nodes[i] == ANNK_NONE) &&
			 (has_nodes || !annk_meta_has_keys(&check->store.meta))))
			annk_check_fail(
				check, ANNK_CELLS, number,
				"Entry %u of cell %u has an impossible node or TID.", i,
				number);
		if (has_nodes)
			annk_sorter_add(
				check->members,
				(AnnkSortItem){cell->nodes[i],
							   (int64) number << 1 | annk_cell_is_in_list(cell),
							   annk_tid_key(tid)});
		else
			annk_check_note_unlisted(check, tid, number, cell->nodes[i],
									 ANNK_UNLISTED_CHAIN(0) - cell->list);
	}
}

/*
 * Follows a chain of cells from "number", and checks that each belongs to
 * "list".  "from" is the block that points to the first, for the error.
 */
static void
check_chain(CellCheck *state, uint32 list, uint32 number, BlockNumber from)
{
	AnnkCheck *check = state->check;
	AnnkStore *store = &check->store;
	uint32 cells = store->meta.cells;
	AnnkCell cell;

	for (; number != ANNK_NONE; number = cell.next)
	{
		CHECK_FOR_INTERRUPTS();
		if (number >= cells || state->reached[number])
			annk_report_damage(store->index, from,
							   "A chain leads to cell %u, which does not exist "
							   "or has been reached before.",
							   number);
		state->reached[number] = true;

		annk_read_cell(store, number, &cell);
		store->meta.cells = cells; /* replay on a standby may have raised it */
		if (cell.list != list)
			annk_check_fail(
				check, ANNK_CELLS, number,
				"Cell %u does not belong in the chain that leads to it.",
				number);
		check_entries(check, number, &cell);
		if (annk_cell_is_in_list(&cell))
			check_centre(state, ANNK_CELL_CENTRES, number);
		from = annk_record_block(store, ANNK_CELLS, number);
	}
}

static void
check_lists(CellCheck *state)
{
	AnnkCheck *check = state->check;
	AnnkStore *store = &check->store;
	AnnkList *record = palloc(store->layout[ANNK_LISTS].record_bytes);
	const AnnkCode *code = annk_list_code(record);
	bool any_in_use = false;
	float step;

	for (uint32 list = 0; list < store->meta.lists; list++)
	{
		CHECK_FOR_INTERRUPTS();
		annk_read_records(store, ANNK_LISTS, list, 1, record);
		if (record->first_cell == ANNK_NONE)
			continue;
		any_in_use = true;
		step = code->step;

		if (!isfinite(record->spread) || record->spread < 0 ||
			!isfinite(code->squared_norm) || !isfinite(code->step))
			annk_check_fail(check, ANNK_LISTS, list,
							"List %u has an impossible spread or code.", list);
		if (annk_lists_have_long_points(&store->meta) &&
			!isfinite(annk_list_long_points(store, record)->stretch +
					  annk_list_long_points(store, record)->spread))
			annk_check_fail(check, ANNK_LISTS, list,
							"List %u has impossible moments.", list);
		if (annk_meta_has_array(&store->meta, ANNK_LOCAL_ORIGINS) &&
			annk_split_step(&step, ANNK_MAX_LOCAL_ORIGINS) >
				store->meta.origins)
			annk_check_fail(
				check, ANNK_LISTS, list,
				"The code of list %u names an origin that does not exist.",
				list);
		check_centre(state, ANNK_LIST_CENTRES, list);
		check_chain(state, list, record->first_cell,
					annk_record_block(store, ANNK_LISTS, list));
	}
	if (annk_meta_is_trained(&store->meta) && !any_in_use &&
		!annk_meta_has_keys(&store->meta))
		annk_check_fail_meta(check, "A trained index has no list in use.");
}

/* Checks a chain of unlisted rows, and that its open cell is one of its own. */
static void
check_unlisted(CellCheck *state, AnnkUnlistedKind kind)
{
	AnnkUnlistedChain chain = state->check->store.meta.unlisted[kind];
	bool may_be_open = chain.open_cell < state->check->store.meta.cells &&
					   !state->reached[chain.open_cell];

	check_chain(state, ANNK_UNLISTED_CHAIN(kind), chain.first_cell,
				ANNK_META_BLOCK);
	if (chain.first_cell == ANNK_NONE
			? chain.open_cell != ANNK_NONE
			: !may_be_open || !state->reached[chain.open_cell])
		annk_check_fail_meta(state->check,
							 "The open cell of unlisted chain %d is not in it.",
							 kind);
}

static void
check_hashes(AnnkCheck *check)
{
	AnnkStore *store = &check->store;
	uint32 end = store->meta.hash_tables * store->meta.hash_entries;
	AnnkHashEntry entries[ANNK_PAGE_BYTES / sizeof(AnnkHashEntry)];

	for (uint32 first = 0, count; first < end; first += count)
	{
		CHECK_FOR_INTERRUPTS();
		count = annk_records_on_page(store, ANNK_HASHES, first, end);
		annk_read_records(store, ANNK_HASHES, first, count, entries);
		for (uint32 i = 0; i < count; i++)
			if (entries[i].node >= store->meta.nodes ||
				entries[i].list >= store->meta.lists)
				annk_check_fail(
					check, ANNK_HASHES, first + i,
					"Hash entry %u names a node or list that does not exist.",
					first + i);
	}
}

void
annk_check_cells(AnnkCheck *check)
{
	const AnnkMeta *meta = &check->store.meta;
	CellCheck state = {
		check, palloc_extended(meta->cells, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO),
		palloc(annk_space_width(meta->dims) * sizeof(float))};

	check_lists(&state);
	for (AnnkUnlistedKind kind = 0; kind < ANNK_UNLISTED_KINDS; kind++)
		check_unlisted(&state, kind);
	check_chain(&state, ANNK_NONE, meta->first_free_cell, ANNK_META_BLOCK);

	for (uint32 number = 0; number < meta->cells; number++)
		if (!state.reached[number])
			annk_check_fail(check, ANNK_CELLS, number,
							"Cell %u is in no chain.", number);
	pfree(state.reached);

	check_hashes(check);
}
