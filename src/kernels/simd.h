/*
 * simd.h
 *	  One SIMD register as a type, and what can be done with it in the vector
 *	  extensions of GCC and Clang.
 *
 * The includer defines LANES, the floats in a register (4, 8 or 16), and
 * TARGET, the attribute that lets a function use such registers.
 */
#ifndef ANNK_KERNELS_SIMD_H
#define ANNK_KERNELS_SIMD_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "base/assert.h"
#include "kernels/panel.h"

#define REGISTER_BYTES (4 * LANES)

/* The registers across one strip of a panel, and across one tile. */
#define STRIP_REGISTERS (ANNK_STRIP_POINTS / LANES)
#define TILE_REGISTERS (TILE_STRIPS * STRIP_REGISTERS)

typedef float Floats __attribute__((vector_size(REGISTER_BYTES)));
typedef double Doubles __attribute__((vector_size(REGISTER_BYTES)));
typedef int64_t Longs __attribute__((vector_size(REGISTER_BYTES)));
typedef int32_t Ints __attribute__((vector_size(REGISTER_BYTES)));
typedef uint16_t Words __attribute__((vector_size(REGISTER_BYTES)));

/* Always inlined, so that constant arguments shape the code. */
#define INLINE static inline __attribute__((always_inline)) TARGET
#define KERNEL static TARGET

/*
 * For loops over registers.  The sanitizers would check each copy of the body,
 * and take minutes to compile it.
 */
#if defined(__SANITIZE_ADDRESS__)
#define UNROLLED
#elif defined(__clang__)
#define UNROLLED _Pragma("unroll")
#else
#define UNROLLED _Pragma("GCC unroll 16")
#endif

/*
 * Hides from the compiler that a variable holds a product, which it would
 * otherwise be free to fuse with the next addition on some CPUs only.
 */
#if defined(__x86_64__)
#define ROUND_NOW(product) __asm__("" : "+v"(product))
#elif defined(__aarch64__)
#define ROUND_NOW(product) __asm__("" : "+w"(product))
#else
#define ROUND_NOW(product) __asm__("" : "+m"(product))
#endif

INLINE int
min_int(int a, int b)
{
	return a < b ? a : b;
}

INLINE Ints
lane_numbers(void)
{
#if LANES == 4
	return (Ints){0, 1, 2, 3};
#elif LANES == 8
	return (Ints){0, 1, 2, 3, 4, 5, 6, 7};
#else
	return (Ints){0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
#endif
}

/* The value in every lane. */
INLINE Floats
splat(float value)
{
	return value - (Floats){0};
}

INLINE Floats
load(const float *from)
{
	Floats value;

	memcpy(&value, from, sizeof(value));
	return value;
}

INLINE void
store(float *to, Floats value)
{
	memcpy(to, &value, sizeof(value));
}

/* GCC has __builtin_convertvector() only from version 9. */
INLINE Floats
to_floats(Ints value)
{
#if defined(__clang__) || __GNUC__ >= 9
	return __builtin_convertvector(value, Floats);
#else
	Floats result = {0};

	for (int lane = 0; lane < LANES; lane++)
		result[lane] = (float) value[lane];
	return result;
#endif
}

/* Rounds towards zero. */
INLINE Ints
to_ints(Floats value)
{
#if defined(__clang__) || __GNUC__ >= 9
	return __builtin_convertvector(value, Ints);
#else
	Ints result = {0};

	for (int lane = 0; lane < LANES; lane++)
		result[lane] = (int32_t) value[lane];
	return result;
#endif
}

/*
 * Picks each lane from one of two registers.  "mask" is the result of a
 * comparison.
 */
INLINE Floats
choose(Ints mask, Floats if_set, Floats if_clear)
{
	return (Floats) ((mask & (Ints) if_set) | (~mask & (Ints) if_clear));
}

/* Lanes of a, numbered from 0, and of b, numbered from LANES. */
INLINE Floats
shuffle(Floats a, Floats b, Ints sources)
{
#ifdef __clang__
	Floats result = a;

	UNROLLED
	for (int i = 0; i < LANES; i++)
		result[i] = sources[i] < LANES ? a[sources[i]] : b[sources[i] - LANES];
	return result;
#else
	return __builtin_shuffle(a, b, sources);
#endif
}

/* Lane i changes places with lane i ^ distance. */
INLINE Floats
swap_lanes(Floats value, int distance)
{
	return shuffle(value, value, lane_numbers() ^ distance);
}

/*
 * Transposes every 2 x 2 matrix that has a and b for rows and whose columns
 * are "distance" lanes apart.
 */
INLINE void
exchange_lanes(Floats *a, Floats *b, int distance)
{
	Ints upper = (lane_numbers() & distance) != 0;
	Ints sources = lane_numbers() + (upper & (LANES - distance));
	Floats first = shuffle(*a, *b, sources);

	*b = shuffle(*a, *b, sources + distance);
	*a = first;
}

/* The steps that it takes to combine all lanes in pairs. */
#define LANE_STAGES (LANES == 4 ? 2 : LANES == 8 ? 3 : 4)

/* Transposes, in place, a square matrix that is held in LANES registers. */
INLINE void
transpose(Floats *square)
{
	UNROLLED
	for (int stage = 0; stage < LANE_STAGES; stage++)
	{
		UNROLLED
		for (int i = 0; i < LANES; i++)
			if ((i & 1 << stage) == 0)
				exchange_lanes(&square[i], &square[i | 1 << stage], 1 << stage);
	}
}

INLINE float
sum_floats(Floats value)
{
	UNROLLED
	for (int stage = LANE_STAGES - 1; stage >= 0; stage--)
		value += swap_lanes(value, 1 << stage);
	return value[0];
}

/* Adds up the lanes that are a multiple of 2^first_stage apart. */
INLINE Ints
fold_ints(Ints value, int first_stage)
{
	UNROLLED
	for (int stage = first_stage; stage < LANE_STAGES; stage++)
		value += (Ints) swap_lanes((Floats) value, 1 << stage);
	return value;
}

#endif /* ANNK_KERNELS_SIMD_H */
