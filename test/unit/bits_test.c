/*
 * bits_test.c
 *	  The scores, floats and bounds of bit strings, against a count of one bit
 *	  at a time.
 *
 * Buffers are allocated to size, so that ASan sees a step beyond one.
 */
#include <math.h>

#include "base/random.h"
#include "kernels/kernels.h"
#include "quantize/bits.h"
#include "quantize/cylinder.h"
#include "tap.h"

#define LENGTH(array) ((int) (sizeof(array) / sizeof((array)[0])))

static AnnkRandom generator = {9};
static const int lengths[] = {1,   7,    64,   65,   200,  256,
							  449, 1024, 1025, 3001, 64000};

/* The share of the bits that are set, in each row. */
static const double densities[] = {0, 1, 0.5, 0.5, 0.5, 0.01, 0.01, 0.9};

#define ROWS LENGTH(densities)

typedef struct Rows
{
	int length;
	int bytes;
	uint8_t *strings;
	float *vectors;
	AnnkSpace space;
} Rows;

typedef struct Tally
{
	int scores;
	int bounds;
	int floats;
} Tally;

static bool
bit_at(const uint8_t *string, int i)
{
	return string[i / 8] >> (7 - i % 8) & 1;
}

static double
true_distance(const Rows *rows, const uint8_t *a, const uint8_t *b)
{
	int both = 0;
	int either = 0;

	for (int i = 0; i < rows->length; i++)
	{
		both += bit_at(a, i) && bit_at(b, i);
		either += bit_at(a, i) || bit_at(b, i);
	}
	if (rows->space.metric == ANNK_METRIC_HAMMING)
		return either - both;
	return both == 0 ? 1 : 1 - both / (double) either;
}

/* Row 3 is row 2 but for its last bit. */
static Rows
make_rows(AnnkMetric metric, int length)
{
	int dims = annk_bits_dims(length);
	int bytes = annk_bits_bytes(dims);
	Rows rows = {length, bytes, calloc(ROWS, bytes),
				 malloc(sizeof(float) * ROWS * dims),
				 (AnnkSpace){.metric = metric,
							 .dims = dims,
							 .width = annk_space_width(dims),
							 .code_bits = 2,
							 .seed = 5,
							 .origin = malloc(dims * sizeof(float))}};

	for (int row = 0; row < ROWS; row++)
	{
		uint8_t *string = rows.strings + row * bytes;

		for (int i = 0; i < length; i++)
			if (row == 3 ? bit_at(string - bytes, i) != (i == length - 1)
						 : annk_random_unit(&generator) < densities[row])
				string[i / 8] |= 0x80 >> i % 8;
		annk_bits_to_floats(string, dims, annk_metrics[metric].per_union,
							rows.vectors + row * dims);
	}
	annk_space_fit(&rows.space, rows.vectors, ROWS);
	return rows;
}

/* Is the row open, both by its bits and by a cylinder around it alone? */
static bool
is_open(const Rows *rows, const AnnkBound *bound, int row)
{
	int width = rows->space.width;
	AnnkCylinder *cylinder = malloc(annk_cylinder_bytes(width));
	float *point = malloc(2 * sizeof(float) * width);
	uint32_t open[1];
	int tests;

	annk_space_project(&rows->space, rows->vectors + row * rows->space.dims,
					   point);
	annk_cylinder_fit(cylinder, &(AnnkAxis){width, point + width, 0}, point,
					  (const float *const *) &point, 1);
	tests =
		annk_bound_test_cylinders(bound, cylinder, 0, 1, point + width, open) +
		annk_bound_test_codes(bound, rows->strings + row * rows->bytes, 0, 1,
							  open);
	free(cylinder);
	free(point);
	return tests == 2;
}

static void
test_row(const Rows *rows, const AnnkProbe *probe, AnnkBound *bound, int row,
		 const float *query, Tally *tally)
{
	const AnnkSpace *space = &rows->space;
	const uint8_t *string = rows->strings + row * rows->bytes;
	double distance = true_distance(rows, probe->bits, string);
	float truth = annk_probe_score(probe, distance);
	double squares = annk_kernels->exact_squared_l2(
		query, rows->vectors + row * space->dims, space->dims);
	float exact;
	float score;
	float error;

	annk_bits_scores(space, probe->bits, &string, 1, &exact);
	annk_bits_estimate(probe, &string, 1, &score, &error);
	tally->scores += !(fabsf(exact - truth) <= 1e-6f * truth && error > 0 &&
					   error <= 1e-3f * truth + 1e-30f &&
					   score - error <= truth && truth <= score + 2 * error);

	annk_bound_set_radius(bound, distance);
	tally->bounds += !is_open(rows, bound, row);
	annk_bound_set_radius(bound, 0.99 * distance);
	tally->bounds += distance > 0 && is_open(rows, bound, row);

	if (space->metric == ANNK_METRIC_HAMMING)
		tally->floats += rows->length <= ANNK_UNFOLDED_BITS
							 ? squares != distance
							 : fabs(squares - distance) > 0.25 * distance + 4;
}

static void
test_length(AnnkMetric metric, int length, Tally *tally)
{
	Rows rows = make_rows(metric, length);
	void *memory = malloc(annk_probe_memory(&rows.space));
	AnnkProbe probe;
	AnnkBound bound;

	annk_probe_init(&probe, &rows.space, memory);
	for (int query = 0; query < ROWS; query++)
	{
		const float *vector = rows.vectors + query * rows.space.dims;

		annk_probe_from_vector(&probe, vector);
		probe.bits = rows.strings + query * rows.bytes;
		annk_bound_init(&bound, metric, rows.space.dims, vector, &probe);
		for (int row = 0; row < ROWS; row++)
			test_row(&rows, &probe, &bound, row, vector, tally);
	}
	free(memory);
	free(rows.strings);
	free(rows.vectors);
	free(rows.space.origin);
}

/* Strings with three bits set are all as far from a string of zeros. */
static void
test_ties(void)
{
	enum
	{
		BITS = 512
	};
	uint8_t zeros[BITS / 8] = {0};
	AnnkSpace space = {.metric = ANNK_METRIC_HAMMING, .dims = BITS, .scale = 1};
	AnnkProbe probe = {.space = &space, .bits = zeros};
	float scores[200];
	int ties = 0;

	for (int i = 0; i < LENGTH(scores); i++)
	{
		uint8_t string[BITS / 8] = {0};
		const uint8_t *pointer = string;
		float error;

		/* Each lies in its own third of the string. */
		for (int third = 0; third < 3; third++)
		{
			int bit = third * 170 + (int) annk_random_below(&generator, 170);

			string[bit / 8] |= 1 << bit % 8;
		}
		annk_bits_estimate(&probe, &pointer, 1, &scores[i], &error);
		for (int j = 0; j < i; j++)
			ties += scores[j] == scores[i];
	}
	ok(ties < 60, "%s: of 19,900 pairs at one distance, %d tie",
	   annk_kernels->name, ties);
}

int
main(void)
{
	for (int level = ANNK_SIMD_PORTABLE; level <= ANNK_SIMD_AVX512_VNNI;
		 level++)
	{
		if (!annk_kernels_choose(level))
			continue;
		for (int metric = ANNK_METRIC_HAMMING; metric <= ANNK_METRIC_JACCARD;
			 metric++)
		{
			Tally wrong = {0};

			for (int i = 0; i < LENGTH(lengths); i++)
				test_length(metric, lengths[i], &wrong);
			ok(wrong.scores + wrong.bounds + wrong.floats == 0,
			   "%s, %s: %d scores, %d bounds and %d floats are wrong",
			   annk_kernels->name, annk_metrics[metric].name, wrong.scores,
			   wrong.bounds, wrong.floats);
		}
		test_ties();
	}
	return done_testing();
}
