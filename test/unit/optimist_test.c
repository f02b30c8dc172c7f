/*
 * optimist_test.c
 *	  The sketch, against the deviation of a group's true inner products.
 */
#include <math.h>
#include <string.h>

#include "base/random.h"
#include "kernels/kernels.h"
#include "route/optimist.h"
#include "tap.h"

#define WIDTH 192
#define MAX_POINTS 2500
#define AXES 4

static AnnkRandom generator = {11};
static float axes[AXES][WIDTH];
static float values[MAX_POINTS][WIDTH];
static const float *points[MAX_POINTS];
static float mean[WIDTH];
static const AnnkTeam team = {1, NULL};

/* Of variance 1. */
static float
noise(void)
{
	return (float) (sqrt(12) * (annk_random_unit(&generator) - 0.5));
}

/* A far-off cloud of a given thickness, stretched along the axes. */
static void
make_group(int count, float stretch, float thickness)
{
	memset(mean, 0, sizeof(mean));
	for (int i = 0; i < count; i++)
	{
		for (int dim = 0; dim < WIDTH; dim++)
			values[i][dim] = 8 + thickness * noise();
		for (int axis = 0; axis < AXES; axis++)
		{
			float along = stretch * noise() / (float) (2 + axis);

			for (int dim = 0; dim < WIDTH; dim++)
				values[i][dim] += along * axes[axis][dim];
		}
		for (int dim = 0; dim < WIDTH; dim++)
			mean[dim] += (values[i][dim] - mean[dim]) / (float) (i + 1);
		points[i] = values[i];
	}
}

static double
true_deviation(int count, const float *query)
{
	double centre = annk_kernels->exact_dot(mean, query, WIDTH);
	double sum = 0;

	for (int i = 0; i < count; i++)
		sum +=
			pow(annk_kernels->exact_dot(points[i], query, WIDTH) - centre, 2);
	return sqrt(sum / count);
}

static AnnkStatus
fit(int count, int rank, const AnnkTeam *with, size_t bytes, void *sketch)
{
	char *memory = malloc(bytes);
	AnnkStatus status = annk_sketch_fit(points, count, mean, WIDTH, rank, with,
										(AnnkArena){memory, bytes}, sketch);

	free(memory);
	return status;
}

static void *
new_sketch(int count, int rank)
{
	void *sketch = malloc(annk_sketch_bytes(WIDTH, rank));

	if (fit(count, rank, &team, annk_sketch_memory(count, WIDTH, rank),
			sketch) != ANNK_DONE)
		abort();
	return sketch;
}

/* The worst relative miss along the axes. */
static double
worst_miss(int count, int rank)
{
	void *sketch = new_sketch(count, rank);
	double worst = 0;

	for (int axis = 0; axis < AXES; axis++)
		worst = fmax(
			worst, fabs(annk_sketch_deviation(sketch, WIDTH, rank, axes[axis]) /
							true_deviation(count, axes[axis]) -
						1));
	free(sketch);
	return worst;
}

static void
test_accuracy(int count, float thickness, int rank)
{
	double miss;

	make_group(count, 1, thickness);
	miss = worst_miss(count, rank);
	ok(miss < 0.05, "%d points of thickness %.1f, rank %d: misses by %.3f",
	   count, thickness, rank, miss);
}

static void
test_diagonal(void)
{
	make_group(1000, 0, 1);
	ok(worst_miss(1000, 0) < 0.1, "rank 0 describes a round cloud");
	make_group(1000, 1, 0.5f);
	ok(worst_miss(1000, 0) > 0.5, "rank 0 does not describe a stretched one");
}

static void
test_no_spread(int count)
{
	void *sketch;

	make_group(count, 0, 0);
	sketch = new_sketch(count, 8);
	ok(annk_sketch_deviation(sketch, WIDTH, 8, axes[0]) == 0,
	   "%d equal points have no deviation", count);
	free(sketch);
}

static void
test_long_points(void)
{
	static const float *sample[MAX_POINTS];
	float stretch;
	int long_ones = 0;
	bool same = true;

	make_group(1000, 0, 0);
	stretch = annk_favour_long_points(points, 1000, WIDTH, mean, sample);
	for (int i = 0; i < 1000; i++)
		same &= sample[i] == points[i];
	ok(same && fabsf(stretch - 1) < 1e-4f,
	   "points of one length are each taken once");

	/* A tenth of the points are twice as long, so weigh 64 times as much. */
	for (int dim = 0; dim < WIDTH; dim++)
	{
		for (int i = 0; i < 1000; i += 10)
			values[i][dim] *= 2;
		mean[dim] *= 1.1f;
	}
	stretch = annk_favour_long_points(points, 1000, WIDTH, mean, sample);
	for (int i = 0; i < 1000; i++)
		long_ones += sample[i][0] == 16;
	ok(abs(long_ones - 1000 * 64 / 73) < 30, "%d are long", long_ones);
	ok(fabs(stretch - (1 + long_ones / 1000.0) / 1.1) < 1e-3,
	   "the mean is lengthened to match");

	memset(values, 0, sizeof(values));
	memset(mean, 0, sizeof(mean));
	stretch = annk_favour_long_points(points, 3, WIDTH, mean, sample);
	ok(sample[2] == points[2] && stretch == 1, "zero points stay as they are");
}

static bool
always(void)
{
	return true;
}

static void
test_failures(void)
{
	const AnnkTeam stopping = {1, always};
	size_t memory = annk_sketch_memory(100, WIDTH, 8);
	size_t bytes = annk_sketch_bytes(WIDTH, 8);
	uint8_t *sketch = malloc(bytes);
	bool good = true;

	make_group(100, 1, 1);
	ok(fit(100, 8, &team, memory / 2, sketch) == ANNK_NO_MEMORY,
	   "a small arena is reported");
	ok(fit(100, 8, &stopping, memory, sketch) == ANNK_STOPPED,
	   "a fit can be stopped");

	for (int trial = 0; trial < 500; trial++)
	{
		float deviation;

		for (size_t i = 0; i < bytes; i++)
			sketch[i] =
				trial == 0 ? 0xFF : (uint8_t) annk_random_next(&generator);
		deviation = annk_sketch_deviation(sketch, WIDTH, 8, axes[0]);
		good &= isfinite(deviation) && deviation >= 0;
	}
	ok(good, "a damaged sketch gives a finite deviation");
	free(sketch);
}

int
main(void)
{
	annk_kernels_choose(ANNK_SIMD_AUTO);
	for (int axis = 0; axis < AXES; axis++)
		for (int dim = 0; dim < WIDTH; dim++)
			axes[axis][dim] = noise();

	test_accuracy(500, 0.5f, 8);
	test_accuracy(MAX_POINTS, 0.5f, 8);
	test_accuracy(1000, 0.5f, ANNK_MAX_SKETCH_RANK);
	test_accuracy(700, 0, 8);
	test_accuracy(30, 0.1f, ANNK_MAX_SKETCH_RANK);
	test_diagonal();
	test_no_spread(1);
	test_no_spread(100);
	test_long_points();
	test_failures();
	ok(annk_optimist_multiplier(0) == 1 &&
		   fabsf(annk_optimist_multiplier(0.8) - 3) < 1e-6f,
	   "the multiplier follows Chebyshev's inequality");
	return done_testing();
}
