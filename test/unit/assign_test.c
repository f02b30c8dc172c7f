/*
 * assign_test.c
 *	  The nearest few centres, by matrix product and by graph.
 */
#include "cluster/assign.h"

#include "cloud.h"
#include "cluster/moments.h"
#include "tap.h"

#define POINTS 500
#define MOST 6

typedef struct Answers
{
	int32_t ids[POINTS * MOST];
	float scores[POINTS * MOST];
} Answers;

static bool
assign(const AnnkCentres *centres, const Cloud *cloud, int m, int threads,
	   int batch, Answers *answers)
{
	AnnkTeam team = {threads, NULL};
	AnnkArena memory = arena_make(annk_assigner_memory(centres, threads));
	AnnkArena arena = arena_make(annk_assign_memory(centres));
	const AnnkAssigner *assigner;
	bool done = annk_assigner_prepare(centres, 1, &team, memory, &assigner) ==
				ANNK_DONE;

	memset(answers, 0, sizeof(Answers));
	for (int i = 0; done && i < POINTS; i += batch)
		done = annk_assign(assigner, cloud->points + i, batch, m, &team, arena,
						   answers->ids + i * m,
						   answers->scores + i * m) == ANNK_DONE;
	arena_free(memory);
	arena_free(arena);
	return done;
}

static float
true_score(const AnnkCentres *centres, const float *point, int id)
{
	const float *centre = centres->values + id * WIDTH;
	float product = annk_kernels->dot(point, centre, WIDTH);

	return centres->spherical
			   ? -product
			   : annk_kernels->dot(centre, centre, WIDTH) / 2 - product;
}

/* The share of answers that are among the m best, or -1 for a malformed one. */
static double
recall(const AnnkCentres *centres, const Cloud *cloud, int m,
	   const Answers *answers)
{
	int found = 0;

	for (int i = 0; i < POINTS; i++)
	{
		const int32_t *ids = answers->ids + i * m;
		const float *scores = answers->scores + i * m;
		int better[MOST] = {0};

		for (int id = 0; id < centres->k; id++)
		{
			float score = true_score(centres, cloud->points[i], id);

			for (int j = 0; j < m; j++)
				better[j] += score < scores[j] - 1e-5;
		}
		for (int j = 0; j < m; j++)
		{
			if (fabs(true_score(centres, cloud->points[i], ids[j]) -
					 scores[j]) > 1e-5)
				return -1;
			for (int before = 0; before < j; before++)
				if (ids[before] == ids[j] || scores[before] > scores[j])
					return -1;
			found += better[j] < m;
		}
	}
	return (double) found / (POINTS * m);
}

static float
squared_distance(const AnnkCentres *centres, const float *point, int id)
{
	float unit[WIDTH];

	annk_unit_point(point, WIDTH, unit);
	return annk_kernels->squared_l2(centres->spherical ? unit : point,
									centres->values + (size_t) id * WIDTH,
									WIDTH);
}

/* Asked for no scores, the search may go by byte points. */
static void
test_byte_search(const char *what, AnnkCentres centres, const Cloud *cloud,
				 int m, const Answers *exact)
{
	static int32_t ids[POINTS * MOST];
	static int32_t singly[POINTS * MOST];
	AnnkArena memory;
	const AnnkAssigner *assigner;
	float worst = 1;
	bool distinct = true;

	centres.search = ANNK_SEARCH_AUTO;
	memory = arena_make(annk_assigner_memory(&centres, 1));
	annk_assigner_prepare(&centres, 1, &alone, memory, &assigner);
	annk_assign(assigner, cloud->points, POINTS, m, &alone, (AnnkArena){0}, ids,
				NULL);

	for (size_t i = 0; i < POINTS; i++)
	{
		const float *point = cloud->points[i];

		annk_assign(assigner, &point, 1, m, &alone, (AnnkArena){0},
					singly + i * m, NULL);
		for (size_t j = i * m; j < (i + 1) * m; j++)
		{
			worst = fmaxf(worst,
						  squared_distance(&centres, point, ids[j]) /
							  squared_distance(&centres, point, exact->ids[j]));
			for (size_t before = i * m; before < j; before++)
				distinct &= ids[before] != ids[j];
		}
	}
	ok(distinct && worst < 1.1, "%s, by bytes: at worst %.3f times as far",
	   what, worst);
	ok(memcmp(ids, singly, sizeof(int32_t) * POINTS * m) == 0,
	   "other batches give the same centres");
	arena_free(memory);
}

static void
test_search(const char *what, Cloud values, const Cloud *cloud, bool spherical)
{
	static Answers answers;
	static Answers again;
	int m = values.count < MOST ? values.count : MOST;

	for (int j = 0; spherical && j < values.count; j++)
		annk_unit_point(values.points[j], WIDTH, cloud_point(&values, j));

	for (int graph = 0; graph <= 1; graph++)
	{
		AnnkCentres centres = {values.values, values.count, WIDTH, spherical,
							   graph ? ANNK_SEARCH_GRAPH : ANNK_SEARCH_EXACT};
		bool done = assign(&centres, cloud, m, 1, POINTS, &answers);
		double found = recall(&centres, cloud, m, &answers);

		ok(done && found >= (graph ? 0.97 : 1), "%s, %s: recall %.3f", what,
		   graph ? "graph" : "exact", found);
		ok(assign(&centres, cloud, m, 3, 5, &again) &&
			   memcmp(answers.ids, again.ids, sizeof(again.ids)) == 0,
		   "other threads and batches give the same centres");
		if (!graph)
			test_byte_search(what, centres, cloud, m, &answers);
	}
	cloud_free(values);
}

static void
test_giving_up(const Cloud *cloud, AnnkCentreSearch search)
{
	AnnkCentres centres = {cloud->values, 300, WIDTH, false, search};
	AnnkArena memory = arena_make(annk_assigner_memory(&centres, 1));
	AnnkArena arena = arena_make(annk_assign_memory(&centres));
	AnnkArena small = {memory.next, 20000};
	AnnkTeam team = impatient_team(1, 1);
	const AnnkAssigner *assigner;
	int32_t ids[POINTS];

	ok(annk_assigner_prepare(&centres, 1, &alone, small, &assigner) ==
		   ANNK_NO_MEMORY,
	   "a small arena is refused");
	annk_assigner_prepare(&centres, 1, &alone, memory, &assigner);
	ok(annk_assign(assigner, cloud->points, POINTS, 1, &team, arena, ids,
				   NULL) == ANNK_STOPPED,
	   "assignment stops within a batch");
	arena_free(memory);
	arena_free(arena);
}

/* Training may give fewer centres than the caller reckoned with. */
static void
test_memory_covers_fewer_centres(void)
{
	AnnkCentres centres = {.width = 1024};
	size_t last = 0;
	bool rising = true;

	for (centres.k = 1; centres.k < 10000; centres.k++)
	{
		rising &= annk_assigner_memory(&centres, 2) >= last;
		last = annk_assigner_memory(&centres, 2);
	}
	ok(rising, "more centres never ask for less memory");
}

int
main(void)
{
	Cloud cloud = cloud_make(POINTS, 40, 0.3, 1);
	Cloud islands = cloud_make(POINTS, 60, 0.02, 1);

	annk_kernels_choose(ANNK_SIMD_AUTO);
	test_search("2000 centres", cloud_make(2000, 40, 0.3, 2), &cloud, false);
	test_search("by angle", cloud_make(1000, 40, 0.3, 2), &cloud, true);
	test_search("islands", cloud_make(2000, 60, 0.02, 2), &islands, false);
	test_search("a byte panel and a few", cloud_make(515, 40, 0.3, 2), &cloud,
				false);
	test_search("one centre", cloud_make(1, 1, 0.3, 2), &cloud, false);
	test_search("five centres", cloud_make(5, 1, 0.3, 2), &cloud, false);
	test_search("identical centres", cloud_make(200, 1, 0, 2), &cloud, false);
	test_giving_up(&cloud, ANNK_SEARCH_EXACT);
	test_giving_up(&cloud, ANNK_SEARCH_GRAPH);
	test_memory_covers_fewer_centres();
	cloud_free(cloud);
	cloud_free(islands);
	return done_testing();
}
