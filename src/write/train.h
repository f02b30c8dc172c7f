/*
 * train.h
 *	  Training an index that has grown from a few rows.
 */
#ifndef ANNK_WRITE_TRAIN_H
#define ANNK_WRITE_TRAIN_H

#include "write/writer.h"

#define ANNK_TRAINING_ROWS 256

/*
 * Fits the space to the index's rows and one more vector, and publishes it with
 * one empty list and all the rows in the tail.  The caller holds the training
 * lock.  An error or a crash leaves the index untrained.
 */
extern void annk_train(AnnkWriter *writer, const float *newcomer);

#endif /* ANNK_WRITE_TRAIN_H */
