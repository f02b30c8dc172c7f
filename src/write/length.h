/*
 * length.h
 *	  Letting the length of an index's vectors follow that of its live rows.
 */
#ifndef ANNK_WRITE_LENGTH_H
#define ANNK_WRITE_LENGTH_H

#include "write/writer.h"

/*
 * Makes this the length of the index's vectors, or raises an error if it has
 * a row of another length that some snapshot may see.  The writer has just been
 * opened.  The length then holds for as long as the writer is open.
 */
extern void annk_require_length(AnnkWriter *writer, Relation table, int length);

/*
 * Resets the index if it has no nodes left in use, so that it trains anew on
 * the rows to come.  Does nothing if another writer is at work.  The writer is
 * good only for closing afterwards.
 */
extern void annk_reset_if_empty(AnnkWriter *writer);

#endif /* ANNK_WRITE_LENGTH_H */
