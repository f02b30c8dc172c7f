/*
 * graph_test.c
 *	  Links one list, prunes, and walks the graph that results.
 */
#include <math.h>
#include <string.h>

#include "base/random.h"
#include "graph/gap.h"
#include "graph/pipnn.h"
#include "graph/prune.h"
#include "kernels/kernels.h"
#include "tap.h"

#define WIDTH 64
#define DEGREE 16
#define MAX_POINTS 6000
#define K 10
#define BEAM 40
#define QUERIES 50

/* Node numbers differ from positions, and run the other way. */
#define NODE(position) (UINT32_MAX - 1 - (uint32_t) (position))
#define POSITION(node) ((int) NODE(node))

static float points[MAX_POINTS][WIDTH];
static uint16_t halves[MAX_POINTS][WIDTH];
static const uint16_t *halves_of[MAX_POINTS];
static uint32_t nodes[MAX_POINTS];
static uint32_t edges[MAX_POINTS][DEGREE];
static int edge_counts[MAX_POINTS];

static AnnkGraphParams params;
static AnnkRandom generator = {1};
static int polls_until_stop = -1;

static bool
should_stop(void)
{
	return polls_until_stop == 0 || --polls_until_stop == 0;
}

static const AnnkTeam team = {1, should_stop};

/* Exactly as big as asked and ill-aligned, so that ASan sees any overrun. */
static AnnkArena
lend(size_t bytes)
{
	return (AnnkArena){(char *) malloc(bytes + 1) + 1, bytes};
}

static void
take_back(AnnkArena arena)
{
	free(arena.next - 1);
}

/* Uniform in a cube of 8 dimensions. */
static void
scatter(float *point)
{
	for (int i = 0; i < WIDTH; i++)
		point[i] = i < 8 ? annk_random_unit(&generator) - 0.5 : 0;
}

static void
start(AnnkMetric metric, int count)
{
	params = annk_graph_params(metric, WIDTH, DEGREE);
	params.list_slots = params.merged_slots;
	params.fanout = 4; /* stands in for the other lists of a build */
	for (int i = 0; i < count; i++)
		scatter(points[i]);
}

static int
prune(int position, const AnnkCandidate *candidates, int count)
{
	AnnkArena arena = lend(annk_pruner_memory(&params, count));
	AnnkPruner *pruner = annk_pruner_create(
		&params, count, &(AnnkArena){arena.next, arena.left});

	annk_pruner_begin(pruner,
					  (AnnkCandidate){points[position], NODE(position), 0});
	for (int i = 0; i < count; i++)
		annk_pruner_add(pruner, candidates[i]);
	edge_counts[position] =
		annk_pruner_finish(pruner, params.degree, edges[position]);
	take_back(arena);
	return edge_counts[position];
}

static AnnkStatus
build_within(int count, size_t bytes)
{
	AnnkGraphList list = {halves_of, nodes, count};
	AnnkArena arena = lend(bytes);
	AnnkSlot *slots = malloc(count * params.list_slots * sizeof(AnnkSlot));
	AnnkStatus status;

	for (int i = 0; i < count; i++)
	{
		annk_kernels->narrow_floats(points[i], WIDTH, halves[i]);
		halves_of[i] = halves[i];
		nodes[i] = NODE(i);
	}
	status = annk_pipnn_link(&params, &list, 7, &team, arena, slots);

	for (int i = 0; i < count && status == ANNK_DONE; i++)
	{
		const AnnkSlot *reservoir = slots + i * params.list_slots;
		int used = annk_reservoir_count(reservoir, params.list_slots);
		AnnkCandidate candidates[8 * DEGREE];

		for (int j = 0; j < used; j++)
		{
			uint32_t node = annk_slot_node(reservoir[j]);

			candidates[j] = (AnnkCandidate){points[POSITION(node)], node, 0};
		}
		prune(i, candidates, used);
	}
	free(slots);
	take_back(arena);
	return status;
}

static AnnkStatus
build(int count)
{
	return build_within(count, annk_pipnn_memory(&params, count));
}

typedef struct Found
{
	float score;
	int position;
	bool expanded;
} Found;

static void
admit(Found *beam, const float *query, int position)
{
	Found found = {annk_graph_score(&params, query, points[position]), position,
				   false};
	int place = BEAM;

	for (; place > 0 && beam[place - 1].score > found.score; place--)
		beam[place] = beam[place - 1];
	beam[place] = found;
}

/* The share of the true K best that a walk from "entry" finds. */
static double
walk(int count, const float *query, int entry)
{
	bool seen[MAX_POINTS] = {0};
	Found beam[BEAM + 1], truth[BEAM + 1];
	int hits = 0;

	for (int i = 0; i < BEAM; i++)
		beam[i] = truth[i] = (Found){INFINITY, -1, true};
	for (int i = 0; i < count; i++)
		admit(truth, query, i);

	seen[entry] = true;
	admit(beam, query, entry);
	for (int i = 0; i < BEAM; i++)
		if (!beam[i].expanded)
		{
			int from = beam[i].position;

			beam[i].expanded = true;
			for (int j = 0; j < edge_counts[from]; j++)
			{
				int to = POSITION(edges[from][j]);

				if (!seen[to])
					admit(beam, query, to);
				seen[to] = true;
			}
			i = -1;
		}

	for (int i = 0; i < K; i++)
		hits += beam[i].score <= truth[K - 1].score;
	return (double) hits / K;
}

/* Walks from the first points, towards queries anywhere. */
static double
recall(int count)
{
	double sum = 0;

	for (int i = 0; i < QUERIES; i++)
	{
		float query[WIDTH];

		scatter(query);
		sum += walk(count, query, i);
	}
	return sum / QUERIES;
}

/* How many points a path from "position" can reach, itself included. */
static int
reachable(int position)
{
	bool seen[MAX_POINTS] = {0};
	int queue[MAX_POINTS] = {position};
	int length = 1;

	seen[position] = true;
	for (int i = 0; i < length; i++)
		for (int j = 0; j < edge_counts[queue[i]]; j++)
		{
			int to = POSITION(edges[queue[i]][j]);

			if (!seen[to])
				queue[length++] = to;
			seen[to] = true;
		}
	return length;
}

static void
test_recall(AnnkMetric metric, const char *name)
{
	double found;

	start(metric, 3000);
	found = build(3000) == ANNK_DONE ? recall(3000) : 0;
	ok(found >= 0.97, "recall under %s is %.3f", name, found);
}

static void
test_sizes(void)
{
	static const int counts[] = {1, 2, 3, 4, 15, 16, 17, 255, 256, 257, 600};

	for (size_t i = 0; i < sizeof(counts) / sizeof(*counts); i++)
	{
		int count = counts[i];

		start(ANNK_METRIC_L2, count);
		ok(build(count) == ANNK_DONE && reachable(0) == count,
		   "a list of %d is connected within its arena", count);
	}
	ok(build(0) == ANNK_DONE, "a list may be empty");
	ok(build_within(600, annk_pipnn_memory(&params, 600) / 2) == ANNK_NO_MEMORY,
	   "a small arena is refused");
}

/*
 * The first 5,000 of 6,000 points are one point, give or take "spread", which
 * lies so far "remoteness" of the others.
 */
static void
test_near_duplicates(AnnkMetric metric, float spread, float remoteness,
					 const char *name)
{
	/*
	 * Under IP an distant group's exits all lie its way, so for many queries it
	 * is a local optimum that fills the beam.  An island would give 0.
	 */
	double least = metric == ANNK_METRIC_IP && remoteness > 0 ? 0.4 : 0.9;
	double found;

	start(metric, MAX_POINTS);
	points[0][WIDTH - 1] = remoteness;
	for (int i = 1; i < 5000; i++)
		for (int j = 0; j < WIDTH; j++)
			points[i][j] =
				points[0][j] + spread * (annk_random_unit(&generator) - 0.5);
	found = build(MAX_POINTS) == ANNK_DONE ? recall(MAX_POINTS) : 0;
	ok(found >= least, "walks that start among %s have recall %.3f", name,
	   found);
	if (metric == ANNK_METRIC_L2)
		ok(reachable(MAX_POINTS - 1) >= 0.99 * MAX_POINTS,
		   "%s can be reached from outside", name);
}

/* Counts over the edges of points that come in groups of one size. */
typedef struct GroupEdges
{
	double led_to; /* other groups that a point's edges lead to, on average */
	double wasted; /* its further edges to those groups */
	int trapped;   /* points with no edge out of their group */
	int cut_off;   /* points that their representative cannot reach */
} GroupEdges;

/* How many of a group its lowest node can reach, by way of no other group. */
static int
reachable_within(int first, int size)
{
	bool seen[MAX_POINTS] = {0};
	int queue[MAX_POINTS] = {first + size - 1};
	int length = 1;

	seen[size - 1] = true;
	for (int i = 0; i < length; i++)
		for (int j = 0; j < edge_counts[queue[i]]; j++)
		{
			int to = POSITION(edges[queue[i]][j]);

			if (to / size == first / size && !seen[to - first])
			{
				seen[to - first] = true;
				queue[length++] = to;
			}
		}
	return length;
}

static GroupEdges
count_group_edges(int count, int size)
{
	GroupEdges result = {0};

	for (int i = 0; i < count; i++)
	{
		int led_to = 0;

		for (int j = 0; j < edge_counts[i]; j++)
		{
			int group = POSITION(edges[i][j]) / size;
			bool again = false;

			for (int earlier = 0; earlier < j; earlier++)
				again |= POSITION(edges[i][earlier]) / size == group;
			if (group != i / size)
			{
				led_to += !again;
				result.wasted += (double) again / count;
			}
		}
		result.led_to += (double) led_to / count;
		result.trapped += led_to == 0;
		if (i % size == 0)
			result.cut_off += size - reachable_within(i, size);
	}
	return result;
}

/*
 * Links some points alone, and then "size" near duplicates of each, which are
 * up to "spread" off in each dimension.  At 0.03 they are about a third as far
 * from one another as from the nearest other group.
 */
static void
test_groups(AnnkMetric metric, int size, float spread)
{
	int groups = MAX_POINTS / (size > 6 ? size : 6);
	GroupEdges alone = {0}, grouped = {0};

	start(metric, groups);
	if (build(groups) == ANNK_DONE)
		alone = count_group_edges(groups, 1);
	for (int i = groups * size - 1; i >= 0; i--)
		for (int j = 0; j < WIDTH; j++)
			points[i][j] = points[i / size][j] +
						   spread * (annk_random_unit(&generator) - 0.5);
	if (build(groups * size) == ANNK_DONE)
		grouped = count_group_edges(groups * size, size);

	ok(grouped.led_to > 0.75 * alone.led_to && grouped.trapped == 0,
	   "%s, groups of %d, spread %g: %.1f ways out beside %.1f, %d trapped",
	   annk_metrics[metric].name, size, spread, grouped.led_to, alone.led_to,
	   grouped.trapped);
	ok(grouped.wasted < 0.2, "%.2f edges a point lead to a group again",
	   grouped.wasted);
	ok(grouped.cut_off <= groups * size / 100,
	   "%d points are cut off from their group", grouped.cut_off);
}

static void
test_gap(void)
{
	static const float even[] = {5, 3, 4, 2, 7, 9, 12};
	static const float nested[] = {40, 0, -1e-6f, 2, 41, 42, 43, 44, 900};
	static const float crowded[] = {1, 1, 1, 1, 1, 10, 100};
	AnnkGap gap = annk_find_gap(nested, 9);

	ok(annk_find_gap(even, 7).inside == 0 && annk_find_gap(even, 0).inside == 0,
	   "distances that rise evenly have no gap");
	ok(gap.inside == 3 && gap.radius > 2 && gap.radius <= 40,
	   "the last gap with at most half inside is taken");
	ok(annk_find_gap(crowded, 7).inside == 5, "or else the first");
}

/* 40 near duplicates and 20 other points, none of which covers another. */
static void
test_crowded_prune(void)
{
	AnnkCandidate candidates[60];
	int near = 0;

	start(ANNK_METRIC_L2, 0);
	memset(points, 0, 61 * sizeof(points[0]));
	for (int i = 1; i <= 60; i++)
	{
		points[i][i] = i <= 40 ? 1 + i / 400.0f : 4;
		candidates[i - 1] = (AnnkCandidate){points[i], NODE(i), 0};
	}
	prune(0, candidates, 60);
	for (int i = 0; i < edge_counts[0]; i++)
		near += POSITION(edges[0][i]) <= 40;
	ok(edge_counts[0] == DEGREE && near == 6,
	   "near duplicates get %d of the edges", near);
	ok(edges[0][0] == NODE(40), "the next in their ring is first, though far");
}

static void
test_all_equal(AnnkMetric metric)
{
	start(metric, 0);
	memset(points, 0, sizeof(points));
	ok(build(2000) == ANNK_DONE && reachable(1234) == 2000,
	   "equal points form a ring");

	/* Different halves, but every product underflows or ties. */
	for (int i = 0; i < 2000; i++)
	{
		points[i][0] = 1000;
		points[i][1] = i * 0x1p-24f;
	}
	ok(build(2000) == ANNK_DONE && edge_counts[0] > 0,
	   "points that no leader tells apart are linked");
}

static void
test_overflow(void)
{
	start(ANNK_METRIC_L2, 600);
	points[5][0] = 1e6f;
	ok(build(600) == ANNK_DONE && edge_counts[5] == 0 && reachable(0) == 599,
	   "a point too long for halves is left out");
}

static void
test_stopping(void)
{
	bool stopped = true;

	start(ANNK_METRIC_L2, 3000);
	for (int polls = 1; polls < 30; polls += 4)
	{
		polls_until_stop = polls;
		stopped &= build(3000) == ANNK_STOPPED;
	}
	polls_until_stop = -1;
	ok(stopped, "linking stops when told, at any stage");
}

static void
test_prune(void)
{
	/* Around point 0: 2 hides behind 1, 4 equals 3, and 5 and 6 equal 0. */
	static const float plane[][2] = {{0, 0}, {1, 0}, {2, 0}, {0, 3},
									 {0, 3}, {0, 0}, {0, 0}};
	static const int orders[][8] = {{0, 1, 2, 3, 4, 5, 6, 1},
									{6, 6, 5, 4, 3, 2, 1, 0}};
	uint32_t expected[] = {NODE(6), NODE(1), NODE(4)};
	AnnkCandidate candidates[8];

	start(ANNK_METRIC_L2, 0);
	memset(points, 0, sizeof(points));
	for (int i = 0; i < 7; i++)
		memcpy(points[i], plane[i], sizeof(plane[i]));

	for (int order = 0; order < 2; order++)
	{
		for (int i = 0; i < 8; i++)
			candidates[i] = (AnnkCandidate){points[orders[order][i]],
											NODE(orders[order][i]), 0};
		ok(prune(0, candidates, 8) == 3 &&
			   memcmp(edges[0], expected, sizeof(expected)) == 0,
		   "pruning drops the node, repeats, duplicates and covered points");
	}
	params.degree = 2;
	ok(prune(0, candidates, 8) == 2, "pruning respects the degree");
	ok(prune(0, candidates, 0) == 0, "no candidates give no edges");
}

/* 2 lies behind 1, but each point is moved along an axis of its own. */
static void
test_noisy_prune(void)
{
	AnnkCandidate candidates[2];

	start(ANNK_METRIC_L2, 0);
	memset(points, 0, 3 * sizeof(points[0]));
	for (int i = 1; i <= 2; i++)
	{
		points[i][0] = 4.0f * i;
		points[i][i] = 5;
		candidates[i - 1] = (AnnkCandidate){points[i], NODE(i), 0};
	}
	ok(prune(0, candidates, 2) == 2, "noise hides a cover");
	candidates[0].noise = candidates[1].noise = 25;
	ok(prune(0, candidates, 2) == 1 && edges[0][0] == NODE(1),
	   "unless the pruner is told of it");
}

int
main(void)
{
	static const int sizes[] = {2, 4, 12, 40, 300};

	annk_kernels_choose(ANNK_SIMD_AUTO);

	test_recall(ANNK_METRIC_L2, "L2");
	test_recall(ANNK_METRIC_IP, "IP");
	test_sizes();
	test_near_duplicates(ANNK_METRIC_L2, 0, 0, "duplicates");
	test_near_duplicates(ANNK_METRIC_IP, 0, 0, "duplicates under IP");
	test_near_duplicates(ANNK_METRIC_L2, 0.003f, 0, "near duplicates");
	test_near_duplicates(ANNK_METRIC_IP, 0.003f, 0, "near duplicates under IP");
	test_near_duplicates(ANNK_METRIC_L2, 0.003f, 2, "distant near duplicates");
	test_near_duplicates(ANNK_METRIC_IP, 0.003f, 2,
						 "distant near duplicates under IP");
	for (size_t i = 0; i < sizeof(sizes) / sizeof(*sizes); i++)
	{
		test_groups(ANNK_METRIC_L2, sizes[i], 1e-5f);
		test_groups(ANNK_METRIC_L2, sizes[i], 0.03f);
		test_groups(ANNK_METRIC_IP, sizes[i], 0.01f);
	}
	test_gap();
	test_crowded_prune();
	test_all_equal(ANNK_METRIC_L2);
	test_all_equal(ANNK_METRIC_IP);
	test_overflow();
	test_stopping();
	test_prune();
	test_noisy_prune();
	return done_testing();
}
