/*
 * neon.c
 *	  The kernels for AArch64, all of whose CPUs have NEON.
 */
#include "kernels/dispatch.h"

#ifdef ANNK_HAVE_NEON

#include <arm_neon.h>

#define LANES 4
#define TARGET

/* A tile of 5 rows by 4 registers keeps its sums in 20 of the 32 registers. */
#define TILE_ROWS 5
#define TILE_STRIPS 1

#include "kernels/simd.h"

INLINE Floats
multiply_add(Floats a, Floats b, Floats c)
{
	return vfmaq_f32(c, a, b);
}

INLINE Floats
min_floats(Floats a, Floats b)
{
	return vminnmq_f32(a, b);
}

INLINE Floats
max_floats(Floats a, Floats b)
{
	return vmaxnmq_f32(a, b);
}

INLINE unsigned
lanes_above(Floats a, Floats b)
{
	return vaddvq_s32((a > b) & (1 << lane_numbers()));
}

INLINE Ints
gather(const uint32_t *words, Ints indexes)
{
	return (Ints){(int32_t) words[indexes[0]], (int32_t) words[indexes[1]],
				  (int32_t) words[indexes[2]], (int32_t) words[indexes[3]]};
}

INLINE Doubles
load_doubles(const float *from)
{
	return vcvt_f64_f32(vld1_f32(from));
}

INLINE void
store_doubles(float *to, Doubles value)
{
	vst1_f32(to, vcvt_f32_f64(value));
}

INLINE Floats
load_halves(const uint16_t *from)
{
	return vcvt_f32_f16(vreinterpret_f16_u16(vld1_u16(from)));
}

INLINE void
store_halves(uint16_t *to, Floats value)
{
	vst1_u16(to, vreinterpret_u16_f16(vcvt_f16_f32(value)));
}

INLINE Ints
load_bytes(const int8_t *from)
{
	uint32_t four;

	memcpy(&four, from, sizeof(four));
	return vmovl_s16(vget_low_s16(vmovl_s8(vcreate_s8(four))));
}

INLINE void
store_bytes(int8_t *to, Ints value)
{
	int16x4_t words = vmovn_s32(value);
	int8x8_t bytes = vmovn_s16(vcombine_s16(words, words));

	memcpy(to, &bytes, LANES);
}

INLINE Ints
load_prefix(const void *from, int bytes)
{
	(void) bytes; /* always half a register */
	return (Ints) vcombine_s8(vld1_s8(from), vdup_n_s8(0));
}

typedef Words Partials;

INLINE Partials
multiply_bytes(Partials partial, Ints levels, Ints query)
{
	int8x16_t a = (int8x16_t) levels;
	int8x16_t b = (int8x16_t) query;

	return partial +
		   (Words) vpaddq_s16(vmull_s8(vget_low_s8(a), vget_low_s8(b)),
							  vmull_high_s8(a, b));
}

INLINE Ints
add_partial(Ints sums, Partials partial)
{
	return vpadalq_s16(sums, (int16x8_t) partial);
}

INLINE Ints
count_bits(Ints bytes)
{
	return (Ints) vcntq_u8((uint8x16_t) bytes);
}

INLINE Longs
sum_differences(Ints a, Ints b)
{
	return (Longs) vpaddlq_u32(
		vpaddlq_u16(vpaddlq_u8(vabdq_u8((uint8x16_t) a, (uint8x16_t) b))));
}

INLINE Ints
subtract_bytes(Ints a, Ints b)
{
	return (Ints) vqsubq_u8((uint8x16_t) a, (uint8x16_t) b);
}

#include "kernels/template.h"

const AnnkKernels annk_neon_kernels =
	KERNEL_TABLE("neon", code_dots, byte_distances);

#endif /* ANNK_HAVE_NEON */
