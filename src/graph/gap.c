/*
 * gap.c
 *	  Finds a gap as a run of empty buckets in a histogram of logarithms.
 */
#include "graph/gap.h"

#include <stdint.h>
#include <string.h>

/* A float's exponent and two more bits give four buckets to a power of two. */
#define BUCKET_SHIFT 21
#define GAP_BUCKETS 4

/*
 * Distances under a thousandth of the greatest share the first bucket, as gaps
 * among those are mostly made by rounding to bytes or codes.  A guess.
 */
#define BUCKETS 40

/* Negative for a distance that rounding has made negative. */
static int32_t
bucket_of(float distance)
{
	int32_t bits;

	memcpy(&bits, &distance, sizeof(bits));
	return bits >> BUCKET_SHIFT;
}

static float
start_of(int32_t bucket)
{
	uint32_t bits = (uint32_t) bucket << BUCKET_SHIFT;
	float distance;

	memcpy(&distance, &bits, sizeof(distance));
	return distance;
}

AnnkGap
annk_find_gap(const float *distances, int count)
{
	int counts[BUCKETS] = {0};
	int32_t first = 0;
	AnnkGap gap = {0};
	int inside = 0;
	int empty = 0;

	for (int i = 0; i < count; i++)
	{
		int32_t bucket = bucket_of(distances[i]) - (BUCKETS - 1);

		first = bucket > first ? bucket : first;
	}
	for (int i = 0; i < count; i++)
	{
		int32_t bucket = bucket_of(distances[i]) - first;

		counts[bucket > 0 ? bucket : 0]++;
	}

	for (int i = 0; inside < count; i++)
	{
		inside += counts[i];
		empty = counts[i] == 0 && inside > 0 ? empty + 1 : 0;
		if (empty == GAP_BUCKETS && (gap.inside == 0 || inside <= count / 2))
			gap = (AnnkGap){start_of(first + i), inside};
	}
	return gap;
}
