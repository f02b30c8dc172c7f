/*
 * recode.h
 *	  Adding local origins to a live index, and giving rows codes from them.
 *
 * Both functions take nodes with their points, and do nothing in an index of
 * format 1.  The caller holds the reorganising lock and found the nodes in a
 * cell, or holds the lock of the pending list that they are in.  Either keeps
 * VACUUM from freeing them.
 */
#ifndef ANNK_WRITE_RECODE_H
#define ANNK_WRITE_RECODE_H

#include "write/writer.h"

/* Recodes those of some pending rows that have got a much nearer origin. */
extern void annk_recode_pending(AnnkWriter *writer, const uint32 *nodes,
								const float *const *points, int count);

/*
 * The same for the rows of a cell, having first added an origin for any tight
 * group among them.  Also mends the edges that were chosen by the old codes,
 * and queues the lists around for the same treatment if it did much.
 */
extern void annk_adapt_codes(AnnkWriter *writer, const uint32 *nodes,
							 const float *const *points, int count);

#endif /* ANNK_WRITE_RECODE_H */
