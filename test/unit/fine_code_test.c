/*
 * fine_code_test.c
 *	  Fine codes keep their true error, estimate with the deviation that they
 *	  state, and never rule out a row that is within the radius.
 *
 * bound_test.c tries the last on awkward rows, and against sloppy operators.
 */
#include <math.h>

#include "base/random.h"
#include "kernels/kernels.h"
#include "quantize/cylinder.h"
#include "quantize/fine_code.h"
#include "tap.h"

#define MAX_WIDTH 832
#define ROWS 100

/* More than ANNK_FINE_VIEWS, so that views are replaced. */
#define ORIGINS 11

static AnnkRandom generator = {23};
static float centres[ORIGINS + 1][MAX_WIDTH];
static float origin[MAX_WIDTH];
static float local_origins[ORIGINS * MAX_WIDTH];
static const uint32_t origin_count = ORIGINS;
static double probe_memory[(ORIGINS + 3) * MAX_WIDTH];
static float fine_memory[ANNK_FINE_VIEWS * MAX_WIDTH];
static AnnkFineCodeBuffer buffer;

typedef struct Row
{
	float vector[MAX_WIDTH];
	float point[MAX_WIDTH];
	float decoded[MAX_WIDTH];
} Row;

typedef struct Query
{
	float vector[MAX_WIDTH];
	AnnkProbe probe;
	AnnkFineProbe fine;
	AnnkBound bound;
} Query;

static float
noise(void)
{
	return (float) (2 * annk_random_unit(&generator) - 1);
}

/* Cluster 0 lies at the space's own origin, and the others at local ones. */
static AnnkSpace
make_space(AnnkMetric metric, int dims, float apart)
{
	AnnkSpace space = {.metric = metric,
					   .dims = dims,
					   .width = annk_space_width(dims),
					   .code_bits = 4,
					   .seed = 3,
					   .scale = 0.125,
					   .origin = origin,
					   .local = {&origin_count, local_origins, NULL, NULL}};

	for (int cluster = 1; cluster <= ORIGINS; cluster++)
	{
		for (int dim = 0; dim < dims; dim++)
			centres[cluster][dim] = apart * noise();
		annk_space_project(&space, centres[cluster],
						   local_origins + (cluster - 1) * space.width);
	}
	return space;
}

static void
draw(const AnnkSpace *space, int cluster, float *vector)
{
	for (int dim = 0; dim < space->dims; dim++)
		vector[dim] = centres[cluster][dim] + noise();
}

/* Leaves the row's code in "buffer". */
static void
make_row(const AnnkSpace *space, int cluster, Row *row)
{
	draw(space, cluster, row->vector);
	annk_space_project(space, row->vector, row->point);
	annk_fine_code_encode(space, cluster, row->point, &buffer.code);
	annk_fine_code_decode(space, &buffer.code, row->decoded);
}

static void
prepare(const AnnkSpace *space, Query *query)
{
	annk_probe_init(&query->probe, space, probe_memory);
	annk_probe_from_vector(&query->probe, query->vector);
	annk_fine_probe_init(&query->fine, &query->probe, fine_memory);
	annk_bound_init(&query->bound, space->metric, space->dims, query->vector,
					&query->probe);
}

static double
distance(const AnnkSpace *space, const float *a, const float *b)
{
	double terms[3];

	if (space->metric == ANNK_METRIC_L2)
		return sqrt(annk_kernels->exact_squared_l2(a, b, space->dims));
	annk_kernels->exact_cosine_terms(a, b, space->dims, terms);
	return space->metric == ANNK_METRIC_IP
			   ? -terms[0]
			   : 1 - terms[0] / sqrt(terms[1] * terms[2]);
}

static bool
rules_out(Query *query, double radius)
{
	annk_bound_set_radius(&query->bound, radius);
	return annk_fine_probe_rules_out(&query->fine, &buffer.code,
									 query->bound.score_limit);
}

static void
test_decoding(int dims)
{
	AnnkSpace space = make_space(ANNK_METRIC_L2, dims, 30);
	double most = annk_fine_code_bits(space.width) == 6 ? 0.05 : 0.025;
	int right = 0;

	for (int i = 0; i < ROWS; i++)
	{
		int cluster = i % (ORIGINS + 1);
		float vector[MAX_WIDTH];
		double moved;
		Row row;

		make_row(&space, cluster, &row);
		moved = sqrt(annk_kernels->exact_squared_l2(row.point, row.decoded,
													space.width));
		annk_space_unproject(&space, row.decoded, vector);
		right += annk_fine_code_is_valid(&space, &buffer.code) &&
				 annk_fine_code_origin(&buffer.code) == (uint32_t) cluster &&
				 fabs(buffer.code.error - moved) < 0.001 * moved &&
				 distance(&space, vector, row.vector) <
					 most * distance(&space, centres[cluster], row.vector);
	}
	ok(right == ROWS, "%s, %d dimensions: %d rows decode to within their error",
	   annk_kernels->name, dims, right);
}

/* Misses, in deviations, should have a mean of 0 and a mean square of 1. */
static void
test_estimates(AnnkMetric metric, int dims)
{
	AnnkSpace space = make_space(metric, dims, 3);
	double sum = 0;
	double squares = 0;
	int count = 4 * ROWS;
	Query query;

	draw(&space, 1, query.vector);
	prepare(&space, &query);
	for (int i = 0; i < count; i++)
	{
		float score = NAN;
		float deviation = NAN;
		double miss;
		Row row;

		make_row(&space, i % (ORIGINS + 1), &row);
		annk_fine_probe_estimate(&query.fine, &buffer.code, &score, &deviation);
		miss =
			(score - annk_probe_score(&query.probe, distance(&space, row.vector,
															 query.vector))) /
			deviation;
		sum += miss;
		squares += miss * miss;
	}
	ok(fabs(sum / count) < 0.2 && fabs(squares / count - 1) < 0.3,
	   "%s, %s, %d dimensions: misses have mean %.2f and mean square %.2f",
	   annk_kernels->name, annk_metrics[metric].name, dims, sum / count,
	   squares / count);
}

/*
 * The bound is reached by a query on the line from the decoded point through
 * the true one, or under inner product by one along it.  Such a query is also
 * the worst for a cylinder that was fitted to the decoded point.
 */
static void
test_worst_queries(AnnkMetric metric, int dims, float apart)
{
	AnnkSpace space = make_space(metric, dims, apart);
	float cylinder_memory[sizeof(AnnkCylinder) + MAX_WIDTH];
	AnnkCylinder *cylinder = (AnnkCylinder *) cylinder_memory;
	float scratch[MAX_WIDTH];
	int wrong = 0;
	int tight = 0;

	for (int i = 0; i < ROWS; i++)
	{
		float beyond = metric == ANNK_METRIC_IP ? 1 : (float) (i % 5 * 20);
		float away[MAX_WIDTH];
		uint32_t open[1];
		Query query;
		Row row;
		const float *decoded = row.decoded;
		double own;

		make_row(&space, i % (ORIGINS + 1), &row);
		for (int dim = 0; dim < space.width; dim++)
			away[dim] = (metric != ANNK_METRIC_IP) * row.point[dim] +
						beyond * (row.point[dim] - row.decoded[dim]);
		annk_cylinder_fit(cylinder, &(AnnkAxis){space.width, scratch, 0}, away,
						  &decoded, 1);
		annk_extent_grow(&cylinder->extent, buffer.code.error);
		annk_space_unproject(&space, away, query.vector);
		prepare(&space, &query);

		own = distance(&space, row.vector, query.vector);
		wrong += rules_out(&query, own) ||
				 annk_bound_test_cylinders(&query.bound, cylinder, 0, 1,
										   scratch, open) == 0;
		if (metric == ANNK_METRIC_IP)
			tight += rules_out(&query, own - buffer.code.error /
												 query.probe.score_factor);
		else
			tight += beyond == 0 || rules_out(&query, 0.8 * own);
	}
	ok(wrong == 0 && (tight == ROWS || apart > 10),
	   "%s, %s, %d dimensions, %g apart: %d wrong, and %d tight",
	   annk_kernels->name, annk_metrics[metric].name, dims, apart, wrong,
	   tight);
}

/* A record may be read while it is being written. */
static void
test_any_bytes(AnnkMetric metric)
{
	AnnkSpace space = make_space(metric, 192, 3);
	int finite = 0;
	Query query;

	draw(&space, 1, query.vector);
	prepare(&space, &query);
	for (int i = 0; i < 10 * ROWS; i++)
	{
		float point[MAX_WIDTH];
		float score = 0;
		float deviation = 0;

		for (size_t at = 0; at < annk_fine_code_bytes(space.width); at++)
			buffer.bytes[at] =
				(char) (annk_random_next(&generator) &
						(at == 4 || at == 7 ? 0xFF >> i % 8 : 0xFF));
		annk_fine_probe_estimate(&query.fine, &buffer.code, &score, &deviation);
		annk_fine_code_decode(&space, &buffer.code, point);
		finite += isfinite(score) && isfinite(deviation) &&
				  isfinite(annk_fine_code_error(&buffer.code)) &&
				  isfinite(annk_kernels->dot(point, point, space.width));
	}
	ok(finite == 10 * ROWS, "%s, %s: any bytes give finite numbers",
	   annk_kernels->name, annk_metrics[metric].name);
}

int
main(void)
{
	static const int lengths[] = {128, 192, MAX_WIDTH};

	for (int level = ANNK_SIMD_PORTABLE; level <= ANNK_SIMD_AVX512_VNNI;
		 level++)
	{
		if (!annk_kernels_choose(level))
			continue;
		test_decoding(40);
		for (int i = 0; i < 3; i++)
			test_decoding(lengths[i]);
		for (int metric = ANNK_METRIC_L2; metric <= ANNK_METRIC_IP; metric++)
		{
			for (int i = 0; i < 3; i++)
			{
				test_estimates(metric, lengths[i]);
				test_worst_queries(metric, lengths[i], 3);
				test_worst_queries(metric, lengths[i], 1000);
			}
			test_any_bytes(metric);
		}
	}
	return done_testing();
}
