/*
 * reorganise.h
 *	  Deciding which cells and lists to split, merge or summarise again.
 */
#ifndef ANNK_WRITE_REORGANISE_H
#define ANNK_WRITE_REORGANISE_H

#include "write/writer.h"
#include "store/cells.h"

/* Should the list of a cell that has just gained a row be queued? */
extern bool annk_cell_needs_work(const AnnkCellHeader *header);

/* Moves the writer's queue to the end of the metapage's. */
extern void annk_save_work_queue(AnnkWriter *writer);

/*
 * For an insert: takes a few steps for the metapage's queue.  Stops if a
 * timeout is near, or rather than wait for another backend that is
 * reorganising.
 */
extern void annk_reorganise_some(AnnkWriter *writer);

/* Checks every list and does all that is due, under the cost delay. */
extern void annk_reorganise_all(AnnkWriter *writer);

/*
 * The same, but reads only the queued lists if no other is likely to need work.
 * Returns true if it checked them all.
 */
extern bool annk_reorganise_due(AnnkWriter *writer);

#endif /* ANNK_WRITE_REORGANISE_H */
