/*
 * unlisted.c
 *	  Adding to the chains of unlisted rows: outliers, NaNs and NULLs.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "store/unlisted.h"
#include "store/cells.h"

/*
 * Adds a cell after "last", which is ANNK_NONE for a chain with no cells.
 * Returns the cell that follows "last", which another backend may have added.
 */
static uint32
extend_chain(AnnkStore *store, AnnkUnlistedKind kind, uint32 last)
{
	AnnkEdit edit;
	uint32 number = annk_edit_begin_new_cell(&edit, store);
	AnnkUnlistedChain *chain = &edit.meta->unlisted[kind];
	uint32 *pointer = &chain->first_cell;

	if (last != ANNK_NONE)
	{
		annk_edit_record(&edit, ANNK_CELLS, Min(last, number));
		pointer = &annk_edit_cell(&edit, last)->next;
	}
	if (*pointer == ANNK_NONE)
	{
		annk_edit_new_cell(&edit, number, ANNK_UNLISTED_CHAIN(kind), ANNK_NONE);
		*pointer = number;
		if (chain->open_cell == last)
			chain->open_cell = number;
	}
	number = *pointer;
	annk_edit_commit(&edit);
	return number;
}

/* Moves the hint on, unless somebody else has moved it. */
static void
advance_hint(AnnkStore *store, AnnkUnlistedKind kind, uint32 from, uint32 to)
{
	AnnkEdit edit;
	AnnkUnlistedChain *chain;

	annk_edit_begin(&edit, store);
	chain = &annk_edit_meta(&edit)->unlisted[kind];
	if (chain->open_cell == from)
		chain->open_cell = to;
	annk_edit_commit(&edit);
}

/* Begins an edit of a cell of the chain that has room. */
static AnnkCell *
edit_open_cell(AnnkEdit *edit, AnnkStore *store, AnnkUnlistedKind kind)
{
	uint32 number = store->meta.unlisted[kind].open_cell;

	if (number == ANNK_NONE)
		number = extend_chain(store, kind, ANNK_NONE);

	for (uint32 steps = 0; Max(number, steps) < store->meta.cells; steps++)
	{
		AnnkCell *cell;
		uint32 next;

		annk_edit_begin(edit, store);
		cell = annk_edit_cell(edit, number);
		if (cell->list != ANNK_UNLISTED_CHAIN(kind))
			break;
		if (cell->count < ANNK_CELL_CAPACITY)
			return cell;
		next = cell->next;
		annk_edit_cancel(edit);

		CHECK_FOR_INTERRUPTS();
		if (next == ANNK_NONE)
			next = extend_chain(store, kind, number);
		else
			advance_hint(store, kind, number, next);
		number = next;
	}
	annk_report_damage(store->index, ANNK_META_BLOCK,
					   "Unlisted chain %d is broken at cell %u.", kind, number);
}

void
annk_add_unlisted_row(AnnkStore *store, AnnkUnlistedKind kind, ItemPointer tid,
					  uint64 key)
{
	AnnkEdit edit;

	annk_cell_append(edit_open_cell(&edit, store, kind),
					 annk_nodeless_entry(&store->meta, key), tid);
	annk_edit_commit(&edit);
}

void
annk_add_outlier(AnnkStore *store, uint32 node)
{
	AnnkEdit edit;
	AnnkCell *cell = edit_open_cell(&edit, store, ANNK_UNLISTED_OUTLIERS);
	AnnkLink *link = annk_edit_record(&edit, ANNK_LINKS, node);

	if (link->state == ANNK_NODE_RESERVED || link->state == ANNK_NODE_UNLINKED)
	{
		link->state = ANNK_NODE_OUTLIER;
		annk_cell_append(cell, node, &link->tid);
	}
	annk_edit_commit(&edit);
}

void
annk_reopen_unlisted_chain(AnnkStore *store, AnnkUnlistedKind kind,
						   uint32 number)
{
	AnnkEdit edit;

	annk_edit_begin(&edit, store);
	annk_edit_meta(&edit)->unlisted[kind].open_cell = number;
	annk_edit_commit(&edit);
}
