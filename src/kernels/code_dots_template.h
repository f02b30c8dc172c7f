/*
 * code_dots_template.h
 *	  Inner products of a query's bytes with the levels of many codes.
 *
 * Beside simd.h, this needs:
 *
 * - load_prefix(from, bytes): a multiple of 8 bytes, then zeros
 * - Partials: a register of sums of 16 bits or more, which may wrap around
 * - multiply_bytes(partial, levels, query): adds the products of two registers
 *   of bytes to the partial sums in the same 32-bit lane
 * - add_partial(sums, partial): adds those to sums of 32 bits
 *
 * A 16-bit partial sum takes two bytes of a code before it is widened.  That is
 * at most 4 * 15 * 128, so nothing saturates.
 */
#ifndef ANNK_KERNELS_CODE_DOTS_TEMPLATE_H
#define ANNK_KERNELS_CODE_DOTS_TEMPLATE_H

/*
 * Codes that share each load of the query, and one horizontal sum.
 * batch_dots() is written for exactly four.
 */
#define CODE_BATCH 4

/* What each level of a code is multiplied by. */
typedef enum LevelFactor
{
	BY_QUERY,     /* the query's byte for that dimension */
	BY_COMPLEMENT /* the greatest level, less this one */
} LevelFactor;

INLINE Ints
load_part(const void *from, int bytes)
{
	Ints value;

	if (bytes < REGISTER_BYTES)
		return load_prefix(from, bytes);
	memcpy(&value, from, sizeof(value));
	return value;
}

/* Adds "bytes" bytes of each code, from "first" on, to that code's sums. */
INLINE void
add_levels(LevelFactor factor, int bits, const int8_t *query,
		   const uint8_t *const *codes, size_t code_bytes, size_t first,
		   int bytes, Ints *sums)
{
	uint16_t mask = ((1 << bits) - 1) * 0x0101;
	Ints fields[8] = {0};

	UNROLLED
	for (int field = 0; field < 8 / bits; field++)
		if (factor == BY_QUERY)
			fields[field] =
				load_part(query + field * code_bytes + first, bytes);

	UNROLLED
	for (int i = 0; i < CODE_BATCH; i++)
	{
		Words packed = (Words) load_part(codes[i] + first, bytes);
		Partials partial = {0};

		UNROLLED
		for (int field = 0; field < 8 / bits; field++)
		{
			Words levels = packed >> field * bits & mask;

			partial = multiply_bytes(
				partial, (Ints) levels,
				factor == BY_QUERY ? fields[field] : (Ints) (levels ^ mask));
		}
		sums[i] = add_partial(sums[i], partial);
	}
}

/* Interleaves a and b, each with its lanes added in pairs. */
INLINE Ints
merge_sums(Ints a, Ints b, int distance)
{
	Floats first = (Floats) a;
	Floats second = (Floats) b;

	exchange_lanes(&first, &second, distance);
	return (Ints) first + (Ints) second;
}

/*
 * The inner products of the query with CODE_BATCH codes: lane i is for code i.
 */
INLINE Ints
batch_dots(LevelFactor factor, int bits, const int8_t *query,
		   const uint8_t *const *codes, int width)
{
	size_t code_bytes = (size_t) width * bits / 8;
	size_t rest = code_bytes % REGISTER_BYTES;
	Ints sums[CODE_BATCH] = {0};

	for (size_t first = 0; first < code_bytes - rest; first += REGISTER_BYTES)
		add_levels(factor, bits, query, codes, code_bytes, first,
				   REGISTER_BYTES, sums);
	if (rest > 0)
		add_levels(factor, bits, query, codes, code_bytes, code_bytes - rest,
				   (int) rest, sums);

	return fold_ints(merge_sums(merge_sums(sums[0], sums[1], 1),
								merge_sums(sums[2], sums[3], 1), 2),
					 2);
}

/*
 * code_dots() for a constant "bits".  A short last batch repeats its last code.
 */
INLINE void
code_dots_of(LevelFactor factor, int bits, const int8_t *query,
			 const uint8_t *const *codes, int count, int width, int32_t *out)
{
	int first = 0;

	for (; first + CODE_BATCH <= count; first += CODE_BATCH)
	{
		Ints dots = batch_dots(factor, bits, query, codes + first, width);

		memcpy(out + first, &dots, CODE_BATCH * sizeof(int32_t));
	}
	if (first < count)
	{
		const uint8_t *last[CODE_BATCH];
		Ints dots;

		for (int i = 0; i < CODE_BATCH; i++)
			last[i] = codes[min_int(first + i, count - 1)];
		dots = batch_dots(factor, bits, query, last, width);
		for (int i = 0; i < CODE_BATCH - 1; i++)
			if (first + i < count)
				out[first + i] = dots[i];
	}
}

KERNEL void
code_dots(const int8_t *query, const uint8_t *const *codes, int count,
		  int width, int bits, int32_t *out)
{
	ANNK_ASSERT(bits == 1 || bits == 2 || bits == 4);
	ANNK_ASSERT(width % 64 == 0);

	if (bits == 4)
		code_dots_of(BY_QUERY, 4, query, codes, count, width, out);
	else if (bits == 2)
		code_dots_of(BY_QUERY, 2, query, codes, count, width, out);
	else
		code_dots_of(BY_QUERY, 1, query, codes, count, width, out);
}

/* (2 * level - top)^2 is top^2 - 4 * level * (top - level). */
KERNEL __attribute__((unused)) void
code_squares(const uint8_t *const *codes, int count, int width, int bits,
			 int32_t *out)
{
	int top = (1 << bits) - 1;

	if (bits == 4)
		code_dots_of(BY_COMPLEMENT, 4, NULL, codes, count, width, out);
	else if (bits == 2)
		code_dots_of(BY_COMPLEMENT, 2, NULL, codes, count, width, out);
	else
		memset(out, 0, count * sizeof(int32_t));
	for (int i = 0; i < count; i++)
		out[i] = width * top * top - 4 * out[i];
}

#endif /* ANNK_KERNELS_CODE_DOTS_TEMPLATE_H */
