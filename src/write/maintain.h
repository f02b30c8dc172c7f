/*
 * maintain.h
 *	  Finishing the upkeep that inserts do in bounded steps.
 */
#ifndef ANNK_WRITE_MAINTAIN_H
#define ANNK_WRITE_MAINTAIN_H

#include "write/writer.h"

/*
 * Links every new row, does the splits and merges that are due, and calibrates
 * if that is due.  The caller has checked privileges, is not in recovery, and
 * holds at least RowExclusiveLock on the index.  This may evaluate the index's
 * expression.
 */
extern void annk_maintain_index(Relation index, Relation table);

/* Calibrates at once if that is due, after any backend that is calibrating. */
extern void annk_calibrate_if_due(AnnkWriter *writer);

/* Takes one short step of it instead, unless another backend is doing so. */
extern void annk_calibrate_some(AnnkWriter *writer, uint32 node);

#endif /* ANNK_WRITE_MAINTAIN_H */
