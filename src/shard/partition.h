/*
 * partition.h
 *	  Cuts a graph into parts of equal size, through few edges, with METIS.
 */
#ifndef ANNK_SHARD_PARTITION_H
#define ANNK_SHARD_PARTITION_H

#include "route/neighbours.h"

typedef enum AnnkPartitionResult
{
	ANNK_PARTITIONED,
	ANNK_PARTITION_STOPPED,
	ANNK_PARTITION_NOT_STARTED, /* errno says why */
	ANNK_PARTITION_NO_MEMORY,
	ANNK_PARTITION_FAILED
} AnnkPartitionResult;

/* Gives each point one of "parts" labels, and each label at least one point. */
extern AnnkPartitionResult annk_partition(const AnnkNeighbours *graph,
										  int parts, const AnnkTeam *team,
										  int32_t *labels);

#endif /* ANNK_SHARD_PARTITION_H */
