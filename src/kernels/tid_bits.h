/*
 * tid_bits.h
 *	  A grid of bits, whose rows and columns wrap around.
 */
#ifndef ANNK_KERNELS_TID_BITS_H
#define ANNK_KERNELS_TID_BITS_H

#include <stdbool.h>
#include <stdint.h>

/* Both sides are powers of two, and there are at most 2^31 bits. */
typedef struct AnnkTidBits
{
	uint32_t *words;
	uint32_t block_mask;
	int offset_bits; /* at most 16 */
} AnnkTidBits;

typedef struct AnnkTid
{
	uint16_t block_high;
	uint16_t block_low;
	uint16_t offset;
} AnnkTid;

static inline uint32_t
annk_tid_bit_number(AnnkTidBits bitmap, AnnkTid tid)
{
	uint32_t block = (uint32_t) tid.block_high << 16 | tid.block_low;

	return (block & bitmap.block_mask) << bitmap.offset_bits |
		   (tid.offset & ((1u << bitmap.offset_bits) - 1));
}

static inline bool
annk_tid_bits_test(AnnkTidBits bitmap, AnnkTid tid)
{
	uint32_t bit = annk_tid_bit_number(bitmap, tid);

	return bitmap.words[bit / 32] >> bit % 32 & 1;
}

static inline void
annk_tid_bits_set(AnnkTidBits bitmap, AnnkTid tid)
{
	uint32_t bit = annk_tid_bit_number(bitmap, tid);

	bitmap.words[bit / 32] |= 1u << bit % 32;
}

#endif /* ANNK_KERNELS_TID_BITS_H */
