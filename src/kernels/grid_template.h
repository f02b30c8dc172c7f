/*
 * grid_template.h
 *	  Testing many places of a grid at a time.
 */
#ifndef ANNK_GRID_TEMPLATE_H
#define ANNK_GRID_TEMPLATE_H

/* Places whose results fill one word. */
#define GRID_BATCH 32

INLINE uint32_t
test_grid_batch(AnnkGrid grid, const AnnkGridPlace *places)
{
	uint32_t bits[GRID_BATCH];
	uint32_t found = 0;

	/* The compiler vectorises this loop, unless it has unrolled it. */
#pragma GCC unroll 1
	for (int i = 0; i < GRID_BATCH; i++)
		bits[i] = annk_grid_bit(grid, places[i]);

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
	int first = 0;

	for (; first + GRID_BATCH <= count; first += GRID_BATCH)
		for (uint32_t found = test_grid_batch(grid, places + first); found != 0;
			 found &= found - 1)
			positions[selected++] = first + __builtin_ctz(found);

	for (; first < count; first++)
		if (annk_grid_test(grid, places[first]))
			positions[selected++] = first;
	return selected;
}

#endif /* ANNK_GRID_TEMPLATE_H */
