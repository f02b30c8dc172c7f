/*
 * merge.h
 *	  Merging away cells and lists that have been emptied.
 *
 * The caller holds the reorganising lock.  Each function returns false, having
 * done nothing, if there is nothing to merge with.
 */
#ifndef ANNK_WRITE_MERGE_H
#define ANNK_WRITE_MERGE_H

#include "write/writer.h"
#include "store/cells.h"

/* Empties a cell into the nearest of its list that stays below "most" rows. */
extern bool annk_merge_cell(AnnkWriter *writer, const AnnkCellHeaders *headers,
							const AnnkCellHeader *header, uint32 most);

/* Hands a list's first cell, stale, to the nearest other list. */
extern bool annk_merge_list(AnnkWriter *writer, const AnnkCellHeaders *headers);

#endif /* ANNK_WRITE_MERGE_H */
