/*
 * kernels_test.c
 *	  Every level that this CPU runs, against plain loops in higher precision.
 *	  Where the bits must agree, also against the portable level.
 *
 * Buffers are allocated to size, so that ASan sees a step beyond one.
 */
#include <float.h>
#include <math.h>
#include <string.h>

#include "base/random.h"
#include "kernels/byte_panel.h"
#include "kernels/kernels.h"
#include "tap.h"

#define LENGTH(array) ((int) (sizeof(array) / sizeof((array)[0])))

static AnnkRandom generator;
static const AnnkKernels *portable;
static const AnnkKernels *tested;

static const int widths[] = {128, 192, 256, 320, 384, 448, 832, 1536, 16000};
static const int odd_dims[] = {1, 2, 7, 15, 16, 17, 33, 100, 384, 1001};

static float *
random_floats(size_t count)
{
	float *values = malloc(count * sizeof(float));

	for (size_t i = 0; i < count; i++)
		values[i] = (float) (2 * annk_random_unit(&generator) - 1);
	return values;
}

static const float **
rows_of(const float *matrix, int count, int width)
{
	const float **rows = malloc(count * sizeof(float *));

	for (int i = 0; i < count; i++)
		rows[i] = matrix + (size_t) i * width;
	return rows;
}

static double
true_dot(const float *a, const float *b, int dims)
{
	double sum = 0;

	for (int i = 0; i < dims; i++)
		sum += (double) a[i] * b[i];
	return sum;
}

static bool
near(double value, double wanted, double tolerance)
{
	return fabs(value - wanted) <= tolerance;
}

static bool
exact_sums_agree(const float *a, const float *b, int dims)
{
	long double wanted[4] = {0};
	double got[2][5];
	double tolerance;

	for (int i = 0; i < dims; i++)
	{
		long double x = a[i];
		long double y = b[i];

		wanted[0] += x * y;
		wanted[1] += x * x;
		wanted[2] += y * y;
		wanted[3] += (x - y) * (x - y);
	}
	for (int i = 0; i < 2; i++)
	{
		const AnnkKernels *level = i == 0 ? tested : portable;

		level->exact_cosine_terms(a, b, dims, got[i]);
		got[i][3] = level->exact_squared_l2(a, b, dims);
		got[i][4] = level->exact_dot(a, b, dims);
	}

	tolerance = 1e-14 * (double) (wanted[1] + wanted[2]);
	for (int i = 0; i < 4; i++)
		if (!near(got[0][i], (double) wanted[i], tolerance))
			return false;
	return got[0][4] == got[0][0] &&
		   memcmp(got[0], got[1], sizeof(got[0])) == 0;
}

static void
test_exact_sums(void)
{
	static const float units[] = {1, 3e38f, 1e-38f};
	bool good = true;

	for (int i = 0; i < LENGTH(odd_dims) * 12; i++)
	{
		int dims = odd_dims[i / 12];
		float *a = random_floats(dims);
		float *b = random_floats(dims);

		/* Unequal exponents give differences whose squares are inexact. */
		for (int dim = 0; dim < dims; dim++)
		{
			a[dim] *= units[i % 3];
			b[dim] = ldexpf(b[dim] * units[i % 3], -(dim % 20));
		}
		good &= exact_sums_agree(a, b, dims);
		free(a);
		free(b);
	}
	ok(good, "%s: exact sums are accurate, and the portable bits",
	   tested->name);
}

static void
test_float_sums(void)
{
	bool good = true;

	for (int i = 0; i < LENGTH(widths); i++)
	{
		int width = widths[i];
		float *a = random_floats(width);
		float *b = random_floats(width);
		int8_t *bytes = malloc(width);
		AnnkRounding rounding = tested->round_to_bytes(a, width, bytes);
		double sum = 0, norm = 0, own = 0, dot = 0, squares = 0, largest = 0;

		for (int dim = 0; dim < width; dim++)
			largest = fmax(largest, fabs(a[dim]));
		for (int dim = 0; dim < width; dim++)
		{
			good &= near(bytes[dim], a[dim] * 127 / largest, 0.5001);
			sum += bytes[dim];
			norm += bytes[dim] * bytes[dim];
			own += bytes[dim] * (double) a[dim];
			dot += bytes[dim] * (double) b[dim];
			squares += pow(bytes[dim] * (double) b[dim], 2);
		}
		good &= rounding.sum == sum && rounding.squared_norm == norm &&
				near(rounding.dot, own, 1e-5 * own);
		good &= near(tested->byte_dot(bytes, b, width), dot, 1e-5 * width);
		good &= near(tested->byte_squares(bytes, b, width), squares,
					 1e-5 * squares);
		good &=
			near(tested->dot(a, b, width), true_dot(a, b, width), 1e-7 * width);
		good &= near(tested->squared_l2(a, b, width),
					 portable->exact_squared_l2(a, b, width), 1e-5 * width);
		free(a);
		free(b);
		free(bytes);
	}
	ok(good, "%s: sums of floats and bytes", tested->name);
}

static void
test_words_in_range(void)
{
	static const AnnkWordRange ranges[] = {{UINT32_MAX, 0, 0},
										   {UINT32_MAX, 0, UINT32_MAX},
										   {UINT32_MAX, 3, 40},
										   {UINT32_MAX, UINT32_MAX - 9, 19},
										   {UINT32_MAX, 50, 0x80000000},
										   {UINT32_MAX, 0x7FFFFFFF, 1},
										   {6, 6, 0},
										   {0, 1, 0}};
	uint32_t words[64];
	bool good = true;

	for (int i = 0; i < 64; i++)
		words[i] = i % 3 == 0 ? 0u - i : i + (i % 7 == 0 ? 0x7FFFFFF9u : 0);
	for (size_t r = 0; r < sizeof(ranges) / sizeof(ranges[0]); r++)
	{
		AnnkWordRange range = ranges[r];
		uint64_t found = tested->words_in_range(&range, words);

		for (int i = 0; i < 64; i++)
			good &= (found >> i & 1) ==
					((words[i] & range.mask) - range.least <= range.span);
	}
	ok(good, "%s: words in a range", tested->name);
}

static void
test_select_tids(uint32_t rows, int offset_bits)
{
	enum
	{
		TIDS = 333
	};
	AnnkTidBits bitmap = {calloc(((size_t) rows << offset_bits) / 32, 4),
						  rows - 1, offset_bits};
	AnnkTid *tids = malloc(TIDS * sizeof(AnnkTid));
	uint32_t positions[TIDS];
	int selected;
	int expected = 0;
	bool good = true;

	for (int i = 0; i < TIDS; i++)
	{
		uint64_t bits = annk_random_next(&generator);

		tids[i] = (AnnkTid){bits, bits >> 16, bits >> 32};
		if (i % 5 == 0)
			annk_tid_bits_set(bitmap, tids[i]);
	}
	selected = tested->select_tids(bitmap, tids, TIDS, positions);

	for (int i = 0; i < TIDS; i++)
	{
		bool is_set = false;

		for (int j = 0; j < TIDS; j += 5)
			is_set |= annk_tid_bit_number(bitmap, tids[j]) ==
					  annk_tid_bit_number(bitmap, tids[i]);
		if (is_set)
			good &= expected < selected && (int) positions[expected++] == i;
	}
	ok(good && selected == expected,
	   "%s: %d TIDs are set in a bitmap of %u blocks", tested->name, selected,
	   rows);
	free(tids);
	free(bitmap.words);
}

/* Whether ids and scores are the first k of a stable sort of a row. */
static bool
selected_well(const float *dots, const float *bias, int columns, int k,
			  const int32_t *ids, const float *scores)
{
	for (int i = 0; i < k; i++)
	{
		int before = 0;

		if (ids[i] < 0 || ids[i] >= columns ||
			scores[i] != (bias ? bias[ids[i]] : 0) - dots[ids[i]])
			return false;
		for (int j = 0; j < columns; j++)
		{
			float score = (bias ? bias[j] : 0) - dots[j];

			before += score < scores[i] || (score == scores[i] && j < ids[i]);
		}
		if (before != i)
			return false;
	}
	return true;
}

static bool
nearest_agrees(const float **points, int count, const AnnkPanel *panel,
			   const float *bias, const float *dots)
{
	static const int ks[] = {1, 2, 3, 8, ANNK_MAX_NEAREST};
	bool good = true;

	for (int i = 0; i < LENGTH(ks) && ks[i] <= panel->count; i++)
	{
		int k = ks[i];
		int32_t *ids = malloc(count * k * sizeof(int32_t));
		float *scores = malloc(count * k * sizeof(float));

		tested->nearest(points, count, panel, bias, k, ids, scores);
		for (int row = 0; row < count; row++)
			good &= selected_well(dots + row * panel->count, bias, panel->count,
								  k, ids + row * k, scores + row * k);
		free(ids);
		free(scores);
	}
	return good;
}

/* The panel repeats after "distinct" points, which makes ties. */
static void
test_matrix(int count, int columns, int distinct, int width)
{
	float *left = random_floats((size_t) count * width);
	float *right = random_floats((size_t) columns * width);
	float *bias = random_floats(columns);
	float *dots = malloc(count * columns * sizeof(float));
	float *alone = malloc(columns * sizeof(float));
	const float **points = rows_of(left, count, width);
	const float **members = rows_of(right, columns, width);
	AnnkPanel panel = {malloc(annk_panel_bytes(columns, width)), columns,
					   width};
	bool good = true;

	for (int j = 0; j < columns; j++)
		members[j] = members[j % distinct];
	tested->pack(members, &panel);
	tested->products(points, count, &panel, dots);
	for (int i = 0; i < count; i++)
	{
		for (int j = 0; j < columns; j++)
			good &= near(dots[i * columns + j],
						 true_dot(points[i], members[j], width), 5e-7 * width);
		tested->products(points + i, 1, &panel, alone);
		good &= memcmp(alone, dots + i * columns, columns * sizeof(float)) == 0;
	}
	ok(good, "%s: products, %d x %d x %d", tested->name, count, columns, width);

	good = nearest_agrees(points, count, &panel, NULL, dots) &&
		   nearest_agrees(points, count, &panel, bias, dots);
	for (int j = 0; j < columns; j++)
		bias[j] = j % 97 == 1 ? bias[j] : INFINITY;
	good &= nearest_agrees(points, count, &panel, bias, dots);
	ok(good, "%s: nearest, %d x %d x %d", tested->name, count, columns, width);

	free(left);
	free(right);
	free(bias);
	free(dots);
	free(alone);
	free(points);
	free(members);
	free(panel.values);
}

/* The layout that quantize/code.h describes. */
static int
level_at(const uint8_t *levels, int width, int bits, int dim)
{
	int bytes = width * bits / 8;

	return levels[dim % bytes] >> (dim / bytes * bits) & ((1 << bits) - 1);
}

/* A query byte of zero stands for random bytes in query and codes. */
static bool
code_dots_agree(int count, int width, int bits, int8_t query_byte)
{
	int bytes = width * bits / 8;
	int8_t *query = malloc(width);
	uint8_t **codes = calloc(count, sizeof(uint8_t *));
	int32_t *dots = malloc(count * sizeof(int32_t));
	bool good = true;

	for (int dim = 0; dim < width; dim++)
		query[dim] =
			query_byte ? query_byte : (int8_t) annk_random_next(&generator);
	for (int i = 0; i < count; i++)
	{
		codes[i] = malloc(bytes);
		for (int j = 0; j < bytes; j++)
			codes[i][j] =
				query_byte ? 0xFF : (uint8_t) annk_random_next(&generator);
	}
	tested->code_dots(query, (const uint8_t *const *) codes, count, width, bits,
					  dots);
	for (int i = 0; i < count; i++)
	{
		for (int dim = 0; dim < width; dim++)
			dots[i] -= query[dim] * level_at(codes[i], width, bits, dim);
		good &= dots[i] == 0;
		free(codes[i]);
	}
	free(query);
	free(codes);
	free(dots);
	return good;
}

static bool
levels_agree(int width, int bits)
{
	float *point = random_floats(width);
	float *decoded = malloc(width * sizeof(float));
	uint8_t *levels = malloc(width * bits / 8);
	float middle = (float) ((1 << bits) - 1) / 2;
	float gain = (float) (1 << bits);
	float dot = tested->encode_levels(point, width, bits, gain, levels);
	bool good = true;

	tested->decode_levels(levels, width, bits, 1, decoded);
	for (int dim = 0; dim < width; dim++)
		good &= decoded[dim] == level_at(levels, width, bits, dim) - middle &&
				near(decoded[dim],
					 fmax(-middle, fmin(middle, point[dim] * gain)), 0.5001);
	good &= near(dot, true_dot(point, decoded, width), 1e-5 * dot);
	free(point);
	free(decoded);
	free(levels);
	return good;
}

static bool
code_squares_agree(int count, int width, int bits)
{
	int bytes = width * bits / 8;
	int top = (1 << bits) - 1;
	uint8_t *levels = malloc((size_t) count * bytes);
	const uint8_t *codes[8];
	int32_t wanted[8] = {0};
	int32_t got[8];

	for (int i = 0; i < count * bytes; i++)
	{
		levels[i] = (uint8_t) annk_random_next(&generator);
		codes[i / bytes] = levels + i - i % bytes;
		for (int shift = 0; shift < 8; shift += bits)
		{
			int doubled = 2 * (levels[i] >> shift & top) - top;

			wanted[i / bytes] += doubled * doubled;
		}
	}
	tested->code_squares(codes, count, width, bits, got);
	free(levels);
	return memcmp(got, wanted, count * sizeof(int32_t)) == 0;
}

static void
test_codes(int bits)
{
	bool dots = true;
	bool extremes = true;
	bool levels = true;
	bool squares = true;

	for (int i = 0; i < LENGTH(widths); i++)
	{
		for (int count = 1; count <= 9; count++)
			dots &= code_dots_agree(count, widths[i], bits, 0);
		extremes &= code_dots_agree(5, widths[i], bits, INT8_MAX) &&
					code_dots_agree(5, widths[i], bits, INT8_MIN);
		levels &= levels_agree(widths[i], bits);
		squares &= code_squares_agree(1 + i % 8, widths[i], bits);
	}
	ok(dots, "%s: dots with %d-bit codes", tested->name, bits);
	ok(squares, "%s: norms of %d-bit levels", tested->name, bits);
	ok(extremes, "%s: %d-bit codes do not saturate", tested->name, bits);
	ok(levels, "%s: %d-bit levels are the nearest", tested->name, bits);
}

/* Every finite half, and the floats at and beside each midpoint. */
static void
test_halves(void)
{
	bool good = true;

	for (int i = 0; i < 2 * 0x7C00; i++)
	{
		int magnitude = i / 2;
		uint16_t half = magnitude | (i % 2) << 15;
		int exponent = magnitude >> 10;
		float ulp = ldexpf(i % 2 ? -1 : 1, (exponent ? exponent : 1) - 25);
		float value =
			ulp * (float) ((magnitude & 1023) + (exponent ? 1024 : 0));
		float middle = value + ulp / 2;
		float floats[] = {value, nextafterf(middle, 0), middle,
						  nextafterf(middle, 2 * middle)};
		uint16_t wanted[] = {half, half, half + half % 2, half + 1};
		uint16_t halves[LENGTH(floats)];
		float widened;

		tested->widen_halves(&half, 1, &widened);
		tested->narrow_floats(floats, LENGTH(floats), halves);
		good &= widened == value && memcmp(halves, wanted, sizeof(wanted)) == 0;
	}

	for (int i = 0; i < LENGTH(odd_dims); i++)
	{
		int dims = odd_dims[i];
		float *floats = random_floats(dims);
		float *back = malloc(dims * sizeof(float));
		uint16_t *halves = malloc(dims * sizeof(uint16_t));

		floats[0] = i % 2 ? NAN : -FLT_MAX;
		tested->narrow_floats(floats, dims, halves);
		tested->widen_halves(halves, dims, back);
		good &= i % 2 ? isnan(back[0]) != 0 : back[0] == -INFINITY;
		for (int dim = 1; dim < dims; dim++)
			good &= near(back[dim], floats[dim], 0x1p-12);
		free(floats);
		free(back);
		free(halves);
	}
	ok(good, "%s: halves round to nearest, ties to even", tested->name);
}

static void
test_place(void)
{
	bool good = true;

	for (int i = 0; i < LENGTH(odd_dims); i++)
	{
		int dims = odd_dims[i];
		float *vector = random_floats(dims);
		float *origin = random_floats(dims);
		float *out = malloc(dims * sizeof(float));
		double squared_norm;

		vector[0] = 1e-20f;
		origin[0] = 0;
		squared_norm =
			portable->scale_and_shift(vector, dims, M_PI, origin, out);
		good &= tested->scale_and_shift(vector, dims, M_PI, origin, out) ==
					squared_norm &&
				near(squared_norm, true_dot(out, out, dims), 1e-6 * dims) &&
				out[0] == 0;
		for (int dim = 1; dim < dims; dim++)
		{
			volatile double scaled = vector[dim] * M_PI;

			good &= out[dim] == (float) (scaled - origin[dim]);
		}
		free(vector);
		free(origin);
		free(out);
	}
	ok(good, "%s: vectors are placed in double precision", tested->name);
}

/* Stored codes depend on the rotation, so its very bits are pinned. */
static void
test_rotation(void)
{
	uint64_t digest = 0;
	bool orthogonal = true;

	generator.state = 1;
	for (int i = 0; i < LENGTH(widths); i++)
	{
		int width = widths[i];
		float *a = random_floats(width);
		float *b = random_floats(width);
		double dot = true_dot(a, b, width);
		double squared_norm = true_dot(a, a, width);

		tested->rotate(a, width, 42);
		tested->rotate(b, width, 42);
		orthogonal &=
			near(true_dot(a, b, width), dot, 1e-6 * squared_norm) &&
			near(true_dot(a, a, width), squared_norm, 1e-6 * squared_norm);
		for (int dim = 0; dim < width; dim++)
		{
			uint32_t bits;

			memcpy(&bits, &a[dim], sizeof(bits));
			digest = digest * 1000003 + bits;
		}
		free(a);
		free(b);
	}
	ok(orthogonal, "%s: the rotation is orthogonal", tested->name);
	ok(digest == UINT64_C(0x831E8476F6FE76F4),
	   "%s: the rotation's digest is %016llX", tested->name,
	   (unsigned long long) digest);
}

/* The first points are the hardest: the centre, a spike, and two extremes. */
static float *
awkward_points(int count, int width, const float *centre)
{
	float *points = random_floats((size_t) count * width);

	for (int i = 0; i < count && i < 4; i++)
		for (int dim = 0; dim < width; dim++)
			points[i * width + dim] = centre[dim] + (i == 0   ? 0
													 : i == 1 ? dim == 5
															  : 2 * i - 5);
	return points;
}

static double
level_distance(const AnnkBytePoint *a, const AnnkBytePoint *b, int width)
{
	double sum = 0;

	for (int i = 0; i < width; i++)
		sum += pow((double) a->step * (a->levels[i] - ANNK_MIDDLE_LEVEL) -
					   (double) b->step * (b->levels[i] - ANNK_MIDDLE_LEVEL),
				   2);
	return sum;
}

/* Are these the least of the row, in order, with ties to the lower column? */
static bool
are_least(const float *row, int columns, int k, const int32_t *ids,
		  const float *scores)
{
	for (int rank = 0; rank < k; rank++)
	{
		int before = 0;

		for (int j = 0; j < columns; j++)
			before += row[j] < scores[rank] ||
					  (row[j] == scores[rank] && j < ids[rank]);
		if (before != rank || row[ids[rank]] != scores[rank])
			return false;
	}
	return true;
}

static void
test_byte_points(int count, int columns, int width)
{
	size_t bytes = annk_byte_panel_memory(columns, width);
	char *memory = malloc(bytes);
	AnnkBytePanel byte_panel =
		annk_byte_panel_create(columns, width, &(AnnkArena){memory, bytes});
	float *centre = random_floats(width);
	float *points = awkward_points(count, width, centre);
	uint8_t *levels = malloc((size_t) count * width);
	AnnkBytePoint *small = malloc(count * sizeof(AnnkBytePoint));
	float *matrix = malloc(annk_distances_bytes(count));
	int k = columns < 3 ? columns : 3;
	int32_t *ids = malloc(sizeof(int32_t) * count * k);
	float *scores = malloc(sizeof(float) * count * k);
	bool faithful = true;
	bool exact = true;

	for (int i = 0; i < count; i++)
	{
		const float *point = points + (size_t) i * width;
		double wanted = portable->squared_l2(point, centre, width);

		small[i].levels = levels + (size_t) i * width;
		faithful &=
			near(tested->make_byte_point(point, 1, centre, width, &small[i]),
				 wanted, 1e-4 * wanted) &&
			small[i].step <= sqrt(wanted) / 60;
		for (int dim = 0; dim < width; dim++)
			faithful &=
				near(small[i].step * (small[i].levels[dim] - ANNK_MIDDLE_LEVEL),
					 point[dim] - centre[dim], 0.501 * small[i].step);
	}
	ok(faithful, "%s: byte points of width %d are fine and rounded to nearest",
	   tested->name, width);

	annk_byte_panel_fill(&byte_panel, small, columns);
	tested->byte_distances(small, count, &byte_panel, count == columns, matrix);
	tested->select_smallest(matrix, count, columns, k, ids, scores);
	for (int i = 0; i < count; i++)
	{
		const float *row = matrix + i * annk_distances_stride(columns);

		for (int j = 0; j < columns; j++)
			exact &=
				near(row[j], level_distance(&small[i], &small[j], width),
					 1e-5 * (small[i].squared_norm + small[j].squared_norm));
		exact &= are_least(row, columns, k, ids + i * k, scores + i * k);
	}
	ok(exact, "%s: distances of %d by %d byte points, and the smallest",
	   tested->name, count, columns);

	free(scores);
	free(ids);
	free(matrix);
	free(small);
	free(levels);
	free(points);
	free(centre);
	free(memory);
}

static void
test_dispatch(void)
{
	ok(annk_kernels == portable, "the portable kernels come first");
	ok(annk_kernels_choose(ANNK_SIMD_AUTO) &&
		   annk_kernels == annk_kernels_for(ANNK_SIMD_AUTO),
	   "the best level is %s", annk_kernels_for(ANNK_SIMD_AUTO)->name);
	ok(!annk_kernels_choose(annk_kernels_for(ANNK_SIMD_NEON)
								? ANNK_SIMD_AVX2
								: ANNK_SIMD_NEON) &&
		   annk_kernels == annk_kernels_for(ANNK_SIMD_AUTO),
	   "another architecture's level is refused");
}

int
main(void)
{
	portable = annk_kernels_for(ANNK_SIMD_PORTABLE);
	test_dispatch();

	for (int level = ANNK_SIMD_PORTABLE; level <= ANNK_SIMD_AVX512_VNNI;
		 level++)
	{
		tested = annk_kernels_for(level);
		if (tested == NULL)
			continue;
		test_exact_sums();
		test_float_sums();
		test_words_in_range();
		test_matrix(1, 1, 1, 64);
		test_matrix(5, 16, 16, 128);
		test_matrix(7, 35, 1, 128);
		test_matrix(16, 83, 20, 192);
		test_matrix(14, 1100, 700, 128);
		test_matrix(100, 3, 3, 1088);
		test_matrix(4, 70, 70, 2112);
		test_byte_points(1, 1, 64);
		test_byte_points(83, 83, 128);
		test_byte_points(50, 21, 832);
		test_byte_points(5, 5, 16000);
		for (int bits = 1; bits <= 4; bits *= 2)
			test_codes(bits);
		test_select_tids(16, 3);
		test_select_tids(1 << 18, 9);
		test_halves();
		test_place();
		test_rotation();
	}
	return done_testing();
}
