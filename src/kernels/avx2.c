/*
 * avx2.c
 *	  The kernels for x86-64 with AVX2, FMA and F16C.
 */
#include "kernels/dispatch.h"

#ifdef ANNK_HAVE_X86

#include <immintrin.h>

#define LANES 8
#define TARGET __attribute__((target("avx2,fma,f16c")))

/* A tile of 6 rows by 2 registers keeps its sums in 12 of the 16 registers. */
#define TILE_ROWS 6
#define TILE_STRIPS 1

#include "kernels/simd.h"

INLINE Floats
multiply_add(Floats a, Floats b, Floats c)
{
	return _mm256_fmadd_ps(a, b, c);
}

INLINE Floats
min_floats(Floats a, Floats b)
{
	return _mm256_min_ps(a, b);
}

INLINE Floats
max_floats(Floats a, Floats b)
{
	return _mm256_max_ps(a, b);
}

INLINE unsigned
lanes_above(Floats a, Floats b)
{
	return _mm256_movemask_ps((Floats) (a > b));
}

INLINE Ints
gather(const uint32_t *words, Ints indexes)
{
	return (Ints) _mm256_i32gather_epi32((const int *) words, (__m256i) indexes,
										 4);
}

/*
 * Extracts one 32-bit value from each of eight 6-byte TIDs.
 *
 * Each 128-bit half of the result covers four TIDs, or 24 bytes, which take two
 * loads.  "early" is the byte shuffle for the load that holds the first two
 * TIDs, and "late" for the one that holds the last two.  An index of -1 gives a
 * zero byte.
 */
INLINE Ints
pick_from_tids(const AnnkTid *tids, __m128i early, __m128i late)
{
	const char *bytes = (const char *) tids;
	__m256i front =
		_mm256_set_m128i(_mm_loadu_si128((const void *) (bytes + 24)),
						 _mm_loadu_si128((const void *) bytes));
	__m256i back =
		_mm256_set_m128i(_mm_loadu_si128((const void *) (bytes + 32)),
						 _mm_loadu_si128((const void *) (bytes + 8)));

	return (
		Ints) (_mm256_shuffle_epi8(front, _mm256_broadcastsi128_si256(early)) |
			   _mm256_shuffle_epi8(back, _mm256_broadcastsi128_si256(late)));
}

/* Replaces the plain loop in tid_bits_template.h. */
#define HAVE_FIND_BIT_NUMBERS

INLINE void
find_bit_numbers(AnnkTidBits bitmap, const AnnkTid *tids, int count,
				 uint32_t *bits)
{
	UNROLLED
	for (int i = 0; i < count; i += LANES)
	{
		Ints blocks = pick_from_tids(
			tids + i, _mm_setr_epi32(0x01000302, 0x07060908, -1, -1),
			_mm_setr_epi32(-1, -1, 0x05040706, 0x0B0A0D0C));
		Ints offsets = pick_from_tids(
			tids + i, _mm_setr_epi16(0x0504, -1, 0x0B0A, -1, -1, -1, -1, -1),
			_mm_setr_epi16(-1, -1, -1, -1, 0x0908, -1, 0x0F0E, -1));
		Ints bit = (blocks & (int32_t) bitmap.block_mask)
					   << bitmap.offset_bits |
				   (offsets & ((1 << bitmap.offset_bits) - 1));

		memcpy(bits + i, &bit, sizeof(bit));
	}
}

INLINE Doubles
load_doubles(const float *from)
{
	return _mm256_cvtps_pd(_mm_loadu_ps(from));
}

INLINE void
store_doubles(float *to, Doubles value)
{
	_mm_storeu_ps(to, _mm256_cvtpd_ps(value));
}

INLINE Floats
load_halves(const uint16_t *from)
{
	return _mm256_cvtph_ps(_mm_loadu_si128((const void *) from));
}

INLINE void
store_halves(uint16_t *to, Floats value)
{
	_mm_storeu_si128((void *) to,
					 _mm256_cvtps_ph(value, _MM_FROUND_TO_NEAREST_INT));
}

INLINE Ints
load_bytes(const int8_t *from)
{
	return (Ints) _mm256_cvtepi8_epi32(_mm_loadl_epi64((const void *) from));
}

INLINE void
store_bytes(int8_t *to, Ints value)
{
	__m128i words =
		_mm_packs_epi32(_mm256_castsi256_si128((__m256i) value),
						_mm256_extracti128_si256((__m256i) value, 1));

	_mm_storel_epi64((void *) to, _mm_packs_epi16(words, words));
}

INLINE Ints
load_prefix(const void *from, int bytes)
{
	return (Ints) _mm256_maskload_epi32(from,
										(__m256i) (lane_numbers() < bytes / 4));
}

typedef Words Partials;

INLINE Partials
multiply_bytes(Partials partial, Ints levels, Ints query)
{
	return partial +
		   (Words) _mm256_maddubs_epi16((__m256i) levels, (__m256i) query);
}

INLINE Ints
add_partial(Ints sums, Partials partial)
{
	return sums +
		   (Ints) _mm256_madd_epi16((__m256i) partial, _mm256_set1_epi16(1));
}

/* Looks up each half of a byte in a table of 16 counts. */
INLINE Ints
count_bits(Ints bytes)
{
	__m256i counts = _mm256_broadcastsi128_si256(
		_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));

	return (Ints) _mm256_add_epi8(
		_mm256_shuffle_epi8(counts, (__m256i) (bytes & 0x0F0F0F0F)),
		_mm256_shuffle_epi8(counts, (__m256i) (bytes >> 4 & 0x0F0F0F0F)));
}

INLINE Longs
sum_differences(Ints a, Ints b)
{
	return (Longs) _mm256_sad_epu8((__m256i) a, (__m256i) b);
}

INLINE Ints
subtract_bytes(Ints a, Ints b)
{
	return (Ints) _mm256_subs_epu8((__m256i) a, (__m256i) b);
}

#include "kernels/template.h"

const AnnkKernels annk_avx2_kernels =
	KERNEL_TABLE("avx2", code_dots, byte_distances);

#endif /* ANNK_HAVE_X86 */
