/*
 * avx512.c
 *	  The kernels for x86-64 with AVX-512 F, BW, DQ and VL.
 */
#include "kernels/dispatch.h"

#ifdef ANNK_HAVE_X86

#define MORE_FEATURES ""

#include "kernels/avx512.h"

INLINE Floats
multiply_add(Floats a, Floats b, Floats c)
{
	return _mm512_fmadd_ps(a, b, c);
}

INLINE Floats
min_floats(Floats a, Floats b)
{
	return _mm512_min_ps(a, b);
}

INLINE Floats
max_floats(Floats a, Floats b)
{
	return _mm512_max_ps(a, b);
}

INLINE unsigned
lanes_above(Floats a, Floats b)
{
	return _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ);
}

INLINE Ints
gather(const uint32_t *words, Ints indexes)
{
	return (Ints) _mm512_i32gather_epi32((__m512i) indexes, words, 4);
}

INLINE Doubles
load_doubles(const float *from)
{
	return _mm512_cvtps_pd(_mm256_loadu_ps(from));
}

INLINE void
store_doubles(float *to, Doubles value)
{
	_mm256_storeu_ps(to, _mm512_cvtpd_ps(value));
}

INLINE Floats
load_halves(const uint16_t *from)
{
	return _mm512_cvtph_ps(_mm256_loadu_si256((const void *) from));
}

INLINE void
store_halves(uint16_t *to, Floats value)
{
	_mm256_storeu_si256((void *) to,
						_mm512_cvtps_ph(value, _MM_FROUND_TO_NEAREST_INT));
}

INLINE Ints
load_bytes(const int8_t *from)
{
	return (Ints) _mm512_cvtepi8_epi32(_mm_loadu_si128((const void *) from));
}

INLINE void
store_bytes(int8_t *to, Ints value)
{
	_mm_storeu_si128((void *) to, _mm512_cvtepi32_epi8((__m512i) value));
}

typedef Words Partials;

INLINE Partials
multiply_bytes(Partials partial, Ints levels, Ints query)
{
	return partial +
		   (Words) _mm512_maddubs_epi16((__m512i) levels, (__m512i) query);
}

INLINE Ints
add_partial(Ints sums, Partials partial)
{
	return sums +
		   (Ints) _mm512_madd_epi16((__m512i) partial, _mm512_set1_epi16(1));
}

/* Looks up each half of a byte in a table of 16 counts. */
INLINE Ints
count_bits(Ints bytes)
{
	__m512i counts = _mm512_broadcast_i32x4(
		_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));

	return (Ints) _mm512_add_epi8(
		_mm512_shuffle_epi8(counts, (__m512i) (bytes & 0x0F0F0F0F)),
		_mm512_shuffle_epi8(counts, (__m512i) (bytes >> 4 & 0x0F0F0F0F)));
}

INLINE Longs
sum_differences(Ints a, Ints b)
{
	return (Longs) _mm512_sad_epu8((__m512i) a, (__m512i) b);
}

INLINE Ints
subtract_bytes(Ints a, Ints b)
{
	return (Ints) _mm512_subs_epu8((__m512i) a, (__m512i) b);
}

#include "kernels/template.h"

const AnnkKernels annk_avx512_kernels =
	KERNEL_TABLE("avx512", code_dots, byte_distances);
const AnnkKernels annk_avx512_vnni_kernels =
	KERNEL_TABLE("avx512_vnni", annk_vnni_code_dots, annk_vnni_byte_distances);

#endif /* ANNK_HAVE_X86 */
