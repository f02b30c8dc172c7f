/*
 * recode.h
 *	  Adding local origins to a live index, and giving rows codes from them.
 *
 * Both functions take nodes with their points, and do nothing in an index of
 * format 1.  The caller holds the reorganising lock and found the nodes in a
 * cell, or holds the lock of the pending list that they are in.  Either keeps
 * VACUUM from freeing them.  Points that came from fine codes may be replaced
 * by the true ones.
 */
#ifndef ANNK_WRITE_RECODE_H
#define ANNK_WRITE_RECODE_H

#include "write/writer.h"

/* AnnkCell.summarised of a cell for which annk_adapt_codes() returned false. */
#define ANNK_CELL_AWAITS_TABLE PG_UINT32_MAX

/* Recodes those of some pending rows that have got a much nearer origin. */
extern void annk_recode_pending(AnnkWriter *writer, const uint32 *nodes,
								const float **points, int count);

/*
 * The same for the rows of a cell, having first added an origin for any tight
 * group among them.  Also mends the edges that were chosen by the old codes,
 * and queues the lists around for the same treatment if it did much.  Returns
 * false if that took rows of the table which it could not read just now.
 */
extern bool annk_adapt_codes(AnnkWriter *writer, const uint32 *nodes,
							 const float **points, int count);

#endif /* ANNK_WRITE_RECODE_H */
