/*
 * tid_bits_template.h
 *	  Testing many TIDs against a bitmap at a time.
 */
#ifndef ANNK_KERNELS_TID_BITS_TEMPLATE_H
#define ANNK_KERNELS_TID_BITS_TEMPLATE_H

/* TIDs whose results fill one 32-bit word. */
#define TID_BATCH 32

/*
 * Stores the bit number of each TID.  An instruction set that has a faster way
 * defines its own, and HAVE_FIND_BIT_NUMBERS.
 */
#ifndef HAVE_FIND_BIT_NUMBERS
INLINE void
find_bit_numbers(AnnkTidBits bitmap, const AnnkTid *tids, int count,
				 uint32_t *bits)
{
	/* The compiler vectorises this loop, unless it has unrolled it. */
#pragma GCC unroll 1
	for (int i = 0; i < count; i++)
		bits[i] = annk_tid_bit_number(bitmap, tids[i]);
}
#endif

/* Tests TID_BATCH TIDs.  Bit i of the result is set if tids[i] is. */
INLINE uint32_t
test_tid_batch(AnnkTidBits bitmap, const AnnkTid *tids)
{
	uint32_t bits[TID_BATCH];
	uint32_t found = 0;

	find_bit_numbers(bitmap, tids, TID_BATCH, bits);
	UNROLLED
	for (int i = 0; i < TID_BATCH; i += LANES)
	{
		Ints bit;
		Ints set;

		memcpy(&bit, bits + i, sizeof(bit));
		set = gather(bitmap.words, bit >> 5) >> (bit & 31) & 1;
		found |= lanes_above(to_floats(set), splat(0)) << i;
	}
	return found;
}

KERNEL int
select_tids(AnnkTidBits bitmap, const AnnkTid *tids, int count,
			uint32_t *positions)
{
	int selected = 0;

	ANNK_ASSERT(bitmap.offset_bits <= 16);

	if (count < TID_BATCH)
	{
		for (int i = 0; i < count; i++)
			if (annk_tid_bits_test(bitmap, tids[i]))
				positions[selected++] = i;
		return selected;
	}

	for (int first = 0; first < count; first += TID_BATCH)
	{
		/* A short last batch overlaps the one before, to be full. */
		int start = min_int(first, count - TID_BATCH);
		uint32_t found =
			test_tid_batch(bitmap, tids + start) >> (first - start);

		for (; found != 0; found &= found - 1)
			positions[selected++] = first + __builtin_ctz(found);
	}
	return selected;
}

#endif /* ANNK_KERNELS_TID_BITS_TEMPLATE_H */
