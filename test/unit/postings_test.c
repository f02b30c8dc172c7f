/*
 * postings_test.c
 *	  An inverted file has each row's postings, and the scores that come from it
 *	  never exceed a distance, however that is rounded.
 */
#include "base/random.h"
#include "postings/invert.h"
#include "tap.h"

#define ROWS 40
#define MOST_WORDS (ROWS * ANNK_MAX_NONZEROS * 5)

typedef struct Case
{
	const char *name;
	int nonzeros; /* at most */
	uint32_t gap; /* between the dimensions that may be used */
	float scale;
	float shift;
	bool is_tight; /* must the bounds be close? */
} Case;

typedef struct File
{
	AnnkFileShape shape;
	AnnkFileParts parts;
	size_t count;
	uint32_t words[MOST_WORDS];
} File;

static File file;

static AnnkSparseVector
make_vector(const Case *test, AnnkRandom *random)
{
	AnnkSparseVector vector = {ANNK_MAX_SPARSE_LENGTH, 0,
							   malloc(test->nonzeros * sizeof(uint32_t)),
							   malloc(test->nonzeros * sizeof(float))};
	double density = test->shift > 10 ? 1 : annk_random_unit(random);

	for (int i = 0; i < test->nonzeros; i++)
		if (i == 0 || annk_random_unit(random) < density)
		{
			vector.dimensions[vector.count] = i * test->gap;
			vector.values[vector.count++] =
				test->scale * (test->shift + 2 * annk_random_unit(random) - 1);
		}
	return vector;
}

static void
free_vector(AnnkSparseVector vector)
{
	free(vector.dimensions);
	free(vector.values);
}

static double
rounded(double value, bool in_floats)
{
	return in_floats ? (float) value : value;
}

/* As an operator would compute it, in single or in double precision. */
static double
distance_of(AnnkMetric metric, const AnnkSparseVector *a,
			const AnnkSparseVector *b, bool in_floats)
{
	double sum = 0;
	double norms[2] = {0};

	for (int i = 0, j = 0; i < a->count || j < b->count;)
	{
		uint32_t left = i < a->count ? a->dimensions[i] : UINT32_MAX;
		uint32_t right = j < b->count ? b->dimensions[j] : UINT32_MAX;
		double x = left <= right ? a->values[i++] : 0;
		double y = right <= left ? b->values[j++] : 0;
		double difference = rounded(x - y, in_floats);
		double term = metric == ANNK_METRIC_L2   ? difference * difference
					  : metric == ANNK_METRIC_L1 ? fabs(difference)
												 : x * y;

		sum = rounded(sum + rounded(term, in_floats), in_floats);
		norms[0] = rounded(norms[0] + rounded(x * x, in_floats), in_floats);
		norms[1] = rounded(norms[1] + rounded(y * y, in_floats), in_floats);
	}
	if (metric == ANNK_METRIC_COSINE)
		return 1 - fmax(-1, fmin(1, sum / sqrt(norms[0] * norms[1])));
	return metric == ANNK_METRIC_L2   ? sqrt(sum)
		   : metric == ANNK_METRIC_L1 ? sum
									  : -sum;
}

static void
append(void *arg, const void *words, size_t count)
{
	(void) arg;
	memcpy(file.words + file.count, words, count * sizeof(uint32_t));
	file.count += count;
}

static void
invert(AnnkMetric metric, const AnnkSparseVector *rows)
{
	uint32_t nonzeros = 0;
	AnnkInverter inverter;
	AnnkArena arena;

	for (int i = 0; i < ROWS; i++)
		nonzeros += rows[i].count;
	arena.left = annk_inverter_memory(ROWS, nonzeros);
	arena.next = malloc(arena.left);
	annk_inverter_init(&inverter, metric, ROWS, nonzeros, arena);
	for (int i = 0; i < ROWS; i++)
		annk_inverter_add(&inverter, 1000 + i, &rows[i]);
	annk_inverter_sort(&inverter);

	file.count = 0;
	file.shape = inverter.shape;
	file.parts = annk_file_parts(metric, file.shape);
	annk_inverter_write(&inverter, append, NULL);
	free(arena.next);
}

static AnnkPostingList
list_at(uint32_t i)
{
	AnnkPostingList list;

	memcpy(&list, file.words + file.parts.dictionary + i * ANNK_LIST_WORDS,
		   sizeof(list));
	return list;
}

static bool
file_is_well_formed(void)
{
	bool sound = file.count == file.parts.end &&
				 file.words[ROWS - 1] == 1000 + ROWS - 1 &&
				 list_at(file.shape.lists).start == file.shape.postings;

	for (uint32_t i = 0; i < file.shape.lists; i++)
		sound &= list_at(i).dimension < list_at(i + 1).dimension &&
				 list_at(i).start < list_at(i + 1).start &&
				 (i % ANNK_FENCE_LISTS != 0 ||
				  file.words[file.parts.fences + i / ANNK_FENCE_LISTS] ==
					  list_at(i).dimension);
	return sound;
}

/* Leaves every "skipped"-th list unread, unless that is 0. */
static void
score(AnnkMetric metric, const AnnkSparseVector *query, int skipped,
	  float *scores)
{
	AnnkWeighing weighing = annk_weigh(metric, query);
	float norms[ROWS];
	float unread = 0;
	int next = 0;

	memcpy(norms, file.words + file.parts.norms, sizeof(norms));
	memset(scores, 0, ROWS * sizeof(float));
	for (uint32_t i = 0; i < file.shape.lists; i++)
	{
		AnnkPostingList list = list_at(i);
		const AnnkPosting *postings =
			file.words + file.parts.postings + list.start;
		uint32_t count = list_at(i + 1).start - list.start;
		float weight;

		for (uint32_t j = 0;
			 list.dimension == ANNK_OUTLIER_DIMENSION && j < count; j++)
			scores[annk_posting_slot(postings[j])] = INFINITY;
		while (next < query->count && query->dimensions[next] < list.dimension)
			next++;
		if (next == query->count || query->dimensions[next] != list.dimension)
			continue;

		weight = query->values[next] * weighing.scale;
		if (skipped > 0 && next % skipped == 0)
			unread += annk_most_overlap(metric, weight, list.greatest);
		else
			annk_add_overlaps(metric, weight, postings, count, scores);
	}
	annk_overlaps_to_scores(metric, weighing.norm, norms, unread, ROWS, scores);
}

static void
try_case(AnnkMetric metric, const Case *test)
{
	AnnkRandom random = {metric};
	AnnkSparseVector rows[ROWS];
	Case ordinary = *test;
	AnnkSparseVector query;
	bool holds = true;
	bool is_tight = true;

	for (int i = 0; i < ROWS; i++)
		rows[i] = make_vector(test, &random);
	invert(metric, rows);

	/* A query that is an outlier gets no scores. */
	if (annk_weigh(metric, &rows[0]).is_outlier)
		ordinary.scale = 1;
	query = make_vector(&ordinary, &random);

	for (int skipped = 0; skipped <= 3; skipped += 3)
	{
		float scores[ROWS];

		score(metric, &query, skipped, scores);
		for (int i = 0; i < 2 * ROWS; i++)
		{
			double distance = distance_of(metric, &rows[i / 2], &query, i % 2);
			double least = annk_least_distance(metric, scores[i / 2]);

			holds &= isnan(distance) ||
					 (least <= distance &&
					  scores[i / 2] < annk_score_beyond(metric, distance));
			is_tight &=
				skipped > 0 || distance - least <= 0.05 * (fabs(distance) + 1);
		}
	}
	ok(file_is_well_formed() && holds && (is_tight || !test->is_tight),
	   "%s, %s", annk_metrics[metric].name, test->name);

	for (int i = 0; i < ROWS; i++)
		free_vector(rows[i]);
	free_vector(query);
}

int
main(void)
{
	static const Case cases[] = {
		{"positive weights", 100, 301, 1, 1, true},
		{"one dimension", 1, 1, 1, 0, false},
		{"both signs, dimensions far apart", 100, 10000019, 1, 0, false},
		{"the most non-zeros, nearly alike", ANNK_MAX_NONZEROS, 1, 1, 1e4,
		 false},
		{"nearly outliers", 3000, 1, 0x1p48f, 2, false},
		{"small", 50, 1, 0x1p-28f, 0, false},
		{"products underflow", 50, 1, 4e-23, 0, false},
		{"subnormal", 50, 1, 1e-41, 0, false},
		{"products overflow", 50, 1, 1e38, 0, false},
	};

	for (AnnkMetric metric = ANNK_METRIC_L2; metric <= ANNK_METRIC_L1; metric++)
		for (size_t i = 0; i < sizeof(cases) / sizeof(Case); i++)
			try_case(metric, &cases[i]);
	return done_testing();
}
