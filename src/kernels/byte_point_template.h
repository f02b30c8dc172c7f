/*
 * byte_point_template.h
 *	  Matrices of squared distances between byte points.
 *
 * This needs simd.h, TILE_ROWS and TILE_STRIPS as in template.h, and Partials
 * with their two functions as in code_dots_template.h.
 */
#ifndef ANNK_KERNELS_BYTE_POINT_TEMPLATE_H
#define ANNK_KERNELS_BYTE_POINT_TEMPLATE_H

#include "kernels/panel.h"

INLINE Ints
load_ints(const void *from)
{
	Ints value;

	memcpy(&value, from, sizeof(value));
	return value;
}

/* Turns sums of products of levels into distances, for LANES columns. */
INLINE Floats
finish_distances(Partials partial, const AnnkBytePoint *row,
				 const AnnkBytePanel *byte_panel, int column)
{
	typedef uint32_t UnsignedInts __attribute__((vector_size(REGISTER_BYTES)));
	Ints wrapped = add_partial((Ints){0}, partial) - row->dot_correction -
				   load_ints(byte_panel->dot_corrections + column);
	Ints dots = (Ints) ((UnsignedInts) wrapped << 16) >> 16;
	Floats steps = -2 * row->step * load(byte_panel->steps + column);

	ROUND_NOW(steps);
	return steps * to_floats(dots) +
		   (row->squared_norm + load(byte_panel->squared_norms + column));
}

/*
 * Computes the distances from up to TILE_ROWS rows to "strips" strips of the
 * panel, starting at "column".  "count" rows remain; if that is fewer than
 * TILE_ROWS, the last is computed again in the spare places and not stored.
 */
INLINE void
distance_tile(int strips, const AnnkBytePoint *rows, int count,
			  const AnnkBytePanel *byte_panel, int column, float *out)
{
	size_t quads = byte_panel->width / 4;
	const float *strip = annk_panel_strip(
		&(AnnkPanel){byte_panel->panel, 0, (int) quads}, column);
	int registers = strips * STRIP_REGISTERS;
	int stride = annk_distances_stride(byte_panel->count);
	const uint8_t *levels[TILE_ROWS];
	Partials sums[TILE_ROWS][TILE_REGISTERS];

	UNROLLED
	for (int row = 0; row < TILE_ROWS; row++)
	{
		levels[row] = rows[min_int(row, count - 1)].levels;
		UNROLLED
		for (int i = 0; i < registers; i++)
			sums[row][i] = (Partials){0};
	}

	for (size_t quad = 0; quad < quads; quad++)
	{
		Ints columns[TILE_REGISTERS];

		UNROLLED
		for (int i = 0; i < registers; i++)
			columns[i] = load_ints(strip +
								   (i / STRIP_REGISTERS * quads + quad) *
									   ANNK_STRIP_POINTS +
								   i % STRIP_REGISTERS * LANES);
		UNROLLED
		for (int row = 0; row < TILE_ROWS; row++)
		{
			int32_t four;

			memcpy(&four, levels[row] + 4 * quad, sizeof(four));
			UNROLLED
			for (int i = 0; i < registers; i++)
				sums[row][i] =
					multiply_bytes(sums[row][i], (Ints){0} + four, columns[i]);
		}
	}

	UNROLLED
	for (int row = 0; row < TILE_ROWS; row++)
		if (row < count)
		{
			UNROLLED
			for (int i = 0; i < registers; i++)
				store(out + row * stride + column + i * LANES,
					  finish_distances(sums[row][i], &rows[row], byte_panel,
									   column + i * LANES));
		}
}

/* Fills the strips that lie left of the diagonal from those right of it. */
INLINE void
mirror(float *matrix, int stride)
{
	for (int row = 0; row < stride - ANNK_STRIP_POINTS; row += LANES)
		for (int column = row - row % ANNK_STRIP_POINTS + ANNK_STRIP_POINTS;
			 column < stride; column += LANES)
		{
			Floats square[LANES];

			UNROLLED
			for (int i = 0; i < LANES; i++)
				square[i] = load(matrix + (row + i) * stride + column);
			transpose(square);
			UNROLLED
			for (int i = 0; i < LANES; i++)
				store(matrix + (column + i) * stride + row, square[i]);
		}
}

KERNEL void
byte_distances(const AnnkBytePoint *rows, int count,
			   const AnnkBytePanel *byte_panel, bool symmetric, float *out)
{
	int stride = annk_distances_stride(byte_panel->count);

	ANNK_ASSERT(!symmetric || count == byte_panel->count);

	for (int row = 0; row < count; row += TILE_ROWS)
		for (int column = symmetric ? row - row % ANNK_STRIP_POINTS : 0;
			 column < stride; column += TILE_STRIPS * ANNK_STRIP_POINTS)
		{
			int strips =
				min_int((stride - column) / ANNK_STRIP_POINTS, TILE_STRIPS);

			/* Compiles one copy of the tile for each number of strips. */
			UNROLLED
			for (int constant = 1; constant <= TILE_STRIPS; constant++)
				if (strips == constant)
					distance_tile(constant, rows + row, count - row, byte_panel,
								  column, out + row * stride);
		}
	if (symmetric)
		mirror(out, stride);
}

#endif /* ANNK_KERNELS_BYTE_POINT_TEMPLATE_H */
