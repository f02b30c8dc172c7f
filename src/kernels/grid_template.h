/*
 * grid_template.h
 *	  Testing many places of a grid at a time.
 */
#ifndef ANNK_KERNELS_GRID_TEMPLATE_H
#define ANNK_KERNELS_GRID_TEMPLATE_H

/* Places whose results fill one word. */
#define GRID_BATCH 32

/* An includer may have a faster way, and then defines OWN_GRID_BITS. */
#ifndef OWN_GRID_BITS
INLINE void
find_grid_bits(AnnkGrid grid, const AnnkGridPlace *places, int count,
			   uint32_t *bits)
{
	/* The compiler vectorises this loop, unless it has unrolled it. */
#pragma GCC unroll 1
	for (int i = 0; i < count; i++)
		bits[i] = annk_grid_bit(grid, places[i]);
}
#endif

INLINE uint32_t
test_grid_batch(AnnkGrid grid, const AnnkGridPlace *places)
{
	uint32_t bits[GRID_BATCH];
	uint32_t found = 0;

	find_grid_bits(grid, places, GRID_BATCH, bits);
	UNROLLED
	for (int i = 0; i < GRID_BATCH; i += LANES)
	{
		Ints bit;
		Ints set;

		memcpy(&bit, bits + i, sizeof(bit));
		set = gather(grid.words, bit >> 5) >> (bit & 31) & 1;
		found |= lanes_above(to_floats(set), splat(0)) << i;
	}
	return found;
}

KERNEL int
grid_select(AnnkGrid grid, const AnnkGridPlace *places, int count,
			uint32_t *positions)
{
	int selected = 0;

	if (count < GRID_BATCH)
	{
		for (int i = 0; i < count; i++)
			if (annk_grid_test(grid, places[i]))
				positions[selected++] = i;
		return selected;
	}

	for (int first = 0; first < count; first += GRID_BATCH)
	{
		/* The last batch goes back over some places, so as to be whole. */
		int start = min_int(first, count - GRID_BATCH);
		uint32_t found =
			test_grid_batch(grid, places + start) >> (first - start);

		for (; found != 0; found &= found - 1)
			positions[selected++] = first + __builtin_ctz(found);
	}
	return selected;
}

#endif /* ANNK_KERNELS_GRID_TEMPLATE_H */
