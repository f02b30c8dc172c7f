/*
 * reassign.h
 *	  Taking the rows of a stale cell to their nearest lists.
 */
#ifndef ANNK_WRITE_REASSIGN_H
#define ANNK_WRITE_REASSIGN_H

#include "write/writer.h"

/*
 * Moves the rows of a cell that are nearer to another list, short of growing
 * that list past "most_rows", and recomputes the cell's centre.  Lists that
 * gain rows are queued.  The caller holds the reorganising lock.
 */
extern void annk_reassign_cell(AnnkWriter *writer, uint32 list, uint32 number,
							   uint32 most_rows);

#endif /* ANNK_WRITE_REASSIGN_H */
