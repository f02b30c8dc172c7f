/*
 * grid_test.c
 *	  The kernels for L1 against plain loops, and the errors that codes state
 *	  against those that they make.  bound_test.c has more on their bounds.
 */
#include <math.h>

#include "base/random.h"
#include "kernels/kernels.h"
#include "quantize/code.h"
#include "tap.h"

#define LENGTH(array) ((int) (sizeof(array) / sizeof((array)[0])))

#define ROWS 60

static AnnkRandom generator = {3};
static const int widths[] = {128, 192, 448, 1536, 16000};

static double
noise(void)
{
	return 2 * annk_random_unit(&generator) - 1;
}

static float *
random_floats(int count)
{
	float *values = malloc(count * sizeof(float));

	for (int i = 0; i < count; i++)
		values[i] = (float) noise();
	return values;
}

static double
true_l1(const float *a, const float *b, int dims)
{
	long double sum = 0;

	for (int i = 0; i < dims; i++)
		sum += fabsl((long double) a[i] - b[i]);
	return (double) sum;
}

static void
test_sums(void)
{
	const AnnkKernels *portable = annk_kernels_for(ANNK_SIMD_PORTABLE);
	int wrong = 0;

	for (int dims = 1; dims < 1100; dims += 1 + dims / 4)
	{
		float *a = random_floats(dims);
		float *b = random_floats(dims);
		double truth = true_l1(a, b, dims);
		double exact = annk_kernels->exact_l1(a, b, dims);

		wrong +=
			!(fabs(exact - truth) <= 1e-14 * truth) ||
			exact != portable->exact_l1(a, b, dims) ||
			!(fabs(annk_kernels->float_l1(a, b, dims) - truth) <= 1e-5 * truth);
		free(a);
		free(b);
	}
	ok(wrong == 0, "%s: L1 distances of floats", annk_kernels->name);
}

static void
test_unrotate(int width)
{
	const AnnkKernels *portable = annk_kernels_for(ANNK_SIMD_PORTABLE);
	size_t bytes = width * sizeof(float);
	float *start = random_floats(width);
	float *point = memcpy(malloc(bytes), start, bytes);
	float *copy;
	double moved;

	annk_kernels->rotate(point, width, 7);
	copy = memcpy(malloc(bytes), point, bytes);
	annk_kernels->unrotate(point, width, 7);
	portable->unrotate(copy, width, 7);
	moved = sqrt(annk_kernels->exact_squared_l2(point, start, width) /
				 annk_kernels->exact_dot(start, start, width));
	ok(moved < 0x1p-20 && memcmp(point, copy, bytes) == 0,
	   "%s: a rotation of %d is undone to within %.1e", annk_kernels->name,
	   width, moved);
	free(start);
	free(point);
	free(copy);
}

static void
test_grid_distance(int bits)
{
	int wrong = 0;

	for (int i = 0; i < LENGTH(widths); i++)
	{
		int width = widths[i];
		int code_bytes = width * bits / 8;
		uint8_t *query = malloc(width);
		uint8_t *code = calloc(code_bytes, 1);
		int32_t sums[2] = {0};

		for (int dim = 0; dim < width; dim++)
		{
			int level = (int) annk_random_below(&generator, 1 << bits);
			int gap;

			query[dim] = (uint8_t) annk_random_below(&generator, 1 << bits);
			code[dim % code_bytes] |= level << dim / code_bytes * bits;
			gap = abs(level - query[dim]);
			sums[0] += gap;
			sums[1] += gap - (gap > 0);
		}
		for (int less_one = 0; less_one < 2; less_one++)
			wrong += annk_kernels->grid_distance(query, code, width, bits,
												 less_one) != sums[less_one];
		free(query);
		free(code);
	}
	ok(wrong == 0, "%s: distances between levels of %d bits",
	   annk_kernels->name, bits);
}

/* Each gives one element of a row. */

static double
even(int row)
{
	(void) row;
	return noise();
}

static double
heavy_tailed(int row)
{
	(void) row;
	return tan(1.57 * noise());
}

static double
histogram(int row)
{
	(void) row;
	return noise() > 0.9 ? pow(noise(), 4) : 0;
}

static double
whole_number(int row)
{
	(void) row;
	return floor(3 * noise());
}

/* Rows differ from their neighbours by far less than a step. */
static double
near_duplicate(int row)
{
	return row / 10 + 1e-4 * noise();
}

static const struct
{
	const char *name;
	double (*element)(int row);
} shapes[] = {{"even rows", even},
			  {"heavy tails", heavy_tailed},
			  {"sparse histograms", histogram},
			  {"whole numbers", whole_number},
			  {"near duplicates", near_duplicate}};

typedef struct Tally
{
	int pairs;
	int too_high; /* by three of their errors */
	int bad_bounds;
	int bad_points;
	double error_share; /* the sum of errors, each over its true score */
} Tally;

static void
test_pair(AnnkProbe *probe, const float *query, const float *row, Tally *tally)
{
	const AnnkSpace *space = probe->space;
	AnnkCode *code = malloc(annk_code_bytes(space->width, space->code_bits));
	float *point = malloc(2 * sizeof(float) * space->width);
	float *decoded = point + space->width;
	double distance = true_l1(query, row, space->dims);
	float truth = annk_probe_score(probe, distance);
	float expected_error;
	float score;
	float error;

	if (annk_space_project(space, row, point) == ANNK_PLACED)
	{
		annk_code_encode(space, point, code);
		annk_probe_estimate(probe, (const AnnkCode *const *) &code, 1, &score,
							&error);
		expected_error = annk_code_decode(space, code, decoded);

		tally->pairs++;
		tally->too_high += !(score - 3 * error <= truth);
		tally->error_share += error / truth;
		tally->bad_bounds +=
			annk_grid_least_distance(probe->grid, code) > distance;
		tally->bad_points +=
			!(fabsf(annk_probe_point_score(probe, point) - truth) <=
			  0.5f * error) ||
			!(annk_kernels->squared_l2(point, decoded, space->width) <=
			  3.1f * expected_error);
	}
	free(code);
	free(point);
}

/* With "local", the first row's point is a local origin. */
static Tally
test_rows(int shape, int dims, int bits, bool local)
{
	float *vectors = malloc(sizeof(float) * ROWS * dims);
	uint32_t origins = local;
	AnnkSpace space = {.metric = ANNK_METRIC_L1,
					   .dims = dims,
					   .width = annk_space_width(dims),
					   .code_bits = bits,
					   .seed = 5,
					   .origin = malloc(dims * sizeof(float))};
	float *origin = malloc(space.width * sizeof(float));
	Tally tally = {0};
	AnnkProbe probe;
	void *memory;

	for (int i = 0; i < ROWS * dims; i++)
		vectors[i] = (float) shapes[shape].element(i / dims);
	annk_space_fit(&space, vectors, ROWS);
	annk_space_project(&space, vectors, origin);
	space.local = (AnnkLocalOrigins){.count = &origins, .points = origin};

	memory = malloc(annk_probe_memory(&space));
	annk_probe_init(&probe, &space, memory);
	for (int query = 1; query < ROWS; query += 4)
		if (annk_probe_from_vector(&probe, vectors + query * dims) ==
			ANNK_PLACED)
			for (int row = 0; row < ROWS; row += 2)
				test_pair(&probe, vectors + query * dims, vectors + row * dims,
						  &tally);
	free(memory);
	free(origin);
	free(space.origin);
	free(vectors);
	return tally;
}

static void
test_estimates(int shape, int bits)
{
	Tally tally = test_rows(shape, 200, bits, shape % 2 == 0);

	ok(tally.pairs > 400 && tally.too_high <= tally.pairs / 100 &&
		   tally.bad_bounds == 0 && tally.bad_points == 0,
	   "%s, %s, %d bits: of %d, %d too high, %d bad bounds, %d bad points",
	   annk_kernels->name, shapes[shape].name, bits, tally.pairs,
	   tally.too_high, tally.bad_bounds, tally.bad_points);
	if (bits == 8 && shapes[shape].element != near_duplicate)
		ok(tally.error_share / tally.pairs < 0.05,
		   "and the mean error is %.4f of the score",
		   tally.error_share / tally.pairs);
}

/* A walk reads codes that may be half written. */
static void
test_any_bytes(void)
{
	float origin[128] = {0};
	uint32_t origins = 0;
	AnnkSpace space = {ANNK_METRIC_L1,     128, 128, 8, 5, 1, origin,
					   {.count = &origins}};
	size_t bytes = annk_code_bytes(128, 8);
	AnnkCode *code = malloc(bytes);
	void *memory = malloc(annk_probe_memory(&space));
	float *query = random_floats(128);
	AnnkProbe probe;
	int wrong = 0;

	annk_probe_init(&probe, &space, memory);
	annk_probe_from_vector(&probe, query);
	for (int trial = 0; trial < 5000; trial++)
	{
		float score;
		float error;

		for (size_t i = 0; i < bytes; i++)
			((uint8_t *) code)[i] = (uint8_t) annk_random_next(&generator);
		if (trial % 2 == 0)
			annk_split_step(&code->step, ANNK_MAX_LOCAL_ORIGINS);
		annk_probe_estimate(&probe, (const AnnkCode *const *) &code, 1, &score,
							&error);
		wrong += !(isfinite(score) && isfinite(error) && error > 0);
	}
	ok(wrong == 0, "%s: any bytes give a finite estimate", annk_kernels->name);
	free(query);
	free(memory);
	free(code);
}

int
main(void)
{
	for (int level = ANNK_SIMD_PORTABLE; level <= ANNK_SIMD_AVX512_VNNI;
		 level++)
	{
		if (!annk_kernels_choose(level))
			continue;
		test_sums();
		for (int i = 0; i < LENGTH(widths); i++)
			test_unrotate(widths[i]);
		for (int bits = 4; bits <= 8; bits *= 2)
		{
			test_grid_distance(bits);
			for (int shape = 0; shape < LENGTH(shapes); shape++)
				test_estimates(shape, bits);
		}
		test_any_bytes();
	}
	return done_testing();
}
