/*
 * kernels.c
 *	  Times each kernel on one core, beside that core's measured peak.
 *
 *	bench/run kernels [level]
 *
 * The peak is the rate of fused multiply-adds of floats that never leave the
 * widest registers, and a kernel's work is its multiply-adds (additions, for
 * the rotation).  A register holds four times as many bytes as floats, so the
 * kernels on codes and byte points are set against four times the peak.  Each
 * time is the best of many short runs, with the data as cached as its size
 * allows.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "base/random.h"
#include "kernels/byte_panel.h"
#include "kernels/kernels.h"
#include "quantize/code.h"
#include "route/optimist.h"

#define RUNS 25
#define RUN_SECONDS 0.0005

#define MAX_POINTS 30000
#define POOL_FLOATS (MAX_POINTS * 384)
#define MAX_WIDTH ANNK_MAX_DIMENSIONS
#define CODES 256
#define SKETCH_RANK 8

/* Independent sums, enough to fill the pipelines. */
#define PEAK_CHAINS 12
#define PEAK_STEPS 10000

static double peak; /* multiply-adds a second */
static float *pool;
static const float *points[MAX_POINTS];

static double
now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return (double) time.tv_sec + 1e-9 * (double) time.tv_nsec;
}

/* Sets "seconds" to the least time that the statement takes. */
#define TIME(seconds, statement)                                               \
	do                                                                         \
	{                                                                          \
		long repeats = 1;                                                      \
                                                                               \
		seconds = INFINITY;                                                    \
		for (int run = 0; run < RUNS;)                                         \
		{                                                                      \
			double elapsed = -now();                                           \
                                                                               \
			for (long repeat = 0; repeat < repeats; repeat++)                  \
				statement;                                                     \
			elapsed += now();                                                  \
			seconds = fmin(seconds, elapsed / (double) repeats);               \
			if (elapsed < RUN_SECONDS)                                         \
				repeats *= 2;                                                  \
			else                                                               \
				run++;                                                         \
		}                                                                      \
	} while (0)

#define MEASURE(name, work, statement)                                         \
	do                                                                         \
	{                                                                          \
		double seconds;                                                        \
                                                                               \
		TIME(seconds, statement);                                              \
		printf("%-18s %-28s %12.3f %6.0f%%\n", name, shape, 1e6 * seconds,     \
			   100.0 * (work) / seconds / peak);                               \
	} while (0)

/* Defines a function that does nothing but multiply-adds of "lanes" floats. */
#define DEFINE_SPIN(name, lanes, attributes)                                   \
	attributes static void name(void)                                          \
	{                                                                          \
		typedef float Floats __attribute__((vector_size(4 * lanes)));          \
		static volatile Floats source;                                         \
		static volatile Floats sink;                                           \
		Floats factor = source + 0.5f;                                         \
		Floats sums[PEAK_CHAINS];                                              \
                                                                               \
		for (int i = 0; i < PEAK_CHAINS; i++)                                  \
			sums[i] = source;                                                  \
		for (int step = 0; step < PEAK_STEPS; step++)                          \
			for (int i = 0; i < PEAK_CHAINS; i++)                              \
				sums[i] = sums[i] * factor + factor;                           \
		for (int i = 0; i < PEAK_CHAINS; i++)                                  \
			sink += sums[i];                                                   \
	}

DEFINE_SPIN(spin_4, 4, )
#ifdef __x86_64__
DEFINE_SPIN(spin_8, 8, __attribute__((target("avx2,fma"))))
DEFINE_SPIN(spin_16, 16, __attribute__((target("avx512f"))))
#endif

static double
spin_rate(void (*spin)(void), int lanes)
{
	double seconds;

	TIME(seconds, spin());
	return (double) lanes * PEAK_CHAINS * PEAK_STEPS / seconds;
}

static double
measure_peak(void)
{
#ifdef __x86_64__
	if (annk_kernels_for(ANNK_SIMD_AVX512) != NULL)
		return spin_rate(spin_16, 16);
	if (annk_kernels_for(ANNK_SIMD_AVX2) != NULL)
		return spin_rate(spin_8, 8);
#endif
	return spin_rate(spin_4, 4);
}

static void *
allocate(size_t bytes)
{
	void *memory =
		aligned_alloc(ANNK_CACHE_LINE, bytes + -bytes % ANNK_CACHE_LINE);

	if (memory == NULL)
	{
		fprintf(stderr, "out of memory\n");
		exit(EXIT_FAILURE);
	}
	return memset(memory, 0, bytes);
}

static void
cut_points(int count, int width)
{
	for (int i = 0; i < count; i++)
		points[i] = pool + (size_t) i * width;
}

static void
time_matrix(int count, int columns, int width)
{
	static const int ks[] = {1, 3, 8};
	AnnkPanel panel = {allocate(annk_panel_bytes(columns, width)), columns,
					   width};
	float *out = allocate((size_t) count * columns * sizeof(float));
	int32_t *ids = allocate(count * ANNK_MAX_NEAREST * sizeof(int32_t));
	double work = (double) count * columns * width;
	char shape[64];

	cut_points(count > columns ? count : columns, width);
	snprintf(shape, sizeof(shape), "%d x %d x %d", count, columns, width);
	MEASURE("pack, products", work,
			(annk_kernels->pack(points, &panel),
			 annk_kernels->products(points, count, &panel, out)));
	for (int i = 0; i < 3; i++)
	{
		char name[32];

		snprintf(name, sizeof(name), "nearest, k = %d", ks[i]);
		MEASURE(name, work,
				annk_kernels->nearest(points, count, &panel, NULL, ks[i], ids,
									  out));
	}
	free(panel.values);
	free(out);
	free(ids);
}

/* The work of a PiPNN leaf. */
static void
time_leaf(int count, int width)
{
	static const float centre[MAX_WIDTH];
	size_t bytes = annk_byte_panel_memory(count, width);
	char *memory = allocate(bytes);
	AnnkBytePanel byte_panel =
		annk_byte_panel_create(count, width, &(AnnkArena){memory, bytes});
	AnnkBytePoint *rows = allocate(count * sizeof(AnnkBytePoint));
	uint8_t *levels = allocate((size_t) count * width);
	float *matrix = allocate(annk_distances_bytes(count));
	char shape[64];

	for (int i = 0; i < count; i++)
	{
		rows[i].levels = levels + (size_t) i * width;
		annk_kernels->make_byte_point(pool + (size_t) i * width, 1, centre,
									  width, &rows[i]);
	}
	snprintf(shape, sizeof(shape), "%d x %d x %d", count, count, width);
	MEASURE("fill, distances", (double) count * count * width / 4,
			(annk_byte_panel_fill(&byte_panel, rows, count),
			 annk_kernels->byte_distances(rows, count, &byte_panel, false,
										  matrix)));
	free(memory);
	free(rows);
	free(levels);
	free(matrix);
}

static void
time_pairs(int width)
{
	const float *other = pool + width;
	double terms[3];
	char shape[64];

	snprintf(shape, sizeof(shape), "%d", width);
	MEASURE("dot", width, annk_kernels->dot(pool, other, width));
	MEASURE("exact_squared_l2", width,
			annk_kernels->exact_squared_l2(pool, other, width));
	MEASURE("exact_cosine_terms", 3 * width,
			annk_kernels->exact_cosine_terms(pool, other, width, terms));
}

static void
time_codes(int width, int bits)
{
	static float origin[MAX_WIDTH];
	AnnkSpace space = {ANNK_METRIC_L2, width, width, bits, 1, 1, origin, {0}};
	float *point = allocate(width * sizeof(float));
	void *probe_memory = allocate(annk_probe_memory(&space));
	AnnkProbe probe;
	size_t bytes = annk_code_bytes(width, bits);
	char *memory = allocate(CODES * bytes);
	const AnnkCode *codes[CODES];
	const uint8_t *levels[CODES];
	int32_t dots[CODES];
	float scores[CODES];
	float errors[CODES];
	double additions = 3 * width * log2(width);
	char shape[64];

	annk_probe_init(&probe, &space, probe_memory);
	for (int i = 0; i < CODES; i++)
	{
		AnnkCode *code = (AnnkCode *) (memory + i * 101 % CODES * bytes);

		annk_code_encode(&space, pool + i * width, code);
		codes[i] = code;
		levels[i] = code->levels;
	}

	snprintf(shape, sizeof(shape), "%d, %d bits", width, bits);
	MEASURE("project", additions, annk_space_project(&space, pool, point));
	MEASURE("encode", 3 * width,
			annk_code_encode(&space, pool, (AnnkCode *) memory));
	MEASURE("decode", width, annk_code_decode(&space, codes[0], point));
	MEASURE("probe", additions + 3 * width,
			annk_probe_from_vector(&probe, pool));

	snprintf(shape, sizeof(shape), "%d x %d, %d bits", CODES, width, bits);
	MEASURE("code_dots", CODES * width / 4,
			annk_kernels->code_dots(probe.views[0].levels, levels, CODES, width,
									bits, dots));
	MEASURE("estimate", CODES * width / 4,
			annk_probe_estimate(&probe, codes, CODES, scores, errors));
	free(point);
	free(probe_memory);
	free(memory);
}

/* The pool's bytes serve as levels and as bits. */
static void
time_grids_and_bits(int width)
{
	const uint8_t *bytes = (const uint8_t *) pool;
	const uint8_t *strings[CODES];
	AnnkBitCounts counts[CODES];
	char shape[64];

	for (int i = 0; i < CODES; i++)
		strings[i] = bytes + i * 101 % CODES * width / 8;
	snprintf(shape, sizeof(shape), "%d", width);
	MEASURE("grid_distance", width / 4,
			annk_kernels->grid_distance(bytes, bytes + width, width, 8, false));
	snprintf(shape, sizeof(shape), "%d x %d", CODES, width);
	MEASURE("compare_bits", CODES * width / 32,
			annk_kernels->compare_bits(bytes, strings, CODES, width / 8, false,
									   counts));
}

static void
time_sketch(int count, int width)
{
	static const float mean[MAX_WIDTH];
	const AnnkTeam team = {1, NULL};
	size_t bytes = annk_sketch_memory(count, width, SKETCH_RANK);
	AnnkArena arena = {allocate(bytes), bytes};
	void *sketch = allocate(annk_sketch_bytes(width, SKETCH_RANK));
	char shape[64];

	/* A fit's work is six products of the points with the directions. */
	cut_points(count, width);
	snprintf(shape, sizeof(shape), "%d x %d, rank %d", count, width,
			 SKETCH_RANK);
	MEASURE("sketch fit", 6 * SKETCH_RANK * count * width,
			annk_sketch_fit(points, count, mean, width, SKETCH_RANK, &team,
							arena, sketch));
	MEASURE("sketch deviation", (2 + SKETCH_RANK) * width,
			annk_sketch_deviation(sketch, width, SKETCH_RANK, pool));
	free(arena.next);
	free(sketch);
}

static bool
choose_level(const char *name)
{
	for (int level = ANNK_SIMD_AUTO; level <= ANNK_SIMD_AVX512_VNNI; level++)
		if (annk_kernels_choose(level) &&
			(name == NULL || strcmp(name, annk_kernels->name) == 0))
			return true;
	return false;
}

int
main(int argc, char **argv)
{
	AnnkRandom random = {1};

	if (argc > 2 || !choose_level(argv[1]))
	{
		fprintf(stderr,
				"usage: %s [portable | neon | avx2 | avx512 | avx512_vnni]\n"
				"The level must be one that this CPU has.\n",
				argv[0]);
		return EXIT_FAILURE;
	}
	pool = allocate(POOL_FLOATS * sizeof(float));
	for (int i = 0; i < POOL_FLOATS; i++)
		pool[i] = (float) annk_random_unit(&random) - 0.5f;

	peak = measure_peak();
	printf("level %s; peak %.1f billion multiply-adds a second\n\n",
		   annk_kernels->name, peak / 1e9);
	printf("%-18s %-28s %12s %7s\n", "kernel", "shape", "microseconds",
		   "of peak");
	time_matrix(100, 100, 128);
	time_matrix(300, 300, 128);
	time_matrix(300, 300, 384);
	time_matrix(300, 300, 1536);
	time_matrix(128, 128, 16000);
	time_matrix(1024, 1024, 128);
	time_matrix(96, MAX_POINTS, 384);
	time_leaf(300, 128);
	time_leaf(300, 384);
	time_leaf(300, 1536);
	time_pairs(384);
	time_grids_and_bits(768);
	time_codes(128, 4);
	time_codes(384, 4);
	time_codes(768, 2);
	time_codes(1536, 2);
	time_codes(4096, 1);
	time_sketch(1000, 384);
	free(pool);
	return EXIT_SUCCESS;
}
