/*
 * grid_template.h
 *	  Rounding to a dithered grid, and L1 distances on it.  See quantize/grid.c.
 *
 * Beside what bits_template.h does, this needs:
 *
 * - subtract_bytes(a, b): of unsigned bytes, and 0 where b is the greater
 */
#ifndef ANNK_KERNELS_GRID_TEMPLATE_H
#define ANNK_KERNELS_GRID_TEMPLATE_H

/*
 * The dither of dimension i is the fraction of i times the golden ratio, to 16
 * bits.  Those spread evenly from 0 to 1.  They are part of the format.
 */
#define GOLDEN_FRACTION 40503

INLINE Floats
dithers_from(int first)
{
	return to_floats((first + lane_numbers()) * GOLDEN_FRACTION & 0xFFFF) *
		   0x1p-16f;
}

KERNEL float
greatest_magnitude(const float *offset, int width)
{
	Floats greatest = {0};

	for (int i = 0; i < width; i += LANES)
		greatest = max_floats(greatest, magnitudes(load(offset + i)));
	return max_lane(greatest);
}

KERNEL float
round_to_grid(const float *offset, int width, int bits, float step,
			  uint8_t *levels)
{
	float inverse = 1 / step;
	float middle = (float) (1 << (bits - 1));
	Floats end = splat(2 * middle);
	Floats beyond = {0};

	for (int i = 0; i < width; i += LANES)
	{
		Floats exact = load(offset + i) * inverse;
		Floats inside;
		Ints level;

		ROUND_NOW(exact);
		exact += dithers_from(i) + middle;
		inside = min_floats(max_floats(exact, splat(0)), end);
		beyond += magnitudes(exact - inside);
		level = to_ints(min_floats(inside, end - 1));

		/* store_bytes() takes signed ones. */
		store_bytes((int8_t *) levels + i, (level ^ 0x80) - 0x80);
	}
	return sum_floats(beyond);
}

KERNEL void
decode_grid(const uint8_t *levels, int width, int bits, float step,
			float *offset)
{
	float middle = (float) (1 << (bits - 1));

	for (int i = 0; i < width; i += LANES)
	{
		Ints level = load_bytes((const int8_t *) levels + i) & 0xFF;

		store(offset + i,
			  (to_floats(level) + (0.5f - middle) - dithers_from(i)) * step);
	}
}

INLINE Quads
level_differences(bool less_one, Ints a, Ints b)
{
	if (!less_one)
		return (Quads) sum_differences(a, b);
	return (Quads) sum_differences(
		subtract_bytes(subtract_bytes(a, b) | subtract_bytes(b, a),
					   (Ints){0} + 0x01010101),
		(Ints){0});
}

/* grid_distance() for constant "less_one" and "bits". */
INLINE int32_t
grid_distance_of(bool less_one, int bits, const uint8_t *query,
				 const uint8_t *code, int width)
{
	int code_bytes = width * bits / 8;
	Quads sums = {0};

	for (int at = 0; at < code_bytes; at += REGISTER_BYTES)
	{
		/* Half of a width may end in half of the widest register. */
		int bytes = bits == 4 && LANES == 16
						? min_int(code_bytes - at, REGISTER_BYTES)
						: REGISTER_BYTES;
		Ints levels = load_part(code + at, bytes);

		if (bits == 4)
		{
			sums += level_differences(less_one,
									  load_part(query + code_bytes + at, bytes),
									  levels >> 4 & 0x0F0F0F0F);
			levels &= 0x0F0F0F0F;
		}
		sums +=
			level_differences(less_one, load_part(query + at, bytes), levels);
	}
	return (int32_t) sum_quads(sums);
}

KERNEL int32_t
grid_distance(const uint8_t *query, const uint8_t *code, int width, int bits,
			  bool less_one)
{
	ANNK_ASSERT((bits == 4 || bits == 8) && width % 64 == 0);

	if (bits == 8)
		return less_one ? grid_distance_of(true, 8, query, code, width)
						: grid_distance_of(false, 8, query, code, width);
	return less_one ? grid_distance_of(true, 4, query, code, width)
					: grid_distance_of(false, 4, query, code, width);
}

#endif /* ANNK_KERNELS_GRID_TEMPLATE_H */
