/*
 * portable.c
 *	  The kernels for any CPU, in whatever instructions the compiler assumes.
 */
#include "kernels/dispatch.h"

#include <math.h>

#define LANES 4
#define TARGET

/*
 * A tile of 2 rows by 4 registers keeps its sums in 8 of SSE2's 16 registers.
 */
#define TILE_ROWS 2
#define TILE_STRIPS 1

#include "kernels/simd.h"

typedef int16_t SignedWords __attribute__((vector_size(REGISTER_BYTES)));
typedef uint8_t Bytes __attribute__((vector_size(REGISTER_BYTES)));

#define HALF_SIGN 0x8000
#define HALF_INFINITY 0x7C00
#define HALF_NAN 0x7E00
#define HALF_MIN_NORMAL 0x0400

/* A float has 13 more bits of fraction, and 112 more of exponent bias. */
#define EXTRA_BITS 13
#define EXTRA_BIAS (112 << 10)

static float
widen_half(uint16_t half)
{
	uint32_t magnitude = half & ~HALF_SIGN;
	uint32_t bits = (magnitude + EXTRA_BIAS) << EXTRA_BITS;
	float value;

	if (magnitude >= HALF_INFINITY)
		value = magnitude == HALF_INFINITY ? INFINITY : NAN;
	else if (magnitude < HALF_MIN_NORMAL)
		value = (float) magnitude * 0x1p-24f;
	else
		memcpy(&value, &bits, sizeof(value));
	return half & HALF_SIGN ? -value : value;
}

static uint16_t
narrow_float(float value)
{
	uint16_t sign = signbit(value) ? HALF_SIGN : 0;
	float magnitude = fabsf(value);
	uint32_t bits;

	if (isnan(value))
		return sign | HALF_NAN;
	if (magnitude >= 65520)
		return sign | HALF_INFINITY;
	if (magnitude < 0x1p-14f)
		return sign | (uint16_t) lrintf(magnitude * 0x1p24f);

	/* Ties go to the even neighbour. */
	memcpy(&bits, &magnitude, sizeof(bits));
	bits += (1 << (EXTRA_BITS - 1)) - 1 + (bits >> EXTRA_BITS & 1);
	return sign | ((bits >> EXTRA_BITS) - EXTRA_BIAS);
}

INLINE Floats
multiply_add(Floats a, Floats b, Floats c)
{
	Floats product = a * b;

	ROUND_NOW(product);
	return product + c;
}

INLINE Floats
min_floats(Floats a, Floats b)
{
	return choose(a < b, a, b);
}

INLINE Floats
max_floats(Floats a, Floats b)
{
	return choose(a > b, a, b);
}

INLINE unsigned
lanes_above(Floats a, Floats b)
{
	return fold_ints((a > b) & (1 << lane_numbers()), 0)[0];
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
	return (Doubles){from[0], from[1]};
}

INLINE void
store_doubles(float *to, Doubles value)
{
	to[0] = (float) value[0];
	to[1] = (float) value[1];
}

INLINE Floats
load_halves(const uint16_t *from)
{
	return (Floats){widen_half(from[0]), widen_half(from[1]),
					widen_half(from[2]), widen_half(from[3])};
}

INLINE void
store_halves(uint16_t *to, Floats value)
{
	for (int i = 0; i < LANES; i++)
		to[i] = narrow_float(value[i]);
}

INLINE Ints
load_bytes(const int8_t *from)
{
	return (Ints){from[0], from[1], from[2], from[3]};
}

INLINE void
store_bytes(int8_t *to, Ints value)
{
	for (int i = 0; i < LANES; i++)
		to[i] = (int8_t) value[i];
}

INLINE Ints
load_prefix(const void *from, int bytes)
{
	Ints value = {0};

	(void) bytes; /* always half a register */
	memcpy(&value, from, REGISTER_BYTES / 2);
	return value;
}

typedef Words Partials;

INLINE Partials
multiply_bytes(Partials partial, Ints levels, Ints query)
{
	Words low = (Words) ((SignedWords) ((Words) query << 8) >> 8);
	Words high = (Words) ((SignedWords) query >> 8);

	return partial + ((Words) levels & 0xFF) * low +
		   ((Words) levels >> 8) * high;
}

INLINE Ints
add_partial(Ints sums, Partials partial)
{
	Ints pairs = (Ints) partial;

	return sums + (pairs >> 16) + (((pairs & 0xFFFF) ^ 0x8000) - 0x8000);
}

/* Adds up the bits in pairs, then in fours, then in eights. */
INLINE Ints
count_bits(Ints bytes)
{
	Words counts = (Words) bytes;

	counts -= counts >> 1 & 0x5555;
	counts = (counts & 0x3333) + (counts >> 2 & 0x3333);
	return (Ints) ((counts + (counts >> 4)) & 0x0F0F);
}

INLINE Ints
subtract_bytes(Ints a, Ints b)
{
	return (Ints) ((Bytes) a - (Bytes) b) & (Ints) ((Bytes) a > (Bytes) b);
}

INLINE Longs
sum_differences(Ints a, Ints b)
{
	Words bytes = (Words) (subtract_bytes(a, b) | subtract_bytes(b, a));
	Ints pairs = (Ints) ((bytes & 0xFF) + (bytes >> 8));
	Longs fours = (Longs) ((pairs & 0xFFFF) + (pairs >> 16));

	return (fours & 0xFFFF) + (fours >> 32);
}

#include "kernels/template.h"

const AnnkKernels annk_portable_kernels =
	KERNEL_TABLE("portable", code_dots, byte_distances);
