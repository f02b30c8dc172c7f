/*
 * train.h
 *	  Training an index that has grown from a few rows.
 */
#ifndef ANNK_WRITE_TRAIN_H
#define ANNK_WRITE_TRAIN_H

#include "write/writer.h"

/*
 * An index trains at this many rows.  Fewer would give a poorer origin and
 * scale; more would make the exact scans before it slower.  A guess.
 */
#define ANNK_TRAINING_ROWS 256

/* It must have trained by this many, as they all go in the pending lists. */
#define ANNK_MOST_UNTRAINED_ROWS (ANNK_PENDING_LISTS * ANNK_PENDING_CAPACITY)

/*
 * Fits the space to the index's rows and one more vector, and publishes it with
 * one empty list and all the rows pending.  The caller holds the training
 * lock.  An error or a crash leaves the index untrained.
 */
extern void annk_train(AnnkWriter *writer, const float *new_vector);

#endif /* ANNK_WRITE_TRAIN_H */
