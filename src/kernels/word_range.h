/*
 * word_range.h
 *	  A range of 32-bit words, which the kernels test 64 at a time.
 */
#ifndef ANNK_KERNELS_WORD_RANGE_H
#define ANNK_KERNELS_WORD_RANGE_H

#include <stdint.h>

/*
 * The words whose bits under "mask" lie from "least" to "least + span".  The
 * range may wrap around, so it serves signed and unsigned words alike.
 */
typedef struct AnnkWordRange
{
	uint32_t mask;
	uint32_t least;
	uint32_t span;
} AnnkWordRange;

#endif /* ANNK_KERNELS_WORD_RANGE_H */
