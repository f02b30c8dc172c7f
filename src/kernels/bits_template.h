/*
 * bits_template.h
 *	  Counting the bits of bit strings, and turning them into floats.
 *
 * Beside simd.h, this needs:
 *
 * - load_prefix(from, bytes): a multiple of 8 bytes, then zeros
 * - count_bits(bytes): the set bits of each byte
 * - sum_differences(a, b): in each 64-bit lane, the sum of the absolute
 *   differences of its unsigned bytes
 */
#ifndef ANNK_KERNELS_BITS_TEMPLATE_H
#define ANNK_KERNELS_BITS_TEMPLATE_H

/* Sums of 64-bit lanes that may wrap around. */
typedef uint64_t Quads __attribute__((vector_size(REGISTER_BYTES)));

INLINE uint64_t
sum_quads(Quads value)
{
	UNROLLED
	for (int stage = LANE_STAGES - 1; stage > 0; stage--)
		value += (Quads) swap_lanes((Floats) value, 1 << stage);
	return value[0];
}

INLINE Quads
count_lane_bits(Ints value)
{
	return (Quads) sum_differences(count_bits(value), (Ints){0});
}

typedef struct BitSums
{
	Quads differing;
	Quads common;
	Quads words;
} BitSums;

INLINE void
add_bit_counts(bool with_common, const uint8_t *query, const uint8_t *string,
			   int bytes, BitSums *sums)
{
	Ints a = load_part(query, bytes);
	Ints b = load_part(string, bytes);

	sums->differing += count_lane_bits(a ^ b);
	if (with_common)
		sums->common += count_lane_bits(a & b);
	sums->words += (Quads) b;
}

/* compare_bits() for a constant "with_common". */
INLINE void
compare_bits_of(bool with_common, const uint8_t *query,
				const uint8_t *const *strings, int count, int bytes,
				AnnkBitCounts *out)
{
	int whole = bytes - bytes % REGISTER_BYTES;

	for (int i = 0; i < count; i++)
	{
		BitSums sums = {0};
		uint64_t total;

		for (int at = 0; at < whole; at += REGISTER_BYTES)
			add_bit_counts(with_common, query + at, strings[i] + at,
						   REGISTER_BYTES, &sums);
		if (whole < bytes)
			add_bit_counts(with_common, query + whole, strings[i] + whole,
						   bytes - whole, &sums);

		/* The three results share one horizontal sum. */
		total = sum_quads(sums.differing + (sums.common << 16) +
						  ((sums.words + (sums.words << 32)) >> 32 << 32));
		out[i] = (AnnkBitCounts){(uint16_t) total, (uint16_t) (total >> 16),
								 (uint32_t) (total >> 32)};
	}
}

KERNEL void
compare_bits(const uint8_t *query, const uint8_t *const *strings, int count,
			 int bytes, bool with_common, AnnkBitCounts *out)
{
	ANNK_ASSERT(bytes % 8 == 0 && 8 * bytes <= UINT16_MAX);

	if (with_common)
		compare_bits_of(true, query, strings, count, bytes, out);
	else
		compare_bits_of(false, query, strings, count, bytes, out);
}

KERNEL void
add_bits(const uint8_t *bits, int count, float weight, float *sums)
{
	Ints weights = (Ints) splat(weight);
	int whole = count - count % 16;

	for (int first = 0; first < whole; first += 16)
	{
		int32_t word = bits[first / 8] << 8 | bits[first / 8 + 1];

		UNROLLED
		for (int i = 0; i < 16; i += LANES)
		{
			Ints is_set = (word & (0x8000 >> i) >> lane_numbers()) != 0;

			store(sums + first + i,
				  load(sums + first + i) + (Floats) (is_set & weights));
		}
	}
	for (int i = whole; i < count; i++)
		if (bits[i / 8] & 0x80 >> i % 8)
			sums[i] += weight;
}

#endif /* ANNK_KERNELS_BITS_TEMPLATE_H */
