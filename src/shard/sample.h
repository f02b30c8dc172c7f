/*
 * sample.h
 *	  Drawing the rows that a shard map is trained on.
 */
#ifndef ANNK_SHARD_SAMPLE_H
#define ANNK_SHARD_SAMPLE_H

typedef struct AnnkShardSample
{
	int64 rows; /* in the table, not counting NULLs */
	int count;
	int dims;

	/* "count" vectors in random order.  The block can hold as many points. */
	float *vectors;
} AnnkShardSample;

/*
 * Reads a column as the current user would.  Keeps at most "wanted" vectors,
 * and no more than can be trained on within maintenance_work_mem.
 */
extern AnnkShardSample annk_shard_sample(Oid table, const char *column,
										 int wanted);

#endif /* ANNK_SHARD_SAMPLE_H */
