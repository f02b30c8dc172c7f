/*
 * word_range.h
 *	  Testing 64 words of 32 bits against a range.
 *
 * Memory sets the pace of a pass over many words, so the vectors that every
 * CPU of a kind has are wide enough, and there is nothing to dispatch.
 */
#ifndef ANNK_KERNELS_WORD_RANGE_H
#define ANNK_KERNELS_WORD_RANGE_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

/*
 * The words whose bits under "mask" lie from "least" to "least + span".  The
 * range may wrap around, so it serves signed and unsigned words alike.
 */
typedef struct AnnkWordRange
{
	uint32_t mask;
	uint32_t least;
	uint32_t span;
} AnnkWordRange;

static inline bool
annk_word_is_in_range(AnnkWordRange range, uint32_t word)
{
	return (word & range.mask) - range.least <= range.span;
}

/* Sets bit i of the result if words[i] is in the range. */
static inline uint64_t
annk_words_in_range(AnnkWordRange range, const uint32_t *words)
{
	uint64_t outside = 0;

#ifdef __SSE2__
	/* There is no unsigned comparison, so both sides are moved by 2^31. */
	__m128i mask = _mm_set1_epi32((int32_t) range.mask);
	__m128i least = _mm_set1_epi32((int32_t) (range.least ^ 0x80000000u));
	__m128i span = _mm_set1_epi32((int32_t) (range.span ^ 0x80000000u));

	for (int i = 0; i < 64; i += 16)
	{
		__m128i above[4];

		for (int j = 0; j < 4; j++)
		{
			__m128i four = _mm_loadu_si128((const __m128i *) (words + i) + j);

			above[j] = _mm_cmpgt_epi32(
				_mm_sub_epi32(_mm_and_si128(four, mask), least), span);
		}
		outside |= (uint64_t) _mm_movemask_epi8(
					   _mm_packs_epi16(_mm_packs_epi32(above[0], above[1]),
									   _mm_packs_epi32(above[2], above[3])))
				   << i;
	}
#else
	/* Compilers vectorise the first loop; a product gathers eight flags. */
	uint8_t flags[64];

	for (int i = 0; i < 64; i++)
		flags[i] = !annk_word_is_in_range(range, words[i]);
	for (int i = 0; i < 64; i += 8)
	{
		uint64_t eight = 0;

		for (int j = 0; j < 8; j++)
			eight |= (uint64_t) flags[i + j] << 8 * j;
		outside |= (eight * UINT64_C(0x0102040810204080)) >> 56 << i;
	}
#endif
	return ~outside;
}

#endif /* ANNK_KERNELS_WORD_RANGE_H */
