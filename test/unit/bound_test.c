/*
 * bound_test.c
 *	  No bound may rule out a row at the distance that an operator gives it.
 *
 * Each row is tested at a radius of exactly its own distance, by operators that
 * sum in double precision and in single precision in two orders.
 */
#include <math.h>
#include <string.h>

#include "base/random.h"
#include "kernels/kernels.h"
#include "quantize/cylinder.h"
#include "quantize/fine_code.h"
#include "tap.h"

#define LENGTH(array) ((int) (sizeof(array) / sizeof((array)[0])))

#define ROWS 48
#define MAX_DIMS 4000

typedef struct Shape
{
	const char *name;
	int dims;
	double unit;
	double offset;  /* of two clusters, in opposite directions */
	double lengths; /* rows are scaled by up to 2 to this power, either way */
	double zeros;   /* the share of elements that are zero */
} Shape;

static const Shape shapes[] = {
	{"plain rows", 200, 1, 0, 0, 0},
	{"one dimension", 1, 1, 0, 0, 0},
	{"three dimensions", 3, 1, 0, 0, 0},
	{"many dimensions", 4000, 1, 3, 0, 0},
	{"tight clusters", 130, 1, 1e4, 0, 0},
	{"sparse rows", 300, 1, 0, 0, 0.99},
	{"lengths far apart", 100, 1, 0, 30, 0},
	{"sums that overflow", 100, 3e18, 0, 2, 0},
	{"products that overflow", 100, 1e36, 0, 2, 0},
	{"sums that underflow", 100, 3e-23, 0, 2, 0},
	{"subnormal elements", 100, 1e-43, 0, 2, 0},
};

/* How the operator sums: 0 in doubles, or else in so many floats. */
static const int accumulators[] = {0, 1, 16};

static AnnkRandom generator = {11};
static float vectors[ROWS * MAX_DIMS];
static float origin[MAX_DIMS];
static float point[MAX_DIMS + 64];
static double probe_memory[6 * MAX_DIMS];
static float query[MAX_DIMS];
static float scratch[MAX_DIMS + 64];
static AnnkCode *code;
static AnnkFineCodeBuffer fine;
static AnnkCylinder *cylinder;

typedef struct Tally
{
	int tests;
	int wrong;
} Tally;

static double
noise(void)
{
	return 2 * annk_random_unit(&generator) - 1;
}

static void
fill_vectors(const Shape *shape)
{
	for (int row = 0; row < ROWS; row++)
	{
		double unit = shape->unit * exp2(shape->lengths * noise());
		double offset = row % 2 ? shape->offset : -shape->offset;

		for (int dim = 0; dim < shape->dims; dim++)
			vectors[row * shape->dims + dim] =
				annk_random_unit(&generator) < shape->zeros
					? 0
					: (float) ((noise() + offset) * unit);
	}
}

static double
float_distance(AnnkMetric metric, int lanes, const float *a, const float *b,
			   int dims)
{
	float parts[5][16] = {0};
	float sums[5] = {0};
	double cosine;

	for (int i = 0; i < dims; i++)
	{
		parts[0][i % lanes] += a[i] * b[i];
		parts[1][i % lanes] += a[i] * a[i];
		parts[2][i % lanes] += b[i] * b[i];
		parts[3][i % lanes] += (a[i] - b[i]) * (a[i] - b[i]);
		parts[4][i % lanes] += fabsf(a[i] - b[i]);
	}
	for (int i = 0; i < 5 * lanes; i++)
		sums[i % 5] += parts[i % 5][i / 5];

	if (metric == ANNK_METRIC_L2)
		return sqrt((double) sums[3]);
	if (metric == ANNK_METRIC_L1)
		return sums[4];
	if (metric == ANNK_METRIC_IP)
		return -sums[0];
	cosine = sums[0] / sqrt((double) sums[1] * sums[2]);
	return 1 - (cosine > 1 ? 1 : cosine < -1 ? -1 : cosine);
}

static double
distance(const AnnkSpace *space, int lanes, const float *a, const float *b)
{
	double terms[3];

	if (lanes > 0)
		return float_distance(space->metric, lanes, a, b, space->dims);
	if (space->metric == ANNK_METRIC_L2)
		return sqrt(annk_kernels->exact_squared_l2(a, b, space->dims));
	if (space->metric == ANNK_METRIC_L1)
		return annk_kernels->exact_l1(a, b, space->dims);
	annk_kernels->exact_cosine_terms(a, b, space->dims, terms);
	return space->metric == ANNK_METRIC_IP
			   ? -terms[0]
			   : 1 - terms[0] / sqrt(terms[1] * terms[2]);
}

static bool
code_rules_out(const AnnkBound *bound)
{
	uint32_t open[1];

	return bound->by_codes &&
		   annk_bound_test_codes(bound, code, 0, 1, open) == 0;
}

static bool
fine_code_rules_out(const AnnkBound *bound)
{
	AnnkFineProbe probe;

	if (!bound->by_codes)
		return false;

	/* Only local origins need its memory. */
	annk_fine_probe_init(&probe, bound->probe, probe_memory);
	return annk_fine_probe_rules_out(&probe, &fine.code, bound->score_limit);
}

/* Fits "cylinder" to "point" alone, and leaves its axis in "scratch". */
static void
fit_cylinder(int width, const float *centre)
{
	const float *points[] = {point};

	annk_cylinder_fit(cylinder, &(AnnkAxis){width, scratch, 0}, centre, points,
					  1);
}

static bool
cylinder_rules_out(const AnnkBound *bound)
{
	uint32_t open[1];

	return bound->by_codes &&
		   annk_bound_test_cylinders(bound, cylinder, 0, 1, scratch, open) == 0;
}

/* In two parts, as for a vector that crosses the end of a page. */
static bool
vector_rules_out(const AnnkBound *bound, const float *row, int dims)
{
	int cut = (int) (annk_random_next(&generator) % dims);
	AnnkPartialSums sums = {0};

	return bound->by_vectors &&
		   (annk_bound_rules_out(bound, &sums, row, cut) ||
			annk_bound_rules_out(bound, &sums, row + cut, dims - cut));
}

/*
 * Returns whether the row has a code, which is left in "code", "fine" and
 * "cylinder".
 */
static bool
encode(const AnnkSpace *space, const float *row)
{
	if (annk_space_project_row(space, row, true, point) != ANNK_PLACED)
		return false;
	annk_code_encode(space, point, code);
	annk_fine_code_encode(space, 0, point, &fine.code);
	fit_cylinder(space->width, point);
	return true;
}

static void
bound_for_query(const AnnkSpace *space, AnnkProbe *probe, AnnkBound *bound)
{
	bool placed;

	annk_probe_init(probe, space, probe_memory);
	placed = annk_probe_from_vector(probe, query) == ANNK_PLACED;
	annk_bound_init(bound, space->metric, space->dims, query,
					placed ? probe : NULL);
}

static void
test_pair(const AnnkSpace *space, const float *row, Tally *tally)
{
	bool coded = encode(space, row);
	AnnkProbe probe;
	AnnkBound bound;

	bound_for_query(space, &probe, &bound);
	for (int i = 0; i < LENGTH(accumulators); i++)
	{
		double radius = distance(space, accumulators[i], row, query);

		if (isnan(radius))
			continue;
		annk_bound_set_radius(&bound, radius);
		tally->tests++;
		tally->wrong +=
			(coded && (code_rules_out(&bound) || fine_code_rules_out(&bound) ||
					   cylinder_rules_out(&bound))) ||
			vector_rules_out(&bound, row, space->dims);
	}
}

/* Queries: the row, near it, a multiple of it, and another row. */
static void
test_shape(const Shape *shape, AnnkMetric metric, int bits, Tally *tally)
{
	static const double blends[][2] = {{1, 0},  {1, 1e-6},  {1, 0.01}, {0.5, 0},
									   {-1, 0}, {0.5, 0.5}, {0, 1},    {0, 0}};
	int dims = shape->dims;
	AnnkSpace space = {metric, dims, annk_space_width(dims), bits, 5, 0,
					   origin, {0}};

	annk_space_fit(&space, vectors, ROWS);
	for (int row = 0; row < (dims > 1000 ? 4 : ROWS); row++)
	{
		const float *own = vectors + row * dims;
		const float *other = vectors + (row + 1 + row % 2) % ROWS * dims;

		for (int i = 0; i < LENGTH(blends); i++)
		{
			for (int dim = 0; dim < dims; dim++)
				query[dim] = (float) (blends[i][0] * own[dim] +
									  blends[i][1] * other[dim]);
			test_pair(&space, own, tally);
		}
	}
}

/* Undoes the rotation, by inner products with the rotated axes. */
static void
unrotate(const AnnkSpace *space, const float *rotated, float *vector)
{
	for (int dim = 0; dim < space->width; dim++)
	{
		float axis[128] = {0};

		axis[dim] = 1;
		annk_kernels->rotate(axis, space->width, space->seed);
		vector[dim] = (float) annk_kernels->exact_dot(axis, rotated, 128);
	}
}

/*
 * A code's bound is reached when the query lies in the plane of the point and
 * the decoded point, beyond the former.  Random queries never come near that.
 * Also counts the rows that are ruled out at a radius only a little smaller.
 */
static void
test_worst_queries(AnnkMetric metric, int bits)
{
	AnnkSpace space = {metric, 128, 128, bits, 5, 1, origin, {0}};
	Tally tally = {0};
	int tight = 0;

	memset(origin, 0, sizeof(origin));
	for (int trial = 0; trial < ROWS; trial++)
	{
		double away = 0.5 + 8 * annk_random_unit(&generator) * (bits == 4);
		float row[128];
		float decoded[128];
		double own;
		AnnkProbe probe;
		AnnkBound bound;

		for (int dim = 0; dim < 128; dim++)
			row[dim] = (float) noise();
		encode(&space, row);
		annk_code_decode(&space, code, decoded);
		for (int dim = 0; dim < 128; dim++)
			decoded[dim] =
				(float) (point[dim] + (1 + away) * (point[dim] - decoded[dim]));
		unrotate(&space, decoded, query);
		test_pair(&space, row, &tally);

		own = distance(&space, 0, row, query);
		bound_for_query(&space, &probe, &bound);
		annk_bound_set_radius(&bound, own - 0.25 * fabs(own));
		tight += code_rules_out(&bound);
		annk_bound_set_radius(&bound, own - 0.01 * fabs(own));
		tight += vector_rules_out(&bound, row, 128);
	}
	ok(tally.wrong == 0 && tight == 2 * ROWS,
	   "%s, %s, %d bits: worst queries give %d wrong, and %d of %d tight",
	   annk_kernels->name, annk_metrics[metric].name, bits, tally.wrong, tight,
	   2 * ROWS);
}

/* A cylinder's bound is reached by a query in the plane of point and axis. */
static void
test_worst_queries_for_cylinders(AnnkMetric metric)
{
	AnnkSpace space = {.metric = metric,
					   .dims = 128,
					   .width = 128,
					   .code_bits = 4,
					   .seed = 5,
					   .scale = 1,
					   .origin = origin};
	Tally tally = {0};
	int tight = 0;

	memset(origin, 0, sizeof(origin));
	for (int trial = 0; trial < ROWS; trial++)
	{
		double along = (trial % 2 ? 1 : -1) * (0.05 + 0.02 * noise());
		float row[128];
		float rotated[128];
		double own;
		AnnkProbe probe;
		AnnkBound bound;

		for (int dim = 0; dim < 128; dim++)
			row[dim] = (float) noise();
		encode(&space, row);
		for (int dim = 0; dim < 128; dim++)
			rotated[dim] = (float) (point[dim] + along * scratch[dim]);
		unrotate(&space, rotated, query);
		test_pair(&space, row, &tally);

		own = distance(&space, 0, row, query);
		bound_for_query(&space, &probe, &bound);
		annk_bound_set_radius(&bound, own - 0.1 * fabs(own));
		tight += cylinder_rules_out(&bound);
	}
	ok(tally.wrong == 0 && tight == ROWS,
	   "%s, %s, cylinders: worst queries give %d wrong, and %d of %d tight",
	   annk_kernels->name, annk_metrics[metric].name, tally.wrong, tight, ROWS);
}

/*
 * A grid's bound is reached in one dimension, where the row and the query lie
 * just either side of whole steps.  Some of many random pairs come near that.
 */
static void
test_worst_queries_for_grids(void)
{
	AnnkSpace space = {ANNK_METRIC_L1, 1, 128, 8, 5, 1, origin, {0}};
	Tally tally = {0};
	int trials = 2000;
	int tight = 0;

	origin[0] = 0;
	for (int trial = 0; trial < trials; trial++)
	{
		float row = (float) noise();
		AnnkProbe probe;
		AnnkBound bound;

		query[0] = row * (float) (1 + 0.5 * noise());
		test_pair(&space, &row, &tally);
		bound_for_query(&space, &probe, &bound);
		annk_bound_set_radius(&bound,
							  fabsf(query[0] - row) - 0.03 * fabsf(row));
		tight += code_rules_out(&bound);
	}
	ok(tally.wrong == 0 && tight > 0.9 * trials,
	   "%s, l1: worst queries give %d wrong, and %d of %d tight",
	   annk_kernels->name, tally.wrong, tight, trials);
}

int
main(void)
{
	cylinder = malloc(annk_cylinder_bytes(annk_space_width(MAX_DIMS)));
	code = malloc(annk_code_bytes(annk_space_width(MAX_DIMS), 8));

	for (int level = ANNK_SIMD_PORTABLE; level <= ANNK_SIMD_AVX512_VNNI;
		 level++)
	{
		if (!annk_kernels_choose(level))
			continue;
		for (int metric = ANNK_FIRST_METRIC; metric <= ANNK_METRIC_L1; metric++)
		{
			bool euclidean = annk_metric_is_euclidean(metric);

			for (int bits = 1; bits <= 4 && euclidean; bits *= 2)
				test_worst_queries(metric, bits);
			if (euclidean)
				test_worst_queries_for_cylinders(metric);
			else
				test_worst_queries_for_grids();
			for (int i = 0; i < LENGTH(shapes); i++)
			{
				Tally tally = {0};

				fill_vectors(&shapes[i]);
				for (int bits = euclidean ? 1 : 4; bits <= (euclidean ? 4 : 8);
					 bits *= 2)
					test_shape(&shapes[i], metric, bits, &tally);
				ok(tally.tests > 0 && tally.wrong == 0,
				   "%s, %s, %s: %d of %d wrong", annk_kernels->name,
				   annk_metrics[metric].name, shapes[i].name, tally.wrong,
				   tally.tests);
			}
		}
	}
	free(code);
	free(cylinder);
	return done_testing();
}
