/*
 * sample.c
 *	  Stratified random samples.
 */
#include "cluster/sample.h"

#include "base/assert.h"

void
annk_sample_stratified(int count, int size, AnnkRandom *random,
					   int32_t *sampled)
{
	ANNK_ASSERT(size <= count);

	for (int i = 0; i < size; i++)
	{
		int first = (int64_t) i * count / size;
		int end = (int64_t) (i + 1) * count / size;

		sampled[i] = first + annk_random_below(random, end - first);
	}
}
