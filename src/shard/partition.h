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

/*
 * Gives each point one of "parts" labels, and each label at least one point.
 * Waits for a child process, and meanwhile polls the team's stop signal.
 */
extern AnnkPartitionResult annk_partition(const AnnkNeighbours *graph,
										  int parts, const AnnkTeam *team,
										  int32_t *labels);

/*
 * Ends the child process, if there is one, and frees its memory.  Must be
 * called if the stop signal leaves annk_partition() by longjmp() or exit().
 */
extern void annk_partition_clean_up(void);

#endif /* ANNK_SHARD_PARTITION_H */
