/*
 * code_record.h
 *	  How a code is stored.
 */
#ifndef ANNK_QUANTIZE_CODE_RECORD_H
#define ANNK_QUANTIZE_CODE_RECORD_H

#include <string.h>

#include "quantize/origins.h"

/*
 * The point is about step * (level - (2^bits - 1) / 2) in each dimension.  The
 * step is chosen so that the rounding error is orthogonal to the point.  That
 * makes estimates unbiased, and their error proportional to the distance from
 * the query rather than to its norm.
 *
 * Of n = width * bits / 8 bytes of levels, byte i holds dimension i in its
 * lowest bits, dimension i + n in the next, and so on.  A shift and a mask thus
 * turn a register of bytes into the levels of consecutive dimensions, whatever
 * the size of the register.
 *
 * What is encoded, and what "squared_norm" is of, is the point less one of the
 * space's origins.  The lowest 8 bits of "step" are that origin's number.
 *
 * Under L1 the step and the levels are those of grid.c.
 */
typedef struct AnnkCode
{
	float squared_norm;
	float step;
	uint8_t levels[];
} AnnkCode;

/* A multiple of 4. */
static inline size_t
annk_code_bytes(int width, int bits)
{
	return sizeof(AnnkCode) + (size_t) width * bits / 8;
}

/* The bits of a code's step that are the number of its origin. */
static inline uint32_t
annk_origin_mask(const AnnkSpace *space)
{
	return space->local.count != NULL ? ANNK_MAX_LOCAL_ORIGINS : 0;
}

/* Takes the number of the origin out of a copy of a code's step. */
static inline uint32_t
annk_split_step(float *step, uint32_t mask)
{
	uint32_t bits;
	uint32_t step_bits;

	memcpy(&bits, step, sizeof(bits));
	step_bits = bits & ~mask;
	memcpy(step, &step_bits, sizeof(*step));
	return bits & mask;
}

static inline uint32_t
annk_code_origin(const AnnkSpace *space, const AnnkCode *code)
{
	float step = code->step;

	return annk_split_step(&step, annk_origin_mask(space));
}

#endif /* ANNK_QUANTIZE_CODE_RECORD_H */
