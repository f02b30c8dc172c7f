/*
 * template.h
 *	  Every kernel, written once for registers of any size.
 *
 * The file of an instruction set includes simd.h, defines the names below,
 * includes this file, and fills its table from KERNEL_TABLE().
 *
 * - TILE_ROWS, TILE_STRIPS: the part of a product that fits in registers, in
 *   rows of its left side and strips of its panel (see panel.h)
 * - multiply_add(a, b, c): a * b + c, always fused or never
 * - min_floats(a, b), max_floats(a, b): of each lane
 * - lanes_above(a, b): bit i is set where a[i] > b[i]
 * - load_doubles(), store_doubles(): from and to LANES / 2 floats
 * - load_halves(), store_halves(): from and to LANES halves
 * - load_bytes(), store_bytes(): from and to LANES signed bytes
 * - gather(words, indexes): words[indexes[i]] in each lane
 *
 * code_dots_template.h, bits_template.h and grid_template.h ask for a few more.
 */
#ifndef ANNK_KERNELS_TEMPLATE_H
#define ANNK_KERNELS_TEMPLATE_H

INLINE float
max_lane(Floats value)
{
	UNROLLED
	for (int stage = 0; stage < LANE_STAGES; stage++)
		value = max_floats(value, swap_lanes(value, 1 << stage));
	return value[0];
}

INLINE Floats
magnitudes(Floats value)
{
	return (Floats) ((Ints) value & INT32_MAX);
}

#include "kernels/byte_point_template.h"
#include "kernels/code_dots_template.h"
#include "kernels/distance_template.h"
#include "kernels/matrix_template.h"
#include "kernels/mean_template.h"
#include "kernels/rotation_template.h"
#include "kernels/rounding_template.h"
#include "kernels/tid_bits_template.h"
#include "kernels/word_range_template.h"

/* These use parts of the above. */
#include "kernels/bits_template.h"
#include "kernels/grid_template.h"

#define KERNEL_TABLE(level_name, level_code_dots, level_byte_distances)        \
	{                                                                          \
		.name = level_name, .exact_dot = exact_dot,                            \
		.exact_squared_l2 = exact_squared_l2,                                  \
		.exact_cosine_terms = exact_cosine_terms, .dot = dot,                  \
		.squared_l2 = squared_l2, .pack = pack, .products = products,          \
		.nearest = nearest, .make_byte_point = make_byte_point,                \
		.byte_distances = level_byte_distances,                                \
		.select_smallest = select_smallest, .code_dots = level_code_dots,      \
		.widen_halves = widen_halves, .narrow_floats = narrow_floats,          \
		.scale_and_shift = scale_and_shift, .rotate = rotate,                  \
		.encode_levels = encode_levels, .decode_levels = decode_levels,        \
		.round_to_bytes = round_to_bytes, .byte_dot = byte_dot,                \
		.byte_squares = byte_squares, .select_tids = select_tids,              \
		.move_mean = move_mean, .code_squares = code_squares,                  \
		.float_squared_l2 = float_squared_l2,                                  \
		.float_cosine_terms = float_cosine_terms, .exact_l1 = exact_l1,        \
		.float_l1 = float_l1, .l1_norm = l1_norm,                              \
		.greatest_magnitude = greatest_magnitude, .unrotate = unrotate,        \
		.byte_squared_l2 = byte_squared_l2, .round_to_grid = round_to_grid,    \
		.decode_grid = decode_grid, .grid_distance = grid_distance,            \
		.compare_bits = compare_bits, .add_bits = add_bits,                    \
		.words_in_range = words_in_range,                                      \
	}

#endif /* ANNK_KERNELS_TEMPLATE_H */
