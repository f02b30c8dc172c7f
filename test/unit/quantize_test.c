/*
 * quantize_test.c
 *	  Spaces, codes and estimates, against the exact distances of the vectors.
 */
#include <float.h>
#include <math.h>
#include <string.h>

#include "base/random.h"
#include "kernels/kernels.h"
#include "quantize/code.h"
#include "tap.h"

#define ROWS 300
#define MAX_DIMS 768

/* Rows come in pairs: a row, and a query for it. */
typedef struct Shape
{
	const char *name;
	int dims;
	double unit;
	double offset; /* of two clusters, in opposite directions */
	double gap;    /* between a row and its query */
	bool tight;    /* whether errors must also be no larger than needed */
} Shape;

static const Shape shapes[] = {
	{"far pairs", 384, 1, 0, 10, true},
	{"near pairs", 384, 1, 0, 0.2, true},
	{"an odd width", 700, 1, 0, 1, true},
	{"two dimensions", 2, 1, 0, 1, false},
	{"one dimension", 1, 1, 0, 1, false},
	{"equal pairs", 128, 1, 0, 0, false},
	{"far-off clusters", 128, 1, 4, 1, true},
	{"tight far-off clusters", 128, 1, 1000, 1, false},
	{"huge components", 128, 4e37, 0, 1, true},
	{"tiny components", 128, 1e-38, 0, 1, true},
};

static const char *const metric_names[] = {[ANNK_METRIC_L2] = "L2",
										   [ANNK_METRIC_COSINE] = "cosine",
										   [ANNK_METRIC_IP] = "IP"};

static AnnkRandom generator = {7};
static float vectors[ROWS * MAX_DIMS];
static float origin[ANNK_MAX_DIMENSIONS];
static float point[ANNK_MAX_DIMENSIONS];
static float decoded[MAX_DIMS];
static double probe_memory[2 * MAX_DIMS];
static AnnkCode *code;

static AnnkProbe
probe_in(const AnnkSpace *space)
{
	AnnkProbe probe;

	annk_probe_init(&probe, space, probe_memory);
	return probe;
}

/* Of variance 1, and at most 2.5 in size. */
static double
noise(void)
{
	return sqrt(6) *
		   (annk_random_unit(&generator) - annk_random_unit(&generator));
}

static void
fill_vectors(const Shape *shape)
{
	for (int row = 0; row < ROWS; row += 2)
		for (int dim = 0; dim < shape->dims; dim++)
		{
			double value = noise() + (row % 4 ? shape->offset : -shape->offset);

			vectors[row * shape->dims + dim] = (float) (value * shape->unit);
			vectors[(row + 1) * shape->dims + dim] =
				(float) ((value + shape->gap * noise()) * shape->unit);
		}
}

static AnnkSpace
fitted_space(AnnkMetric metric, int dims, int bits, size_t count)
{
	AnnkSpace space = {metric, dims, annk_space_width(dims), bits, 1, 0,
					   origin, {0}};

	annk_space_fit(&space, vectors, count);
	return space;
}

static double
operator_distance(const AnnkSpace *space, const float *a, const float *b)
{
	double terms[3];

	if (space->metric == ANNK_METRIC_L2)
		return sqrt(annk_kernels->exact_squared_l2(a, b, space->dims));
	annk_kernels->exact_cosine_terms(a, b, space->dims, terms);
	if (space->metric == ANNK_METRIC_IP)
		return -terms[0];
	return 1 - terms[0] / sqrt(terms[1] * terms[2]);
}

/* (estimate - truth) / error, or NaN if either vector has no place. */
static double
standard_miss(const AnnkSpace *space, const float *row, const float *query)
{
	AnnkProbe probe = probe_in(space);
	const AnnkCode *codes[] = {code};
	float score;
	float error;

	if (annk_space_project(space, row, point) != ANNK_PLACED ||
		annk_probe_from_vector(&probe, query) != ANNK_PLACED)
		return NAN;
	annk_code_encode(space, point, code);
	annk_probe_estimate(&probe, codes, 1, &score, &error);
	return (score -
			annk_probe_score(&probe, operator_distance(space, row, query))) /
		   error;
}

static void
test_estimates(const Shape *shape, AnnkMetric metric, int bits)
{
	AnnkSpace space = fitted_space(metric, shape->dims, bits, ROWS);
	double mean = 0;
	double squares = 0;
	double worst = 0;

	for (int row = 0; row < ROWS; row += 2)
	{
		const float *vector = vectors + row * shape->dims;
		double miss;

		space.seed = row;
		miss = standard_miss(&space, vector, vector + shape->dims);
		mean += miss / (ROWS / 2);
		squares += miss * miss / (ROWS / 2);
		worst = fmax(worst, fabs(miss));
	}
	ok(fabs(mean) < 0.3 && sqrt(squares) < 1.25 && worst < 5 &&
		   (!shape->tight || sqrt(squares) > (bits == 1 ? 0.5 : 0.75)),
	   "%s, %s, %d bits: misses have mean %.2f, deviation %.2f, worst %.1f",
	   shape->name, metric_names[metric], bits, mean, sqrt(squares), worst);
}

static void
test_score_to_distance(AnnkMetric metric)
{
	AnnkSpace space;
	AnnkProbe probe;
	double distance;

	fill_vectors(&shapes[0]);
	space = fitted_space(metric, shapes[0].dims, 4, ROWS);
	probe = probe_in(&space);
	distance = operator_distance(&space, vectors, vectors + space.dims);

	ok(annk_probe_from_vector(&probe, vectors) == ANNK_PLACED &&
		   fabs(
			   annk_probe_distance(&probe, annk_probe_score(&probe, distance)) -
			   distance) <= 1e-6 * fabs(distance) &&
		   isfinite(annk_probe_distance(&probe, -FLT_MAX)),
	   "%s: a score leads back to its distance", metric_names[metric]);
}

static double
point_norm(const AnnkSpace *space, const float *vector)
{
	if (annk_space_project(space, vector, point) != ANNK_PLACED)
		return INFINITY;
	return sqrt(annk_kernels->exact_dot(point, point, space->width));
}

/* A one-hot vector must come out like a normal sample, with kurtosis 3. */
static void
test_spreading(int dims)
{
	static float vector[ANNK_MAX_DIMENSIONS];
	AnnkSpace space = fitted_space(ANNK_METRIC_L2, dims, 4, 0);
	double mean = 0;
	double worst = 0;

	for (int i = 0; i < 32; i++)
	{
		int hot = i * (dims - 1) / 31;
		double kurtosis = 0;

		space.seed = i;
		vector[hot] = 1;
		annk_space_project(&space, vector, point);
		vector[hot] = 0;
		for (int dim = 0; dim < space.width; dim++)
			kurtosis += pow(point[dim], 4) * space.width;
		mean += kurtosis / 32;
		worst = fmax(worst, kurtosis);
	}
	ok(fabs(mean - 3) < 0.25 && worst < 5,
	   "one-hot in %d dimensions: kurtosis %.2f, at worst %.2f", dims, mean,
	   worst);
}

static void
test_wild_rows(AnnkMetric metric)
{
	static const Shape shape = {"", 100, 1, 0, 1, false};
	const float *huge = vectors;
	const float *tiny = vectors + shape.dims;
	const float *ordinary = vectors + 2 * shape.dims;
	AnnkSpace space;
	double norm;

	fill_vectors(&shape);
	for (int dim = 0; dim < shape.dims; dim++)
	{
		vectors[dim] = 3e38f;
		vectors[shape.dims + dim] *= 1e-38f;
	}
	space = fitted_space(metric, shape.dims, 4, ROWS);
	norm = point_norm(&space, ordinary);
	ok(norm > 0.3 && norm < 2, "%s: wild rows do not sway the fit",
	   metric_names[metric]);
	ok(annk_space_project(&space, huge, point) ==
		   (metric == ANNK_METRIC_COSINE ? ANNK_PLACED : ANNK_OUTLIER),
	   "%s: a huge row is an outlier unless normalised", metric_names[metric]);
	ok(fabs(standard_miss(&space, tiny, ordinary)) < 5 &&
		   fabs(standard_miss(&space, ordinary, tiny)) < 5 &&
		   fabs(standard_miss(&space, tiny, tiny)) < 5,
	   "%s: a tiny row or query is within its error", metric_names[metric]);
}

static void
test_degenerate_fits(void)
{
	static const float zero[3];
	static const float other[3] = {-900, 0, 400};
	AnnkSpace space;
	AnnkProbe probe;

	for (int i = 0; i < 3 * ROWS; i++)
		vectors[i] = 100.1f * (float) (1 + i % 3);
	for (int metric = ANNK_METRIC_L2; metric <= ANNK_METRIC_IP; metric++)
	{
		static const int counts[] = {0, 1, ROWS};
		bool good = true;

		for (int i = 0; i < 3; i++)
		{
			space = fitted_space(metric, 3, 4, counts[i]);
			probe = probe_in(&space);
			good &= space.scale > 0 &&
					fabs(standard_miss(&space, other, vectors)) < 5;
		}
		ok(good, "%s: none, one or equal rows leave room for others",
		   metric_names[metric]);
		ok(annk_probe_from_vector(&probe, zero) ==
			   (metric == ANNK_METRIC_L2 ? ANNK_PLACED : ANNK_NO_DIRECTION),
		   "%s: a zero query", metric_names[metric]);
	}

	for (int i = 0; i < 3 * ROWS; i++)
		vectors[i] = (float) (i % 3 == 0 ? 3e38 : 1e-38 * noise());
	space = fitted_space(ANNK_METRIC_L2, 3, 4, ROWS);
	probe = probe_in(&space);
	ok(isfinite(point_norm(&space, vectors)),
	   "a huge constant beside tiny components");

	for (int i = 0; i < 3 * ROWS; i++)
		vectors[i] = (float) (i < 30 ? 0 : 1e5 + noise());
	space = fitted_space(ANNK_METRIC_L2, 3, 4, ROWS);
	probe = probe_in(&space);
	ok(point_norm(&space, vectors + 30) < 4 && space.scale > 0.2,
	   "a few zero rows do not pull the origin from a far-off cluster");
}

static void
test_decoding(int bits, double wanted)
{
	AnnkSpace space = fitted_space(ANNK_METRIC_L2, MAX_DIMS, bits, 0);
	double share;
	double dot;

	for (int dim = 0; dim < MAX_DIMS; dim++)
		vectors[dim] = (float) noise();
	annk_space_project(&space, vectors, point);
	annk_code_encode(&space, point, code);
	annk_code_decode(&space, code, decoded);
	share = sqrt(annk_space_score(&space, point, decoded) / code->squared_norm);
	dot = annk_kernels->exact_dot(point, decoded, space.width);
	ok(fabs(share / wanted - 1) < 0.15 &&
		   fabs(dot / code->squared_norm - 1) < 1e-5,
	   "%d bits: the error is orthogonal, and %.3f of the norm", bits, share);
}

/* Random bytes, the first codes with the worst floats for their fields. */
static void
test_damaged_codes(void)
{
	static const float fields[] = {NAN, INFINITY, -INFINITY, FLT_MAX, -1, 0};
	AnnkSpace space = fitted_space(ANNK_METRIC_L2, MAX_DIMS, 4, 0);
	AnnkProbe probe = probe_in(&space);
	size_t bytes = annk_code_bytes(space.width, space.code_bits);
	uint8_t *memory = malloc(ROWS * bytes);
	const AnnkCode *codes[ROWS];
	float scores[ROWS];
	float errors[ROWS];
	bool finite = true;
	bool same = true;

	for (size_t i = 0; i < ROWS * bytes; i++)
		memory[i] = (uint8_t) annk_random_next(&generator);
	for (int i = 0; i < ROWS; i++)
	{
		AnnkCode *damaged = (AnnkCode *) (memory + i * bytes);

		if (i < 36)
			*damaged = (AnnkCode){fields[i / 6], fields[i % 6]};
		codes[i] = damaged;
	}
	for (int dim = 0; dim < MAX_DIMS; dim++)
		probe.point[dim] = (float) (500 * noise());
	annk_probe_from_point(&probe);
	annk_probe_estimate(&probe, codes, ROWS, scores, errors);
	for (int i = 0; i < ROWS; i++)
	{
		float score;
		float error;

		annk_probe_estimate(&probe, codes + i, 1, &score, &error);
		finite &= isfinite(scores[i]) && isfinite(errors[i]) && errors[i] > 0;
		same &= fabsf(score - scores[i]) <= 1e-6f * fabsf(score) &&
				fabsf(error - errors[i]) <= 1e-3f * error;
	}
	ok(finite, "damaged codes give finite estimates");
	ok(same, "a code's estimate is the same in a batch");
	ok(annk_probe_score(&probe, 1e300) == FLT_MAX &&
		   annk_probe_score(&probe, NAN) == FLT_MAX,
	   "a score is finite whatever the distance");
	free(memory);
}

int
main(void)
{
	static const int spread_dims[] = {2,   128,  192,  384,  576,
									  960, 1088, 8256, 16000};

	annk_kernels_choose(ANNK_SIMD_AUTO);
	code = malloc(annk_code_bytes(MAX_DIMS, 4));

	for (size_t i = 0; i < sizeof(shapes) / sizeof(shapes[0]); i++)
	{
		fill_vectors(&shapes[i]);
		for (int metric = ANNK_METRIC_L2; metric <= ANNK_METRIC_IP; metric++)
			for (int bits = 1; bits <= 4; bits *= 2)
				test_estimates(&shapes[i], metric, bits);
	}
	for (size_t i = 0; i < sizeof(spread_dims) / sizeof(int); i++)
		test_spreading(spread_dims[i]);
	for (int metric = ANNK_METRIC_L2; metric <= ANNK_METRIC_IP; metric++)
	{
		test_wild_rows(metric);
		test_score_to_distance(metric);
	}
	test_degenerate_fits();
	test_decoding(1, 0.756);
	test_decoding(2, 0.367);
	test_decoding(4, 0.108);
	test_damaged_codes();

	free(code);
	return done_testing();
}
