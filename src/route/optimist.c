/*
 * optimist.c
 *	  The masked sketch of a covariance matrix (Bruch, Krishnan and Nardini,
 *	  "Optimistic Query Routing in Clustering-based Approximate Maximum Inner
 *	  Product Search").
 *
 * With D the diagonal of the covariance, the sketch is the leading eigenpairs
 * (l, v) of the correlation matrix, and the diagonal E of what they leave of
 * the covariance.  The variance along a query q is then about q'Eq + the sum of
 * l (q . D^1/2 v)^2.  The paper keeps all of D, and takes 1 off each l.  That
 * counts the leading directions twice for most queries, and on the set "gpt2"
 * took 13% more lists.
 *
 * A sketch is 1 + rank float scales, then as many rows of "width" bytes.  Row 0
 * times its scale is E^1/2, and each other row is l^1/2 D^1/2 v.
 */
#include "route/optimist.h"

#include <math.h>
#include <string.h>

#include "base/assert.h"
#include "base/random.h"
#include "kernels/kernels.h"

/*
 * The eigenvectors come from a sample of at most so many points, and so many
 * floats.  A larger sample gives better ones, for more time and memory.  Both
 * are guesses.
 */
#define MAX_SAMPLE 1024
#define MAX_SAMPLE_FLOATS (1 << 19)

/* The sample is the width of a panel, so it is padded to a multiple of this. */
#define SAMPLE_UNIT 64

/*
 * Rounds of subspace iteration.  Each brings the directions nearer to the
 * leading eigenvectors, for two matrix products.  A guess.
 */
#define ITERATIONS 3

/* Any value will do. */
#define SEED 0x0971

/* A dimension with a smaller deviation is taken as constant, not divided by. */
#define MIN_DEVIATION 0x1p-40f

/*
 * If Gram-Schmidt leaves less than this share of a projection's squared norm,
 * what is left is taken as rounding error.  The margin is a guess.
 */
#define MIN_RESIDUAL_SHARE 1e-8f

/*
 * A point's weight is this power of its squared norm.  With token embeddings
 * whose norms varied by 42%, recall 0.94 took 83 lists with no weights, 23 with
 * a power of 2 and 18 with 3.  Where they varied by 11%, 4 was worse than 2.
 */
#define WEIGHT_POWER 3

/* Keeps a score finite, even if the sketch is damaged. */
#define MAX_VARIANCE 0x1p60f

typedef struct Fit
{
	int width;
	int rank;
	int sampled;
	int padded;
	float *deviations;  /* D^1/2 */
	float *scratch;     /* "width" floats */
	float *standard;    /* padded x width: the sample in standard units */
	float *directions;  /* rank x width */
	float *projections; /* rank x padded: of the sample on the directions */
	const float **rows; /* of "standard" */
	AnnkPanel by_point;
	AnnkPanel by_dimension;
} Fit;

static int
sample_size(size_t count, int width)
{
	size_t most = MAX_SAMPLE_FLOATS / width / SAMPLE_UNIT * SAMPLE_UNIT;

	most = most < SAMPLE_UNIT  ? SAMPLE_UNIT
		   : most > MAX_SAMPLE ? MAX_SAMPLE
							   : most;
	return (int) (count < most ? count : most);
}

static int
padded_size(int sampled)
{
	return (sampled + SAMPLE_UNIT - 1) / SAMPLE_UNIT * SAMPLE_UNIT;
}

/* Where the rows of a sketch start. */
static size_t
scales_bytes(int rank)
{
	return (1 + (size_t) rank) * sizeof(float);
}

size_t
annk_sketch_bytes(int width, int rank)
{
	return scales_bytes(rank) + (1 + (size_t) rank) * width;
}

size_t
annk_sketch_memory(size_t count, int width, int rank)
{
	size_t padded = padded_size(sample_size(count, width));
	size_t floats = (2 + padded + rank) * width + rank * padded;

	return annk_arena_cost(floats * sizeof(float)) +
		   annk_arena_cost(padded * sizeof(float *)) +
		   annk_arena_cost(annk_panel_bytes((int) padded, width)) +
		   annk_arena_cost(annk_panel_bytes(width, (int) padded));
}

static bool
start_fit(Fit *fit, size_t count, int width, int rank, AnnkArena arena)
{
	int sampled = sample_size(count, width);
	int padded = padded_size(sampled);
	size_t floats = ((size_t) 2 + padded + rank) * width + rank * padded;

	*fit = (Fit){
		.width = width, .rank = rank, .sampled = sampled, .padded = padded};
	fit->deviations = annk_arena_take(&arena, floats * sizeof(float));
	fit->rows = annk_arena_take(&arena, padded * sizeof(float *));
	fit->by_point =
		(AnnkPanel){annk_arena_take(&arena, annk_panel_bytes(padded, width)),
					padded, width};
	fit->by_dimension =
		(AnnkPanel){annk_arena_take(&arena, annk_panel_bytes(width, padded)),
					width, padded};
	if (fit->by_dimension.values == NULL)
		return false;

	fit->scratch = fit->deviations + width;
	fit->standard = fit->scratch + width;
	fit->directions = fit->standard + (size_t) padded * width;
	fit->projections = fit->directions + (size_t) rank * width;
	return true;
}

static void
measure_deviations(Fit *fit, const float *const *points, size_t count,
				   const float *mean)
{
	float *restrict sums = fit->deviations;

	memset(sums, 0, fit->width * sizeof(float));
	for (size_t i = 0; i < count; i++)
		for (int dim = 0; dim < fit->width; dim++)
			sums[dim] +=
				(points[i][dim] - mean[dim]) * (points[i][dim] - mean[dim]);
	for (int dim = 0; dim < fit->width; dim++)
		sums[dim] = sqrtf(sums[dim] / (float) count);
}

/*
 * Samples evenly spaced points, scales each dimension to variance 1, and packs
 * the resulting matrix and its transpose.
 */
static void
pack_sample(Fit *fit, const float *const *points, size_t count,
			const float *mean)
{
	float *gains = fit->scratch;

	for (int dim = 0; dim < fit->width; dim++)
		gains[dim] =
			fit->deviations[dim] > MIN_DEVIATION ? 1 / fit->deviations[dim] : 0;

	for (int i = 0; i < fit->padded; i++)
	{
		const float *point =
			i < fit->sampled ? points[i * count / fit->sampled] : mean;
		float *restrict row = fit->standard + (size_t) i * fit->width;

		for (int dim = 0; dim < fit->width; dim++)
			row[dim] = (point[dim] - mean[dim]) * gains[dim];
		fit->rows[i] = row;
	}
	annk_kernels->pack(fit->rows, &fit->by_point);
	annk_panel_pack_columns(fit->rows, &fit->by_dimension);
}

/* Gram-Schmidt on the projections.  One that adds nothing becomes zero. */
static void
orthonormalize(Fit *fit)
{
	int length = fit->padded;

	for (int i = 0; i < fit->rank; i++)
	{
		float *row = fit->projections + (size_t) i * length;
		float before = annk_kernels->dot(row, row, length);
		float after;
		float gain;

		for (int j = 0; j < i; j++)
		{
			const float *earlier = fit->projections + (size_t) j * length;
			float overlap = annk_kernels->dot(row, earlier, length);

			for (int at = 0; at < length; at++)
				row[at] -= overlap * earlier[at];
		}
		after = annk_kernels->dot(row, row, length);
		gain = after > MIN_RESIDUAL_SHARE * before ? 1 / sqrtf(after) : 0;
		for (int at = 0; at < length; at++)
			row[at] *= gain;
	}
}

/* out = a matrix of fit->rank rows, times a panel */
static void
multiply(const Fit *fit, const float *matrix, const AnnkPanel *panel,
		 float *out)
{
	const float *rows[ANNK_MAX_SKETCH_RANK];

	for (int i = 0; i < fit->rank; i++)
		rows[i] = matrix + (size_t) i * panel->width;
	annk_kernels->products(rows, fit->rank, panel, out);
}

/*
 * Subspace iteration.  It is the projections that are kept orthonormal, so the
 * outer products of the directions add up to the scatter within their span even
 * while close eigenvectors are still mixed.
 */
static AnnkStatus
find_directions(Fit *fit, const AnnkTeam *team)
{
	AnnkRandom random = {SEED};

	for (int i = 0; i < fit->rank * fit->width; i++)
		fit->directions[i] = (float) annk_random_unit(&random) - 0.5f;

	for (int i = 0; i < ITERATIONS; i++)
	{
		if (annk_team_stopping(team))
			return ANNK_STOPPED;
		multiply(fit, fit->directions, &fit->by_point, fit->projections);
		orthonormalize(fit);
		multiply(fit, fit->projections, &fit->by_dimension, fit->directions);
	}
	return ANNK_DONE;
}

/* Stores values * weight as a row of the sketch: its bytes and their scale. */
static void
store_row(const Fit *fit, int row, const float *values, float weight,
		  char *sketch)
{
	int8_t *bytes =
		(int8_t *) sketch + scales_bytes(fit->rank) + (size_t) row * fit->width;
	AnnkRounding rounding =
		annk_kernels->round_to_bytes(values, fit->width, bytes);
	float scale = 0;

	if (rounding.squared_norm > 0)
		scale = weight * rounding.dot / (float) rounding.squared_norm;
	memcpy(sketch + row * sizeof(float), &scale, sizeof(scale));
}

static void
store_direction(const Fit *fit, int i, char *sketch)
{
	const float *direction = fit->directions + (size_t) i * fit->width;

	/* Its squared norm is its eigenvalue times the sample's size. */
	for (int dim = 0; dim < fit->width; dim++)
		fit->scratch[dim] = direction[dim] * fit->deviations[dim];
	store_row(fit, 1 + i, fit->scratch, 1 / sqrtf((float) fit->sampled),
			  sketch);
}

/* Stores the part of each dimension's deviation that the directions leave. */
static void
store_diagonal(const Fit *fit, char *sketch)
{
	for (int dim = 0; dim < fit->width; dim++)
	{
		float left = 1;

		for (int i = 0; i < fit->rank; i++)
		{
			float part = fit->directions[(size_t) i * fit->width + dim];

			left -= part * part / (float) fit->sampled;
		}
		fit->scratch[dim] = fit->deviations[dim] * sqrtf(fmaxf(left, 0));
	}
	store_row(fit, 0, fit->scratch, 1, sketch);
}

AnnkStatus
annk_sketch_fit(const float *const *points, size_t count, const float *mean,
				int width, int rank, const AnnkTeam *team, AnnkArena arena,
				void *sketch)
{
	Fit fit;

	ANNK_ASSERT(rank >= 0 && rank <= ANNK_MAX_SKETCH_RANK);

	if (count == 0)
	{
		memset(sketch, 0, annk_sketch_bytes(width, rank));
		return ANNK_DONE;
	}
	if (!start_fit(&fit, count, width, rank, arena))
		return ANNK_NO_MEMORY;

	measure_deviations(&fit, points, count, mean);
	if (rank > 0)
	{
		pack_sample(&fit, points, count, mean);
		if (find_directions(&fit, team) != ANNK_DONE)
			return ANNK_STOPPED;
	}
	for (int i = 0; i < rank; i++)
		store_direction(&fit, i, sketch);
	store_diagonal(&fit, sketch);
	return ANNK_DONE;
}

static double
weight_of(const float *point, int width)
{
	return pow(annk_kernels->dot(point, point, width), WEIGHT_POWER);
}

/* This is systematic resampling, which needs no random numbers. */
float
annk_favour_long_points(const float *const *points, size_t count, int width,
						const float *mean, const float **sample)
{
	double total = 0;
	double sum = 0;
	double along = 0;
	float stretch;
	size_t taken = 0;

	for (size_t i = 0; i < count; i++)
		total += weight_of(points[i], width);
	for (size_t i = 0; i < count; i++)
	{
		double product = annk_kernels->dot(points[i], mean, width);

		sum += total > 0 ? weight_of(points[i], width) / total * count : 1;
		while (taken < count && (taken + 0.5 < sum || i == count - 1))
		{
			sample[taken++] = points[i];
			along += product / count;
		}
	}

	stretch = (float) (along / annk_kernels->dot(mean, mean, width));
	return isfinite(stretch) ? stretch : 1;
}

float
annk_sketch_deviation(const void *sketch, int width, int rank,
					  const float *query)
{
	const int8_t *rows = (const int8_t *) sketch + scales_bytes(rank);
	float scales[1 + ANNK_MAX_SKETCH_RANK];
	float variance;

	ANNK_ASSERT(rank >= 0 && rank <= ANNK_MAX_SKETCH_RANK);

	memcpy(scales, sketch, scales_bytes(rank));
	variance =
		scales[0] * scales[0] * annk_kernels->byte_squares(rows, query, width);
	for (int row = 1; row <= rank; row++)
	{
		float along =
			scales[row] *
			annk_kernels->byte_dot(rows + (size_t) row * width, query, width);

		variance += along * along;
	}

	/* Written so that NaN is capped too. */
	return sqrtf(variance < MAX_VARIANCE ? variance : MAX_VARIANCE);
}

/* From the one-sided Chebyshev inequality. */
float
annk_optimist_multiplier(double optimism)
{
	ANNK_ASSERT(optimism >= 0 && optimism < 1);

	return (float) sqrt((1 + optimism) / (1 - optimism));
}
