/*
 * cells.h
 *	  Changing cells, and the chains that they make up.
 *
 * Each function that changes something is one edit, which leaves a valid index.
 * Those that change a list's chain, move entries or replace a bound are for the
 * holder of the reorganising lock alone.
 */
#ifndef ANNK_STORE_CELLS_H
#define ANNK_STORE_CELLS_H

#include "quantize/cylinder.h"
#include "store/edit.h"

/* A cell without its entries. */
typedef struct AnnkCellHeader
{
	uint32 number;
	uint32 previous; /* in its chain; ANNK_NONE for the first */
	uint32 count;
	uint32 summarised;
} AnnkCellHeader;

/* The cells of a list or an unlisted chain, in order. */
typedef struct AnnkCellHeaders
{
	uint32 list;
	uint32 rows;
	uint32 summarised;
	int count; /* 0 if the list is unused */
	AnnkCellHeader *cells;
} AnnkCellHeaders;

typedef enum AnnkCellAddResult
{
	ANNK_CELL_ADDED, /* or the node has died, and needs no cell */
	ANNK_CELL_FULL,
	ANNK_CELL_GONE /* it is no longer in the list */
} AnnkCellAddResult;

static inline void
annk_cell_append(AnnkCell *cell, uint32 node, const ItemPointerData *tid)
{
	cell->nodes[cell->count] = node;
	cell->tids[cell->count++] = *tid;
}

/*
 * Reads a list or an unlisted chain (ANNK_UNLISTED_CHAIN) into palloc'd memory.
 * For a list, the caller holds the reorganising lock.
 */
extern void annk_read_cell_headers(AnnkStore *store, uint32 list,
								   AnnkCellHeaders *headers);

/* Adds a cell to the edit, and checks that its count is within capacity. */
extern AnnkCell *annk_edit_cell(AnnkEdit *edit, uint32 number);

/* Adds the pages that a trained index needs beside those of "count" cells. */
extern void annk_reserve_cell_summaries(AnnkStore *store, uint32 count);

/*
 * Begins an edit of the metapage and takes a cell in it, which is returned.
 * The caller goes on to annk_edit_new_cell().
 */
extern uint32 annk_edit_begin_new_cell(AnnkEdit *edit, AnnkStore *store);
extern void annk_edit_new_cell(AnnkEdit *edit, uint32 number, uint32 list,
							   uint32 next);

/* Within an edit of both, puts an empty cell of no chain on the free chain. */
extern void annk_free_cell(AnnkMeta *meta, uint32 number, AnnkCell *cell);

/* Adds an empty cell to the front of a list that is in use. */
extern uint32 annk_add_cell(AnnkStore *store, uint32 list);

/* Frees a cell, unless it has entries.  A list goes with its last cell. */
extern bool annk_drop_cell(AnnkStore *store, uint32 list,
						   const AnnkCellHeader *header);

/* Moves a cell to the front of another list, and marks it stale. */
extern void annk_move_cell(AnnkStore *store, uint32 from,
						   const AnnkCellHeader *header, uint32 to);

/* Sets AnnkCell.summarised; 0 marks the cell stale. */
extern void annk_set_cell_summarised(AnnkStore *store, uint32 number,
									 uint32 summarised);

/*
 * Makes an UNLINKED node a LINKED member of the cell, widens the cell's bound
 * to hold its point, and fills in *header.  This needs no lock, as it checks
 * that the cell is still in the list, and the list in any subindex entered.
 */
extern AnnkCellAddResult annk_add_node_to_cell(AnnkStore *store, uint32 list,
											   uint32 number, uint32 node,
											   const float *point,
											   AnnkCellHeader *header);

/*
 * Moves as many of the entries of "chosen" as fit, and returns how many.
 * "points" are theirs, for the target's bound; format 1 does not read them.
 */
extern uint32 annk_move_entries(AnnkStore *store, uint32 from, uint32 to,
								const AnnkCell *chosen,
								const float *const *points);

/*
 * Replaces a cell's bound by one that holds the points of the nodes in
 * "covered".  If the cell has others by now, it changes nothing
 * and puts them in "others".  Returns how many of those there are.
 */
extern int annk_replace_cell_bound(AnnkStore *store, uint32 number,
								   const AnnkCylinder *bound,
								   const uint32 *covered, int covered_count,
								   uint32 *others);

/*
 * Removes those entries of "chosen" that the cell still has.  A NULL or a NaN
 * is chosen with ANNK_NONE for its node, whatever its entry has there.
 */
extern void annk_remove_entries(AnnkStore *store, uint32 number,
								const AnnkCell *chosen);

/* Reads a cell, having first removed from it the nodes that are DEAD. */
extern void annk_purge_cell(AnnkStore *store, uint32 number, AnnkCell *cell);

/*
 * Returns an unused list that has all its records.  It comes into use, and
 * below the bound if need be, when annk_move_cell() gives it a cell.  In an
 * index with keys it belongs to the subindex that the store has entered.
 */
extern uint32 annk_get_unused_list(AnnkStore *store);

#endif /* ANNK_STORE_CELLS_H */
