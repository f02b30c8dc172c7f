/*
 * matrix_template.h
 *	  Products of points with a panel, and the best few of each row of them.
 *	  See template.h.
 *
 * A *tile* of the product lives in registers.  A *block* of tiles lives on the
 * stack, and spans as much of the panel as stays in the second-level cache.
 * Each product is one chain of multiply_add() over the dimensions in order,
 * wherever it falls in a tile or a block.
 */
#ifndef ANNK_KERNELS_MATRIX_TEMPLATE_H
#define ANNK_KERNELS_MATRIX_TEMPLATE_H

#include <math.h>

#include "kernels/kernels.h"

/*
 * The size of a block: 24 kB of stack, to fit a first-level cache of 32 kB.  A
 * larger block would pass over the panel less often.  A guess.
 */
#define BLOCK_FLOATS 6144
#define MAX_BLOCK_COLUMNS ANNK_MAX_SELECT_COLUMNS

/*
 * A block is summed over at most MAX_BLOCK_DEPTH dimensions at a time, and has
 * as many columns as keep that part of the panel within CACHED_PANEL_FLOATS
 * (384 kB).  Larger values reload the rows and the sums less often, but risk
 * overflowing the second-level cache.  Both are guesses.
 */
#define MAX_BLOCK_DEPTH 1024
#define CACHED_PANEL_FLOATS (96 * 1024)

/* The columns that one 64-bit mask covers; a block's stride is a multiple. */
#define MASK_COLUMNS 64

typedef struct Block
{
	float values[BLOCK_FLOATS] __attribute__((aligned(ANNK_CACHE_LINE)));
	int stride; /* between rows of "values", and the most columns */
	int max_rows;
	int first_row;
	int rows;
	int first_column;
	int columns;
} Block;

/* Turns LANES points by LANES dimensions into part of a strip. */
INLINE void
pack_square(const float *const *points, int dim, float *out)
{
	Floats square[LANES];

	UNROLLED
	for (int i = 0; i < LANES; i++)
		square[i] = load(points[i] + dim);
	transpose(square);
	UNROLLED
	for (int i = 0; i < LANES; i++)
		store(out + (dim + i) * ANNK_STRIP_POINTS, square[i]);
}

KERNEL void
pack(const float *const *points, AnnkPanel *panel)
{
	ANNK_ASSERT(panel->width % LANES == 0);

	for (int first = 0; first < panel->count; first += ANNK_STRIP_POINTS)
	{
		float *strip = annk_panel_strip(panel, first);
		const float *members[ANNK_STRIP_POINTS];

		for (int i = 0; i < ANNK_STRIP_POINTS; i++)
			members[i] = points[min_int(first + i, panel->count - 1)];
		for (int dim = 0; dim < panel->width; dim += LANES)
			for (int i = 0; i < ANNK_STRIP_POINTS; i += LANES)
				pack_square(members + i, dim, strip + i);
	}
}

/* Adds one dimension's products to the sums of a tile. */
INLINE void
add_dimension(int rows, int registers, const float *const *points,
			  const float *strip, size_t width, size_t dim,
			  Floats sums[TILE_ROWS][TILE_REGISTERS])
{
	Floats columns[TILE_REGISTERS];

	UNROLLED
	for (int i = 0; i < registers; i++)
		columns[i] = load(
			strip + (i / STRIP_REGISTERS * width + dim) * ANNK_STRIP_POINTS +
			i % STRIP_REGISTERS * LANES);
	UNROLLED
	for (int row = 0; row < rows; row++)
	{
		Floats component = splat(points[row][dim]);

		UNROLLED
		for (int i = 0; i < registers; i++)
			sums[row][i] = multiply_add(component, columns[i], sums[row][i]);
	}
}

/* Adds the dimensions [begin, end) to a tile; dimension 0 starts it afresh. */
INLINE void
multiply_tile(int rows, int strips, const float *const *points,
			  const float *strip, size_t width, size_t begin, size_t end,
			  float *out, int stride)
{
	int registers = strips * STRIP_REGISTERS;
	Floats sums[TILE_ROWS][TILE_REGISTERS];

	UNROLLED
	for (int row = 0; row < rows; row++)
	{
		UNROLLED
		for (int i = 0; i < registers; i++)
			sums[row][i] =
				begin == 0 ? splat(0) : load(out + row * stride + i * LANES);
	}

	/* Unrolling by two halves the loop overhead; four spills registers. */
	for (size_t dim = begin; dim < end; dim += 2)
	{
		add_dimension(rows, registers, points, strip, width, dim, sums);
		add_dimension(rows, registers, points, strip, width, dim + 1, sums);
	}

	UNROLLED
	for (int row = 0; row < rows; row++)
	{
		UNROLLED
		for (int i = 0; i < registers; i++)
			store(out + row * stride + i * LANES, sums[row][i]);
	}
}

/*
 * Multiplies a band, which is one row of tiles across a block.  The last tile
 * may have fewer strips, and each number of strips is compiled separately.
 */
INLINE void
multiply_band(int rows, const float *const *points, const AnnkPanel *panel,
			  int begin, int end, const Block *block, float *out)
{
	for (int column = 0; column < block->columns;)
	{
		const float *strip =
			annk_panel_strip(panel, block->first_column + column);
		int strips = (block->columns - column - 1) / ANNK_STRIP_POINTS + 1;

		strips = min_int(strips, TILE_STRIPS);
		UNROLLED
		for (int constant = 1; constant <= TILE_STRIPS; constant++)
			if (strips == constant)
				multiply_tile(rows, constant, points, strip, panel->width,
							  begin, end, out + column, block->stride);
		column += strips * ANNK_STRIP_POINTS;
	}
}

/* Fills block->values with the products of its rows and columns. */
KERNEL void
multiply_block(const float *const *points, const AnnkPanel *panel, Block *block)
{
	points += block->first_row;
	for (int begin = 0; begin < panel->width; begin += MAX_BLOCK_DEPTH)
	{
		int end = min_int(begin + MAX_BLOCK_DEPTH, panel->width);

		for (int row = 0; row < block->rows;)
		{
			float *out = block->values + row * block->stride;
			int left = block->rows - row;
			const float *band[TILE_ROWS];

			/* A band that is mostly full is cheaper than its rows singly. */
			if (left <= TILE_ROWS / 2)
			{
				multiply_band(1, points + row, panel, begin, end, block, out);
				row++;
				continue;
			}
			for (int i = 0; i < TILE_ROWS; i++)
				band[i] = points[row + min_int(i, left - 1)];
			multiply_band(TILE_ROWS, band, panel, begin, end, block, out);
			row += TILE_ROWS;
		}
	}
}

/* Chooses the shape of the blocks, and prepares for next_block(). */
INLINE void
start_blocks(Block *block, int width)
{
	int cached = CACHED_PANEL_FLOATS / min_int(width, MAX_BLOCK_DEPTH);

	block->stride = min_int(cached - cached % MASK_COLUMNS, MAX_BLOCK_COLUMNS);
	block->max_rows = BLOCK_FLOATS / block->stride / TILE_ROWS * TILE_ROWS;
	block->first_row = block->rows = block->first_column = 0;
}

/* Computes the next block, going down the rows first.  False at the end. */
INLINE bool
next_block(Block *block, const float *const *points, int count,
		   const AnnkPanel *panel)
{
	block->first_row += block->rows;
	if (block->first_row == count)
	{
		block->first_row = 0;
		block->first_column += block->stride;
	}
	block->rows = min_int(block->max_rows, count - block->first_row);
	block->columns = min_int(block->stride, panel->count - block->first_column);
	if (block->rows <= 0 || block->columns <= 0)
		return false;
	multiply_block(points, panel, block);
	return true;
}

KERNEL void
products(const float *const *points, int count, const AnnkPanel *panel,
		 float *out)
{
	Block block;

	start_blocks(&block, panel->width);
	while (next_block(&block, points, count, panel))
		for (int row = 0; row < block.rows; row++)
			memcpy(out + (size_t) (block.first_row + row) * panel->count +
					   block.first_column,
				   block.values + row * block.stride,
				   block.columns * sizeof(float));
}

/* Maps a float's bits to an integer that sorts as it does, and back. */
INLINE int32_t
flip_negative(int32_t bits)
{
	return bits ^ (bits >> 31 & INT32_MAX);
}

/* Keys sort by score, then by id. */
INLINE int64_t
make_key(float score, int32_t id)
{
	int32_t bits;

	memcpy(&bits, &score, sizeof(bits));
	return flip_negative(bits) * (INT64_C(1) << 32) + id;
}

INLINE void
split_key(int64_t key, float *score, int32_t *id)
{
	int32_t bits = flip_negative((int32_t) (key >> 32));

	memcpy(score, &bits, sizeof(bits));
	*id = (int32_t) (key & INT32_MAX);
}

/*
 * Inserts into a sorted array of k keys and drops the largest.  It always
 * passes over the whole array, so that it has no branch to mispredict.
 */
INLINE void
insert_key(int64_t *best, int k, int64_t key)
{
	for (int i = 0; i < k; i++)
	{
		int64_t held = best[i];

		best[i] = held < key ? held : key;
		key = held < key ? key : held;
	}
}

/*
 * Returns a cheap upper bound on the k-th smallest score of a row, so that most
 * columns need not be inserted.  It deals the columns into 16 groups, and takes
 * the k-th smallest of the groups' minima.  This is why k is at most 16.
 */
INLINE float
first_threshold(const float *dots, const float *bias, int columns, int k)
{
	Floats minima[STRIP_REGISTERS];
	Floats threshold = splat(-INFINITY);

	UNROLLED
	for (int i = 0; i < STRIP_REGISTERS; i++)
	{
		minima[i] = splat(INFINITY);
		for (int at = i * LANES; at < columns; at += ANNK_STRIP_POINTS)
			minima[i] =
				min_floats(minima[i], load(bias + at) - load(dots + at));
	}

	UNROLLED
	for (int i = 0; i < STRIP_REGISTERS; i++)
	{
		Ints rank = {0};

		UNROLLED
		for (int other = 0; other < ANNK_STRIP_POINTS; other++)
			rank -= splat(minima[other / LANES][other % LANES]) < minima[i];
		threshold =
			max_floats(threshold, choose(rank < k, minima[i], threshold));
	}
	return max_lane(threshold);
}

/*
 * Updates the k best "ids" and "scores" of one row with a range of its columns,
 * whose scores are bias - dots.  Ranges must come in order, from column 0.
 * Both inputs are read up to a multiple of MASK_COLUMNS.
 */
INLINE void
select_row(int first_column, int columns, const float *dots, const float *bias,
		   int k, int32_t *ids, float *scores)
{
	bool fresh = first_column == 0;
	Floats threshold =
		splat(fresh ? first_threshold(dots, bias, columns, k) : scores[k - 1]);
	uint64_t candidates[MAX_BLOCK_COLUMNS / MASK_COLUMNS];
	unsigned occupied = 0;
	int64_t best[ANNK_MAX_NEAREST];

	for (int first = 0; first < columns; first += MASK_COLUMNS)
	{
		int unused = MASK_COLUMNS - min_int(columns - first, MASK_COLUMNS);
		uint64_t worse = ~(UINT64_MAX >> unused);

		UNROLLED
		for (int i = 0; i < MASK_COLUMNS; i += LANES)
			worse |=
				(uint64_t) lanes_above(
					load(bias + first + i) - load(dots + first + i), threshold)
				<< i;
		candidates[first / MASK_COLUMNS] = ~worse;
		occupied |= (unsigned) (~worse != 0) << first / MASK_COLUMNS;
	}
	if (occupied == 0 && !fresh)
		return;

	for (int i = 0; i < k; i++)
		best[i] = fresh ? INT64_MAX - UINT32_MAX : make_key(scores[i], ids[i]);
	while (occupied != 0)
	{
		int word = __builtin_ctz(occupied);
		uint64_t mask = candidates[word];
		int column = word * MASK_COLUMNS + __builtin_ctzll(mask);

		candidates[word] = mask &= mask - 1;
		occupied ^= (unsigned) (mask == 0) << word;

		/* Adding zero turns -0 into 0, so that the two tie. */
		insert_key(best, k,
				   make_key(bias[column] - dots[column] + 0.0f,
							first_column + column));
	}
	for (int i = 0; i < k; i++)
		split_key(best[i], &scores[i], &ids[i]);
}

KERNEL void
nearest(const float *const *points, int count, const AnnkPanel *panel,
		const float *bias, int k, int32_t *ids, float *scores)
{
	Block block;
	float block_bias[MAX_BLOCK_COLUMNS]
		__attribute__((aligned(ANNK_CACHE_LINE)));

	ANNK_ASSERT(k <= ANNK_MAX_NEAREST);
	ANNK_ASSERT(count == 0 || k <= panel->count);

	start_blocks(&block, panel->width);
	while (k > 0 && next_block(&block, points, count, panel))
	{
		int columns = block.columns;
		int padded = (columns + MASK_COLUMNS - 1) / MASK_COLUMNS * MASK_COLUMNS;

		if (block.first_row == 0)
		{
			for (int i = 0; i < columns; i++)
				block_bias[i] = bias ? bias[block.first_column + i] : 0;
			for (int i = columns; i < padded; i++)
				block_bias[i] = INFINITY;
		}
		for (int row = 0; row < block.rows; row++)
		{
			float *dots = block.values + row * block.stride;
			size_t at = (size_t) (block.first_row + row) * k;

			/* No tile has written the strips beyond the panel. */
			for (int i = padded - LANES; i >= columns; i -= LANES)
				store(dots + i, splat(0));
			select_row(block.first_column, columns, dots, block_bias, k,
					   ids + at, scores + at);
		}
	}
}

KERNEL void
select_smallest(const float *matrix, int rows, int columns, int k, int32_t *ids,
				float *scores)
{
	static const float no_dots[MAX_BLOCK_COLUMNS];

	ANNK_ASSERT(k <= ANNK_MAX_NEAREST);
	ANNK_ASSERT(columns <= ANNK_MAX_SELECT_COLUMNS);

	for (int row = 0; k > 0 && row < rows; row++)
		select_row(0, columns, no_dots,
				   matrix + row * annk_distances_stride(columns), k,
				   ids + row * k, scores + row * k);
}

#endif /* ANNK_KERNELS_MATRIX_TEMPLATE_H */
