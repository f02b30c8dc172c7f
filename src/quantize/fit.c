/*
 * fit.c
 *	  Finds the origin and the scale of a space.
 *
 * The origin is the mean of the vectors, leaving out the few that lie very far
 * from it, and the scale brings their median distance from it near 1.  Which
 * those are depends on the origin, so it is refined in rounds, from zero.
 */
#include "quantize/space.h"

#include <math.h>
#include <string.h>

#include "base/random.h"
#include "kernels/kernels.h"

/*
 * The mean of n vectors is off by 1 / sqrt(n) of a typical distance: here 2%.
 */
#define MAX_SAMPLE 2048

/* Each round takes a pass over the sample.  A guess. */
#define REFINEMENTS 3

/*
 * A vector that lies more than this many median distances from the origin is
 * left out of the mean.  Less could leave out a real cluster; more lets a stray
 * vector pull the origin away, which coarsens every code.  A guess.
 */
#define MAX_DISTANCE_RATIO 32

/* Squared distances between floats lie within 2^-300 and 2^300. */
#define MAX_EXPONENT 320

/* Dimensions that are summed at a time.  It only sizes arrays on the stack. */
#define SLICE 512

/* The scaled origin has to fit a float. */
#define MAX_SCALED_ORIGIN 0x1p100

typedef struct Sample
{
	int count;
	const float *vectors[MAX_SAMPLE];
	double factors[MAX_SAMPLE];   /* that normalise, under cosine */
	double distances[MAX_SAMPLE]; /* squared, from the unscaled origin */
} Sample;

/*
 * Cuts the vectors into equal ranges and picks one at random from each.  Under
 * cosine, zero vectors are left out.
 */
static void
take_sample(const AnnkSpace *space, const float *vectors, size_t count,
			Sample *sample)
{
	size_t draws = count < MAX_SAMPLE ? count : MAX_SAMPLE;
	AnnkRandom random = {count};

	sample->count = 0;
	for (size_t i = 0; i < draws; i++)
	{
		size_t row =
			i * count / draws + annk_random_next(&random) % (count / draws);
		const float *vector = vectors + row * space->dims;
		double norm = 1;

		if (annk_metrics[space->metric].normalises)
			norm = sqrt(annk_kernels->exact_dot(vector, vector, space->dims));
		if (norm == 0)
			continue;
		sample->vectors[sample->count] = vector;
		sample->factors[sample->count++] = 1 / norm;
	}
}

static double
squared_distance(const AnnkSpace *space, const float *vector, double factor)
{
	float unused[SLICE];
	double sum = 0;

	if (!annk_metrics[space->metric].normalises)
		return annk_kernels->exact_squared_l2(vector, space->origin,
											  space->dims);

	for (int first = 0; first < space->dims; first += SLICE)
	{
		int left = space->dims - first;

		sum += annk_kernels->scale_and_shift(
			vector + first, left < SLICE ? left : SLICE, factor,
			space->origin + first, unused);
	}
	return sum;
}

/*
 * Fills sample->distances, and returns their median, rounded down to a power of
 * two.  Distances of zero say nothing of the units and are not counted; with no
 * others, the result is zero.
 */
static double
measure_distances(const AnnkSpace *space, Sample *sample)
{
	uint16_t histogram[2 * MAX_EXPONENT + 1] = {0};
	int counted = 0;
	int seen = 0;

	for (int i = 0; i < sample->count; i++)
	{
		double distance =
			squared_distance(space, sample->vectors[i], sample->factors[i]);

		sample->distances[i] = distance;
		if (distance > 0 && distance < ldexp(1, MAX_EXPONENT))
		{
			histogram[ilogb(fmax(distance, ldexp(1, -MAX_EXPONENT))) +
					  MAX_EXPONENT]++;
			counted++;
		}
	}

	for (int exponent = -MAX_EXPONENT; seen < counted; exponent++)
	{
		seen += histogram[exponent + MAX_EXPONENT];
		if (2 * seen >= counted)
			return ldexp(1, exponent);
	}
	return 0;
}

/* Moves the origin to the mean of the vectors within a squared distance. */
static void
move_origin(AnnkSpace *space, const Sample *sample, double limit)
{
	for (int first = 0; first < space->dims; first += SLICE)
	{
		int length = space->dims - first < SLICE ? space->dims - first : SLICE;
		double sums[SLICE] = {0};
		int kept = 0;

		for (int i = 0; i < sample->count; i++)
		{
			if (!(sample->distances[i] <= limit))
				continue;
			for (int dim = 0; dim < length; dim++)
				sums[dim] +=
					sample->vectors[i][first + dim] * sample->factors[i];
			kept++;
		}
		for (int dim = 0; kept > 0 && dim < length; dim++)
			space->origin[first + dim] = (float) (sums[dim] / kept);
	}
}

/* A power of two, given the squared median distance and squared median norm. */
static double
choose_scale(const AnnkSpace *space, double median, double median_norm)
{
	double origin_norm = sqrt(
		annk_kernels->exact_dot(space->origin, space->origin, space->dims));

	/* Vectors that are all the same leave only their length to go by. */
	double typical = median > 0 ? median : median_norm > 0 ? median_norm : 1;
	double scale = 1 / sqrt(typical);

	/* Unit vectors are at most 2 apart, so none is then an outlier. */
	if (annk_metrics[space->metric].normalises)
		scale = fmin(scale, ANNK_MAX_POINT_NORM / 4);
	if (origin_norm * scale > MAX_SCALED_ORIGIN)
		scale = MAX_SCALED_ORIGIN / origin_norm;
	return ldexp(1, ilogb(scale));
}

void
annk_space_fit(AnnkSpace *space, const float *vectors, size_t count)
{
	Sample sample;
	double median_norm;
	double median;

	take_sample(space, vectors, count, &sample);
	memset(space->origin, 0, space->dims * sizeof(float));
	median = median_norm = measure_distances(space, &sample);

	for (int i = 0; i < REFINEMENTS && !annk_metrics[space->metric].by_product;
		 i++)
	{
		move_origin(space, &sample,
					median * MAX_DISTANCE_RATIO * MAX_DISTANCE_RATIO);
		median = measure_distances(space, &sample);
	}

	space->scale = choose_scale(space, median, median_norm);
	for (int dim = 0; dim < space->dims; dim++)
		space->origin[dim] = (float) (space->origin[dim] * space->scale);
}
