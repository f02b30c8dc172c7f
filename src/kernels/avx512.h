/*
 * avx512.h
 *	  What the AVX-512 kernels share with and without VNNI.
 */
#ifndef ANNK_KERNELS_AVX512_H
#define ANNK_KERNELS_AVX512_H

#include <immintrin.h>

#define AVX512_FEATURES "avx512f,avx512bw,avx512dq,avx512vl,fma,f16c"

#define LANES 16

/* A tile of 6 rows by 4 registers keeps its sums in 24 of the 32 registers. */
#define TILE_ROWS 6
#define TILE_STRIPS 4

/* The includer defines MORE_FEATURES. */
#define TARGET __attribute__((target(AVX512_FEATURES MORE_FEATURES)))

#include "kernels/simd.h"

INLINE Ints
load_prefix(const void *from, int bytes)
{
	return (Ints) _mm512_maskz_loadu_epi64((1 << bytes / 8) - 1, from);
}

#endif /* ANNK_KERNELS_AVX512_H */
