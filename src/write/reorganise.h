/*
 * reorganise.h
 *	  Deciding which cells and lists to split, merge or summarise again.
 */
#ifndef ANNK_WRITE_REORGANISE_H
#define ANNK_WRITE_REORGANISE_H

#include "write/writer.h"
#include "store/cells.h"

/* Should the list of a cell that has just gained a row go on the agenda? */
extern bool annk_cell_has_outgrown(const AnnkCellHeader *head);

/*
 * Does a bounded amount of work on the writer's agenda.  Gives up, rather than
 * wait, if another backend is reorganising.
 */
extern void annk_reorganise_some(AnnkWriter *writer);

/* Does all that is due in the whole index, under the cost delay. */
extern void annk_reorganise_all(AnnkWriter *writer);

#endif /* ANNK_WRITE_REORGANISE_H */
