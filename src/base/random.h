/*
 * random.h
 *	  Seeded pseudo-random numbers (SplitMix64), the same on every machine.
 *
 * An index stores only the seed of the rotation that it applies to vectors.  To
 * change this sequence would therefore change the on-disk format.
 */
#ifndef ANNK_BASE_RANDOM_H
#define ANNK_BASE_RANDOM_H

#include <stdint.h>

typedef struct AnnkRandom
{
	uint64_t state;
} AnnkRandom;

static inline uint64_t
annk_random_next(AnnkRandom *random)
{
	uint64_t bits = (random->state += UINT64_C(0x9E3779B97F4A7C15));

	bits = (bits ^ (bits >> 30)) * UINT64_C(0xBF58476D1CE4E5B9);
	bits = (bits ^ (bits >> 27)) * UINT64_C(0x94D049BB133111EB);
	return bits ^ (bits >> 31);
}

/*
 * Returns one of a seed's many independent sequences.  A task that uses its
 * item number as "stream" draws the same numbers on whichever thread it runs.
 */
static inline AnnkRandom
annk_random_stream(uint64_t seed, uint64_t stream)
{
	AnnkRandom mixer = {stream};

	mixer.state = seed ^ annk_random_next(&mixer);
	return (AnnkRandom){annk_random_next(&mixer)};
}

/* Uniform in [0, bound). */
static inline uint32_t
annk_random_below(AnnkRandom *random, uint32_t bound)
{
	return (uint32_t) (((annk_random_next(random) >> 32) * bound) >> 32);
}

/* Uniform in [0, 1). */
static inline double
annk_random_unit(AnnkRandom *random)
{
	return (double) (annk_random_next(random) >> 11) * 0x1p-53;
}

#endif /* ANNK_BASE_RANDOM_H */
