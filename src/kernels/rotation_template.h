/*
 * rotation_template.h
 *	  The random rotation.  See template.h.
 *
 * The width is cut into spans, one for each of its binary digits.  A round
 * flips random signs, takes the Hadamard transform of each span and, if there
 * are several, mixes the two halves of the point.  The longest span comes first
 * in one round and last in the next, so nothing stays in a short one.
 *
 * Every component sees the same operations in the same order whatever LANES
 * is.  Stored codes depend on all of this.
 */
#ifndef ANNK_KERNELS_ROTATION_TEMPLATE_H
#define ANNK_KERNELS_ROTATION_TEMPLATE_H

#include <math.h>

#include "base/random.h"

/*
 * More rounds come closer to a uniformly random rotation, and take longer.
 * Three is a guess, and is now part of the format.
 */
#define ROTATION_ROUNDS 3

/* The shortest span, whose signs come from one random number. */
#define GROUP_FLOATS 64
#define GROUP_REGISTERS (GROUP_FLOATS / LANES)

INLINE void
butterfly(Floats *a, Floats *b)
{
	Floats sum = *a + *b;

	*b = *a - *b;
	*a = sum;
}

/* "gain", negated in lane i if bit i of "signs" is set. */
INLINE Floats
signed_gain(float gain, uint64_t signs)
{
	Ints bit = (int32_t) (signs & 0xFFFF) & (1 << lane_numbers());

	return (Floats) ((Ints) splat(gain) ^ (-bit & INT32_MIN));
}

/* Flips and scales a group, and takes its Hadamard transform. */
INLINE void
transform_group(float *group, float gain, uint64_t signs)
{
	Floats parts[GROUP_REGISTERS];

	UNROLLED
	for (int i = 0; i < GROUP_REGISTERS; i++)
	{
		Floats part =
			load(group + i * LANES) * signed_gain(gain, signs >> i * LANES);

		ROUND_NOW(part);
		UNROLLED
		for (int stage = 0; stage < LANE_STAGES; stage++)
		{
			Floats unit = to_floats(1 - 2 * (lane_numbers() >> stage & 1));

			part = multiply_add(part, unit, swap_lanes(part, 1 << stage));
		}
		parts[i] = part;
	}

	UNROLLED
	for (int stage = 0; stage < 6 - LANE_STAGES; stage++)
	{
		UNROLLED
		for (int i = 0; i < GROUP_REGISTERS; i++)
			if ((i & 1 << stage) == 0)
				butterfly(&parts[i], &parts[i | 1 << stage]);
	}

	UNROLLED
	for (int i = 0; i < GROUP_REGISTERS; i++)
		store(group + i * LANES, parts[i]);
}

/* The sums and differences of two adjacent runs of "half" floats. */
INLINE void
mix_halves(float *values, int half)
{
	for (int i = 0; i < half; i += LANES)
	{
		Floats a = load(values + i);
		Floats b = load(values + half + i);

		butterfly(&a, &b);
		store(values + i, a);
		store(values + half + i, b);
	}
}

/* Flips random signs in a span, scales it, and takes its Hadamard transform. */
INLINE void
transform_span(float *span, int length, float gain, AnnkRandom *random)
{
	for (int first = 0; first < length; first += GROUP_FLOATS)
		transform_group(span + first, gain, annk_random_next(random));
	for (int half = GROUP_FLOATS; half < length; half *= 2)
		for (int first = 0; first < length; first += 2 * half)
			mix_halves(span + first, half);
}

/* What keeps lengths through a span's transform, and the mixing of halves. */
INLINE float
span_gain(int length, bool one_span)
{
	int doublings = __builtin_ctz(length) + !one_span;

	return (doublings % 2 == 0 ? 1 : (float) M_SQRT1_2) /
		   (float) (1 << doublings / 2);
}

KERNEL void
rotate(float *point, int width, uint64_t seed)
{
	AnnkRandom random = {seed};
	bool one_span = (width & (width - 1)) == 0;

	ANNK_ASSERT(width % GROUP_FLOATS == 0);

	for (int round = 0; round < ROTATION_ROUNDS; round++)
	{
		/* "left" is what the spans still to come add up to. */
		for (int left = width; left > 0; left &= left - 1)
		{
			int length = left & -left;
			int first = round % 2 == 0 ? left - length : width - left;

			transform_span(point + first, length, span_gain(length, one_span),
						   &random);
		}
		if (!one_span)
			mix_halves(point, width / 2);
	}
}

/* The transpose of transform_span(), which draws the same signs. */
INLINE void
untransform_span(float *span, int length, float gain, AnnkRandom *random)
{
	for (int first = 0; first < length; first += GROUP_FLOATS)
		transform_group(span + first, gain, 0);
	for (int half = GROUP_FLOATS; half < length; half *= 2)
		for (int first = 0; first < length; first += 2 * half)
			mix_halves(span + first, half);

	for (float *group = span; group < span + length; group += GROUP_FLOATS)
	{
		uint64_t signs = annk_random_next(random);

		UNROLLED
		for (int i = 0; i < GROUP_FLOATS; i += LANES)
			store(group + i, load(group + i) * signed_gain(1, signs >> i));
	}
}

KERNEL void
unrotate(float *point, int width, uint64_t seed)
{
	AnnkRandom randoms[ROTATION_ROUNDS] = {{seed}};
	bool one_span = (width & (width - 1)) == 0;

	ANNK_ASSERT(width % GROUP_FLOATS == 0);

	/* A round draws one number for each group. */
	for (int round = 1; round < ROTATION_ROUNDS; round++)
	{
		randoms[round] = randoms[round - 1];
		for (int first = 0; first < width; first += GROUP_FLOATS)
			annk_random_next(&randoms[round]);
	}

	for (int round = ROTATION_ROUNDS - 1; round >= 0; round--)
	{
		if (!one_span)
			mix_halves(point, width / 2);
		for (int left = width; left > 0; left &= left - 1)
		{
			int length = left & -left;
			int first = round % 2 == 0 ? left - length : width - left;

			untransform_span(point + first, length, span_gain(length, one_span),
							 &randoms[round]);
		}
	}
}

#endif /* ANNK_KERNELS_ROTATION_TEMPLATE_H */
