/*
 * rounding_template.h
 *	  Floats to and from halves, bytes, byte points and the levels of a code.
 *
 * See template.h, and quantize/code.h for the layout of a code's levels.
 */
#ifndef ANNK_KERNELS_ROUNDING_TEMPLATE_H
#define ANNK_KERNELS_ROUNDING_TEMPLATE_H

#include <math.h>

#include "kernels/kernels.h"

/*
 * A point this small is rounded to all zeros, because scaling it up could
 * overflow.  round_to_bytes() tests the largest component, and
 * make_byte_point() the squared norm.  The margin is a guess.
 */
#define MIN_ROUNDED 0x1p-60f

/*
 * The squared norm that a byte point's levels are scaled to.  Higher is more
 * precise, but rounding adds about 1/12 for each dimension, and a point that
 * ends above INT16_MAX must be scaled down and rounded again.  The margin is a
 * guess.
 */
#define TARGET_SQUARED_LEVELS 30000

KERNEL void
widen_halves(const uint16_t *halves, int dims, float *out)
{
	int whole = dims - dims % LANES;

	for (int i = 0; i < whole; i += LANES)
		store(out + i, load_halves(halves + i));
	if (whole < dims)
	{
		uint16_t last[LANES] = {0};
		Floats widened;

		memcpy(last, halves + whole, (dims - whole) * sizeof(uint16_t));
		widened = load_halves(last);
		memcpy(out + whole, &widened, (dims - whole) * sizeof(float));
	}
}

KERNEL void
narrow_floats(const float *floats, int dims, uint16_t *out)
{
	int whole = dims - dims % LANES;

	for (int i = 0; i < whole; i += LANES)
		store_halves(out + i, load(floats + i));
	if (whole < dims)
	{
		Floats last = {0};
		uint16_t narrowed[LANES];

		memcpy(&last, floats + whole, (dims - whole) * sizeof(float));
		store_halves(narrowed, last);
		memcpy(out + whole, narrowed, (dims - whole) * sizeof(uint16_t));
	}
}

/* The whole part of a value, held to the range 0 to "top". */
INLINE Ints
clamped_level(Floats value, int top)
{
	return to_ints(min_floats(max_floats(value, splat(0)), splat((float) top)));
}

/*
 * Here and in decode_levels(), the code need not be a whole number of
 * registers: the last register then overlaps the one before it.
 */
KERNEL float
encode_levels(const float *point, int width, int bits, float gain,
			  uint8_t *levels)
{
	int bytes = width * bits / 8;
	int top = (1 << bits) - 1;
	Floats sum = {0};

	ANNK_ASSERT(width >= 128);

	for (int done = 0; done < bytes; done += LANES)
	{
		int first = min_int(done, bytes - LANES);
		Ints packed = {0};
		Floats part = {0};

		for (int at = width - bytes + first; at >= 0; at -= bytes)
		{
			Floats value = load(point + at);
			Ints level = clamped_level(
				multiply_add(value, splat(gain), splat(0.5f * (top + 1))), top);

			part = multiply_add(value, to_floats(level) - 0.5f * top, part);
			packed = packed << bits | level;
		}
		sum += choose(lane_numbers() >= done - first, part, splat(0));
		store_bytes((int8_t *) levels + first, (packed ^ 0x80) - 0x80);
	}
	return sum_floats(sum);
}

KERNEL void
decode_levels(const uint8_t *levels, int width, int bits, float step,
			  float *point)
{
	int bytes = width * bits / 8;
	int top = (1 << bits) - 1;

	ANNK_ASSERT(width >= 128);

	for (int done = 0; done < bytes; done += LANES)
	{
		int first = min_int(done, bytes - LANES);
		Ints packed = load_bytes((const int8_t *) levels + first);

		for (int at = first; at < width; at += bytes)
		{
			store(point + at, (to_floats(packed & top) - 0.5f * top) * step);
			packed >>= bits;
		}
	}
}

KERNEL AnnkRounding
round_to_bytes(const float *point, int width, int8_t *bytes)
{
	Floats magnitudes = {0};
	Floats dots = {0};
	Ints sums = {0};
	Ints squares = {0};
	float largest;
	Floats gain;

	for (int i = 0; i < width; i += LANES)
		magnitudes = max_floats(magnitudes,
								(Floats) ((Ints) load(point + i) & INT32_MAX));
	largest = max_lane(magnitudes);
	gain = splat(largest > MIN_ROUNDED ? 127 / largest : 0);

	for (int i = 0; i < width; i += LANES)
	{
		Floats value = load(point + i);
		Ints level =
			clamped_level(multiply_add(value, gain, splat(127.5f)), 254) - 127;

		store_bytes(bytes + i, level);
		sums += level;
		squares += level * level;
		dots = multiply_add(value, to_floats(level), dots);
	}
	return (AnnkRounding){fold_ints(sums, 0)[0], fold_ints(squares, 0)[0],
						  sum_floats(dots)};
}

/*
 * LANES components of point * factor - centre.  The product is rounded first,
 * so that a copy of the centre gives exactly zero.
 */
INLINE Floats
offset_at(const float *point, float factor, const float *centre, int dim)
{
	Floats scaled = factor * load(point + dim);

	ROUND_NOW(scaled);
	return scaled - load(centre + dim);
}

/*
 * Scales the offset by "gain" and rounds it into the byte point.  Returns the
 * squared norm of the centred levels.
 */
INLINE float
round_offset(const float *point, float factor, const float *centre, int width,
			 float gain, AnnkBytePoint *byte_point)
{
	/* Adding this leaves the nearest whole number in a float's lowest bits. */
	const float rounder = 0x1.8p23f + ANNK_MIDDLE_LEVEL;
	uint8_t *levels = byte_point->levels;
	Floats sums[2] = {0};
	Floats squares[2] = {0};

	for (int i = 0; i < width; i += 2 * LANES)
	{
		UNROLLED
		for (int j = 0; j < 2; j++)
		{
			int dim = i + j * LANES;
			Floats shifted = multiply_add(offset_at(point, factor, centre, dim),
										  splat(gain), splat(rounder));
			Floats level = shifted - rounder;

			store_bytes((int8_t *) levels + dim, (Ints) shifted & INT8_MAX);
			sums[j] += level;
			squares[j] = multiply_add(level, level, squares[j]);
		}
	}
	byte_point->step = gain > 0 ? 1 / gain : 0;
	byte_point->dot_correction =
		ANNK_MIDDLE_LEVEL * ((int32_t) sum_floats(sums[0] + sums[1]) +
							 ANNK_MIDDLE_LEVEL / 2 * width);
	return sum_floats(squares[0] + squares[1]);
}

KERNEL float
make_byte_point(const float *point, float factor, const float *centre,
				int width, AnnkBytePoint *byte_point)
{
	Floats squares[2] = {0};
	Floats magnitudes[2] = {0};
	float squared_norm;
	float gain = 0;
	float rounded;

	for (int i = 0; i < width; i += 2 * LANES)
	{
		UNROLLED
		for (int j = 0; j < 2; j++)
		{
			Floats offset = offset_at(point, factor, centre, i + j * LANES);

			squares[j] = multiply_add(offset, offset, squares[j]);
			magnitudes[j] =
				max_floats(magnitudes[j], (Floats) ((Ints) offset & INT32_MAX));
		}
	}
	squared_norm = sum_floats(squares[0] + squares[1]);
	if (!isfinite(squared_norm))
		return squared_norm;

	if (squared_norm > MIN_ROUNDED)
	{
		float by_norm = sqrtf(TARGET_SQUARED_LEVELS / squared_norm);

		gain = (ANNK_MIDDLE_LEVEL - 1) /
			   max_lane(max_floats(magnitudes[0], magnitudes[1]));
		gain = by_norm < gain ? by_norm : gain;
	}
	while ((rounded = round_offset(point, factor, centre, width, gain,
								   byte_point)) > INT16_MAX)
		gain *= 0.9f;
	byte_point->squared_norm = rounded * byte_point->step * byte_point->step;
	return squared_norm;
}

#endif /* ANNK_KERNELS_ROUNDING_TEMPLATE_H */
