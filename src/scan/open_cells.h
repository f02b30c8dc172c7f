/*
 * open_cells.h
 *	  Narrowing an exact scan to the cells that their bounds leave open.
 */
#ifndef ANNK_SCAN_OPEN_CELLS_H
#define ANNK_SCAN_OPEN_CELLS_H

#include "port/pg_bitutils.h"

#include "quantize/bound.h"
#include "store/store.h"

/*
 * Returns a palloc'd bitmap of the store's nodes.  Of the rows that were in the
 * index when the store was opened, it has every one that may lie within the
 * bound's radius, outliers apart.  Returns NULL if all the nodes must be swept,
 * or had better be.
 */
extern uint64 *annk_nodes_of_open_cells(AnnkStore *store,
										const AnnkBound *bound);

/* May the cell have a row within the radius? */
extern bool annk_cell_is_open(AnnkStore *store, const AnnkBound *bound,
							  uint32 cell);

/* Estimates, from a sample, the share of the cells that the above skips. */
extern double annk_skipped_cell_share(AnnkStore *store, const AnnkBound *bound);

/*
 * The first node in the bitmap from "node" on and below "end", or else "end".
 */
static inline uint32
annk_next_node_in(const uint64 *bitmap, uint32 node, uint32 end)
{
	for (uint64 at = node; at < end; at = (at | 63) + 1)
	{
		uint64 word = bitmap[at / 64] >> at % 64;

		if (word != 0)
			return Min(at + pg_rightmost_one_pos64(word), end);
	}
	return end;
}

#endif /* ANNK_SCAN_OPEN_CELLS_H */
