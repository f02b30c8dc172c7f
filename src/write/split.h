/*
 * split.h
 *	  Splitting cells and lists that have grown, with Projective Split.
 *
 * The caller holds the reorganising lock.
 */
#ifndef ANNK_WRITE_SPLIT_H
#define ANNK_WRITE_SPLIT_H

#include "write/writer.h"
#include "store/cells.h"

/* Moves part of a cell to a new one, unless losing its dead rows is enough. */
extern void annk_split_cell(AnnkWriter *writer, uint32 list, uint32 number);

/*
 * Moves some of a list's two or more cells to a new list.  The cells near the
 * cut are left stale, and their lists are queued.
 */
extern void annk_split_list(AnnkWriter *writer, const AnnkCellHeaders *headers);

#endif /* ANNK_WRITE_SPLIT_H */
