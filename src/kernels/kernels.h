/*
 * kernels.h
 *	  The arithmetic that everything else spends its time in, with one
 *	  implementation for each instruction set.
 *
 * Call a kernel through the table: annk_kernels->dot(a, b, width).  To add one,
 * declare it here, write it once in a *_template.h, and list it in template.h.
 *
 * "dims" is the number of dimensions of a user's vector.  "width" is that of a
 * point, which is padded with zeros to a multiple of 64.  No pointer need be
 * aligned.  Kernels allocate nothing, and any thread may call them.
 */
#ifndef ANNK_KERNELS_KERNELS_H
#define ANNK_KERNELS_KERNELS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "kernels/byte_point.h"
#include "kernels/panel.h"
#include "kernels/tid_bits.h"
#include "kernels/word_range.h"

typedef enum AnnkSimd
{
	ANNK_SIMD_AUTO,
	ANNK_SIMD_PORTABLE,
	ANNK_SIMD_NEON,
	ANNK_SIMD_AVX2,
	ANNK_SIMD_AVX512,
	ANNK_SIMD_AVX512_VNNI
} AnnkSimd;

/* The largest k of nearest() and select_smallest(): see first_threshold(). */
#define ANNK_MAX_NEAREST 16

/* The most columns of select_smallest(), which sizes arrays on the stack. */
#define ANNK_MAX_SELECT_COLUMNS 512

/*
 * Points that move_mean() adds for each load and store of the mean.  More would
 * save memory traffic, but leave more points to add singly.  A guess.
 */
#define ANNK_MEAN_BLOCK 4

/* Sums over the bytes that a point was rounded to. */
typedef struct AnnkRounding
{
	int32_t sum;
	int32_t squared_norm;
	float dot; /* with the point */
} AnnkRounding;

/* How a bit string compares with a query. */
typedef struct AnnkBitCounts
{
	uint16_t differing;
	uint16_t common;   /* set in both */
	uint32_t checksum; /* of the string alone; it depends on the CPU */
} AnnkBitCounts;

typedef struct AnnkKernels
{
	const char *name;

	/*
	 * For the SQL operators.  These sum in double precision and in one fixed
	 * order, so that every instruction set gives the same bits and no finite
	 * input overflows.  The cosine terms are a.b, a.a and b.b.
	 */
	double (*exact_dot)(const float *a, const float *b, int dims);
	double (*exact_squared_l2)(const float *a, const float *b, int dims);
	double (*exact_l1)(const float *a, const float *b, int dims);
	void (*exact_cosine_terms)(const float *a, const float *b, int dims,
							   double terms[3]);

	/* The last three in single precision, and in any order. */
	float (*float_squared_l2)(const float *a, const float *b, int dims);
	float (*float_l1)(const float *a, const float *b, int dims);
	void (*float_cosine_terms)(const float *a, const float *b, int dims,
							   float terms[3]);

	float (*dot)(const float *a, const float *b, int width);
	float (*squared_l2)(const float *a, const float *b, int width);
	float (*l1_norm)(const float *point, int width);
	float (*greatest_magnitude)(const float *point, int width);

	/*
	 * mean += share * the sum of (points[i] * factors[i] - mean), over 1 or
	 * ANNK_MEAN_BLOCK points.
	 */
	void (*move_mean)(const float *const *points, const float *factors,
					  int count, float share, int width, float *mean);

	/* Copies panel->count points into the panel. */
	void (*pack)(const float *const *points, AnnkPanel *panel);

	/* out[i * panel->count + j] = points[i] . panel point j */
	void (*products)(const float *const *points, int count,
					 const AnnkPanel *panel, float *out);

	/*
	 * For each point i, the k panel points j with the least
	 * bias[j] - points[i] . j, best first and ties to the lower j, at
	 * [i * k ...] of "ids" and "scores".  A bias of half the squared norm
	 * ranks by Euclidean distance, and a NULL bias by inner product.  k is at
	 * most ANNK_MAX_NEAREST and panel->count.  Here and in products(), a
	 * point's result does not depend on the others in the call.
	 */
	void (*nearest)(const float *const *points, int count,
					const AnnkPanel *panel, const float *bias, int k,
					int32_t *ids, float *scores);

	/*
	 * Makes the byte point of point * factor - centre, and returns that
	 * offset's squared norm before rounding.  If the norm is not finite, the
	 * byte point is left unset and must not be used.
	 */
	float (*make_byte_point)(const float *point, float factor,
							 const float *centre, int width,
							 AnnkBytePoint *byte_point);

	/*
	 * The squared distance from each of "count" rows to each point of the
	 * panel.  Each row of "out" is padded with infinities to
	 * annk_distances_stride().  "symmetric" says that the panel was filled from
	 * these same rows, which halves the work.
	 */
	void (*byte_distances)(const AnnkBytePoint *rows, int count,
						   const AnnkBytePanel *byte_panel, bool symmetric,
						   float *out);

	/*
	 * Finds the k smallest entries in each row of a matrix from
	 * byte_distances(), and stores their columns and values as nearest() does.
	 * There are at most ANNK_MAX_SELECT_COLUMNS columns.
	 */
	void (*select_smallest)(const float *matrix, int rows, int columns, int k,
							int32_t *ids, float *scores);

	/*
	 * out[i] = the sum over dimensions of query level times code level, for
	 * codes of 1, 2 or 4 bits a dimension.  See quantize/code.h.
	 */
	void (*code_dots)(const int8_t *query, const uint8_t *const *codes,
					  int count, int width, int bits, int32_t *out);

	/* out[i] = the sum over dimensions of (2 * level - (2^bits - 1))^2. */
	void (*code_squares)(const uint8_t *const *codes, int count, int width,
						 int bits, int32_t *out);

	/*
	 * round_to_grid() writes a byte for each component: its level, of "bits"
	 * bits, on the grid of quantize/grid.c.  It returns the sum of how far
	 * they lie beyond the levels, in steps.  decode_grid() is the reverse.
	 */
	float (*round_to_grid)(const float *offset, int width, int bits, float step,
						   uint8_t *levels);
	void (*decode_grid)(const uint8_t *levels, int width, int bits, float step,
						float *offset);

	/*
	 * The sum of the absolute differences between such bytes and a code's
	 * levels of 4 or 8 bits.  With "less_one", each that is not 0 counts 1
	 * less.
	 */
	int32_t (*grid_distance)(const uint8_t *query, const uint8_t *code,
							 int width, int bits, bool less_one);

	/*
	 * For strings of a multiple of 8 bytes, and under 65,536 bits.  The common
	 * bits are 0 unless they are asked for.
	 */
	void (*compare_bits)(const uint8_t *query, const uint8_t *const *strings,
						 int count, int bytes, bool with_common,
						 AnnkBitCounts *out);

	/* Adds "weight" to sums[i] if bit i is set; bit 0 is the highest. */
	void (*add_bits)(const uint8_t *bits, int count, float weight, float *sums);

	/* IEEE half precision; narrowing rounds to nearest. */
	void (*widen_halves)(const uint16_t *halves, int dims, float *out);
	void (*narrow_floats)(const float *floats, int dims, uint16_t *out);

	/*
	 * out = vector * factor - origin, worked out in double precision, with
	 * components under 2^-40 made zero.  Returns the squared norm of that.
	 * Both this and rotate() give the same bits on every instruction set.
	 */
	double (*scale_and_shift)(const float *vector, int dims, double factor,
							  const float *origin, float *out);

	/* A random orthogonal transform, in place.  It is part of the format. */
	void (*rotate)(float *point, int width, uint64_t seed);

	/* Its inverse, which also gives the same bits on every instruction set. */
	void (*unrotate)(float *point, int width, uint64_t seed);

	/*
	 * encode_levels() rounds each component to the nearest centred level over
	 * "gain", packs the levels, and returns the inner product of the point with
	 * the centred levels.  A centred level is level - (2^bits - 1) / 2.
	 * decode_levels() unpacks them, and multiplies the centred levels by
	 * "step".  For both, "width" is at least 128.
	 */
	float (*encode_levels)(const float *point, int width, int bits, float gain,
						   uint8_t *levels);
	void (*decode_levels)(const uint8_t *levels, int width, int bits,
						  float step, float *point);

	/* Scales a point to fill -127 to 127, and rounds it. */
	AnnkRounding (*round_to_bytes)(const float *point, int width,
								   int8_t *bytes);

	/* The sum of bytes[i] * point[i], and the sum of the squares of those. */
	float (*byte_dot)(const int8_t *bytes, const float *point, int width);
	float (*byte_squares)(const int8_t *bytes, const float *point, int width);

	/* The squared distance from the point to step * bytes. */
	float (*byte_squared_l2)(const int8_t *bytes, float step,
							 const float *point, int width);

	/* Stores the positions of the TIDs that are set; returns how many. */
	int (*select_tids)(AnnkTidBits bitmap, const AnnkTid *tids, int count,
					   uint32_t *positions);

	/* Tests 64 words.  Bit i of the result is set if words[i] is in range. */
	uint64_t (*words_in_range)(const AnnkWordRange *range,
							   const uint32_t *words);
} AnnkKernels;

/* The kernels in use: the portable ones until annk_kernels_choose(). */
extern const AnnkKernels *annk_kernels;

/* NULL where this CPU lacks the level.  ANNK_SIMD_AUTO gives the best. */
extern const AnnkKernels *annk_kernels_for(AnnkSimd level);

/* Returns false, and changes nothing, where this CPU lacks the level. */
extern bool annk_kernels_choose(AnnkSimd level);

#endif /* ANNK_KERNELS_KERNELS_H */
