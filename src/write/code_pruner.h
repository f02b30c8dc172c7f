/*
 * code_pruner.h
 *	  RobustPrune on the points that nodes' codes stand for.
 */
#ifndef ANNK_WRITE_CODE_PRUNER_H
#define ANNK_WRITE_CODE_PRUNER_H

#include "graph/prune.h"
#include "quantize/code.h"
#include "write/writer.h"

typedef struct AnnkCodePruner
{
	AnnkWriter *writer;
	AnnkPruner *pruner; /* may be asked about the last pruning */
	AnnkCode *code;
	float *point;
} AnnkCodePruner;

/* For at most "capacity" candidates a node, in the current memory context. */
extern AnnkCodePruner annk_code_pruner_create(AnnkWriter *writer, int capacity);

/* Writes the node's edges, and returns how many: at most "room". */
extern int annk_prune_by_codes(const AnnkCodePruner *pruner, uint32 node,
							   const uint32 *candidates, int count, int room,
							   uint32 *edges);

#endif /* ANNK_WRITE_CODE_PRUNER_H */
