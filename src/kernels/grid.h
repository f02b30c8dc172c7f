/*
 * grid.h
 *	  A grid of bits, whose rows and columns wrap around.
 */
#ifndef ANNK_KERNELS_GRID_H
#define ANNK_KERNELS_GRID_H

#include <stdbool.h>
#include <stdint.h>

/* Both sides are powers of two, and there are at most 2^31 bits. */
typedef struct AnnkGrid
{
	uint32_t *words;
	uint32_t row_mask;
	int column_bits; /* at most 16 */
} AnnkGrid;

typedef struct AnnkGridPlace
{
	uint16_t row_high;
	uint16_t row_low;
	uint16_t column;
} AnnkGridPlace;

static inline uint32_t
annk_grid_bit(AnnkGrid grid, AnnkGridPlace place)
{
	uint32_t row = (uint32_t) place.row_high << 16 | place.row_low;

	return (row & grid.row_mask) << grid.column_bits |
		   (place.column & ((1u << grid.column_bits) - 1));
}

static inline bool
annk_grid_test(AnnkGrid grid, AnnkGridPlace place)
{
	uint32_t bit = annk_grid_bit(grid, place);

	return grid.words[bit / 32] >> bit % 32 & 1;
}

static inline void
annk_grid_set(AnnkGrid grid, AnnkGridPlace place)
{
	uint32_t bit = annk_grid_bit(grid, place);

	grid.words[bit / 32] |= 1u << bit % 32;
}

#endif /* ANNK_KERNELS_GRID_H */
