/*
 * tid_bits.h
 *	  A lossy bitmap of TIDs, in a form that needs no PostgreSQL header.
 *
 * Each heap block has a run of 2^offset_bits bits.  Block and offset numbers
 * that are too large wrap around and share a bit with other TIDs, so a test can
 * give a false positive but never a false negative.  common/tidset.h wraps
 * this.
 */
#ifndef ANNK_KERNELS_TID_BITS_H
#define ANNK_KERNELS_TID_BITS_H

#include <stdbool.h>
#include <stdint.h>

/* The number of blocks is a power of two, and there are at most 2^31 bits. */
typedef struct AnnkTidBits
{
	uint32_t *words;
	uint32_t block_mask; /* the number of blocks, less one */
	int offset_bits;     /* at most 16 */
} AnnkTidBits;

/* Has the layout of ItemPointerData. */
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
