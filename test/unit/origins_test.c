/*
 * origins_test.c
 *	  Estimates and bounds from the codes of several origins.
 */
#include <math.h>
#include <stdlib.h>

#include "base/random.h"
#include "kernels/kernels.h"
#include "quantize/bound.h"
#include "tap.h"

#define DIMS 128
#define CLUSTERS 5
#define ROWS 500
#define QUERIES 20
#define CODE_BYTES (sizeof(AnnkCode) + DIMS / 2)

static AnnkRandom generator = {5};
static float centres[CLUSTERS][DIMS];
static float vectors[ROWS][DIMS];
static float points[ROWS][DIMS];
static float origin[DIMS];
static float local_origins[ROWS][DIMS];
static uint32_t origin_count;
static float code_memory[ROWS][CODE_BYTES / sizeof(float)];
static const AnnkCode *codes[ROWS];

static float
noise(void)
{
	return (float) (2 * annk_random_unit(&generator) - 1);
}

static void
draw(int cluster, double apart, float *vector)
{
	for (int dim = 0; dim < DIMS; dim++)
		vector[dim] = (float) (apart * centres[cluster][dim] + noise());
}

static double
distance(AnnkMetric metric, const float *a, const float *b)
{
	double terms[3];

	if (metric == ANNK_METRIC_L2)
		return sqrt(annk_kernels->exact_squared_l2(a, b, DIMS));
	annk_kernels->exact_cosine_terms(a, b, DIMS, terms);
	return metric == ANNK_METRIC_IP ? -terms[0]
									: 1 - terms[0] / sqrt(terms[1] * terms[2]);
}

/* Encodes rows that take turns among the clusters, so that runs are short. */
static AnnkSpace
make_space(AnnkMetric metric, double apart)
{
	AnnkSpace space = {metric, DIMS, DIMS, 4, 3, 0, origin, {0}};
	const float *pointers[ROWS];
	AnnkOriginSearch search = {pointers, ROWS, 1};

	for (int row = 0; row < ROWS; row++)
		draw(row % CLUSTERS, apart, vectors[row]);
	annk_space_fit(&space, vectors[0], ROWS);
	for (int row = 0; row < ROWS; row++)
	{
		annk_space_project(&space, vectors[row], points[row]);
		pointers[row] = points[row];
	}

	origin_count = 0;
	space.local =
		(AnnkLocalOrigins){.count = &origin_count, .points = local_origins[0]};
	for (int seed = 0; seed < ROWS; seed++)
		if (annk_propose_origin(&space, &search, seed,
								local_origins[origin_count]))
			origin_count++;
	for (int row = 0; row < ROWS; row++)
	{
		annk_code_encode(&space, points[row], (AnnkCode *) code_memory[row]);
		codes[row] = (const AnnkCode *) code_memory[row];
	}
	return space;
}

static bool
is_open(const AnnkBound *bound, uint32_t row, int *count)
{
	uint32_t open[ROWS];

	*count = annk_bound_test_codes(bound, codes[0], 0, ROWS, open);
	for (int i = 0; i < *count; i++)
		if (open[i] == row)
			return true;
	return false;
}

static void
test_clusters(AnnkMetric metric, double apart)
{
	AnnkSpace space = make_space(metric, apart);
	void *memory = malloc(annk_probe_memory(&space));
	const char *name = annk_metrics[metric].name;
	float query[DIMS];
	float scores[ROWS];
	float errors[ROWS];
	AnnkProbe probe;
	AnnkBound bound;
	double misses = 0;
	double deviations = 0;
	int lost = 0;
	int open = 0;
	int count;

	annk_probe_init(&probe, &space, memory);
	for (int i = 0; i < QUERIES; i++)
	{
		double previous = 0;

		draw(i % CLUSTERS, apart, query);
		annk_probe_from_vector(&probe, query);
		annk_probe_estimate(&probe, codes, ROWS, scores, errors);
		annk_bound_init(&bound, metric, DIMS, query, &probe);
		for (int row = i % CLUSTERS; row < ROWS; row += CLUSTERS)
		{
			double own = distance(metric, vectors[row], query);
			double score = annk_probe_score(&probe, own);

			if (row >= CLUSTERS)
			{
				misses += pow(scores[row] - score, 2);
				deviations += pow(score - previous, 2) / 2;
			}
			previous = score;
			annk_bound_set_radius(&bound, own);
			lost += !is_open(&bound, row, &count);
			open = count > open ? count : open;
		}
	}
	ok(origin_count == CLUSTERS && misses < 0.1 * deviations,
	   "%s, %g apart: %u origins, and estimates miss by %.2f of the spread",
	   name, apart, origin_count, sqrt(misses / deviations));
	ok(lost == 0 && open <= ROWS / CLUSTERS,
	   "%s, %g apart: bounds lose %d rows, and leave at most %d open", name,
	   apart, lost, open);

	origin_count = 0;
	is_open(&bound, 0, &count);
	ok(count == ROWS &&
		   !annk_probe_estimate(&probe, codes, ROWS, scores, errors),
	   "%s, %g apart: unknown origins are reported, and rule nothing out", name,
	   apart);
	free(memory);
}

int
main(void)
{
	annk_kernels_choose(ANNK_SIMD_AUTO);
	for (int i = 0; i < CLUSTERS * DIMS; i++)
		centres[i / DIMS][i % DIMS] = noise();

	for (int metric = ANNK_FIRST_METRIC; metric <= ANNK_LAST_METRIC; metric++)
	{
		if (annk_metrics[metric].search != ANNK_BY_ROTATED_CODES)
			continue;
		make_space(metric, 2);
		ok(origin_count == 0, "%s: loose clusters get no local origin",
		   annk_metrics[metric].name);
		test_clusters(metric, 10);
		test_clusters(metric, 1000);
	}
	return done_testing();
}
