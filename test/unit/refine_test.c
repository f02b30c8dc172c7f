/*
 * refine_test.c
 *	  Local joins beside brute force, and reverse edges beside their rules.
 */
#include "cloud.h"
#include "graph/local_join.h"
#include "graph/prune.h"
#include "graph/reverse_edges.h"
#include "tap.h"

#define DEGREE 16
#define MOST_SLOTS 64
#define TRIALS 300

static AnnkGraphParams params;
static AnnkRandom generator = {1};

static float
distance(const Cloud *cloud, uint32_t a, uint32_t b)
{
	return annk_kernels->squared_l2(cloud->points[a], cloud->points[b], WIDTH);
}

/* Joins points 1 to "count" of a cloud about point 0. */
static int
join_cloud(const Cloud *cloud, int count, AnnkOffer *offers)
{
	AnnkArena arena = arena_make(annk_local_join_memory(&params));
	AnnkLocalJoin *join =
		annk_local_join_create(&params, &(AnnkArena){arena.next, arena.left});
	int made;

	annk_local_join_begin(join, cloud->points[0]);
	for (int i = 1; i <= count; i++)
		annk_local_join_add(join, cloud->points[i], i);
	made = annk_local_join_finish(join, offers);
	arena_free(arena);
	return made;
}

static int
times_offered(const AnnkOffer *offers, int made, uint32_t node, uint32_t other)
{
	int times = 0;

	for (int i = 0; i < made; i++)
		times +=
			offers[i].node == node && annk_slot_node(offers[i].slot) == other;
	return times;
}

/* Was the point offered one that is its nearest, but for the rounding? */
static bool
got_nearest(const Cloud *cloud, int count, uint32_t node,
			const AnnkOffer *offers, int made)
{
	float nearest = INFINITY;
	float offered = INFINITY;

	for (uint32_t other = 1; other <= (uint32_t) count; other++)
	{
		if (other != node)
			nearest = fminf(nearest, distance(cloud, node, other));
		if (times_offered(offers, made, node, other) > 0)
			offered = fminf(offered, distance(cloud, node, other));
	}
	return offered <= nearest + 0.05f * distance(cloud, 0, node);
}

static void
test_join(void)
{
	AnnkOffer offers[ANNK_OFFERS_PER_JOINED * MOST_SLOTS];
	int missed = 0;
	int one_sided = 0;

	for (int trial = 0; trial < TRIALS; trial++)
	{
		int count = 2 + trial % (params.joined_slots - 1);
		Cloud cloud = cloud_make(count + 1, 1, 1, trial);
		int made = join_cloud(&cloud, count, offers);

		for (int node = 1; node <= count; node++)
			missed += !got_nearest(&cloud, count, node, offers, made);
		for (int i = 0; i < made; i++)
			one_sided +=
				times_offered(offers, made, annk_slot_node(offers[i].slot),
							  offers[i].node) != 1;
		cloud_free(cloud);
	}
	ok(missed == 0, "every candidate is offered the nearest of the others");
	ok(one_sided == 0, "each pair is offered once in each direction");
}

static void
test_join_of_few(void)
{
	AnnkOffer offers[ANNK_OFFERS_PER_JOINED * 3];
	Cloud cloud = cloud_make(4, 1, 1, 1);
	char little[100];

	ok(join_cloud(&cloud, 0, offers) == 0 && join_cloud(&cloud, 1, offers) == 0,
	   "it takes two candidates to make an offer");
	cloud_point(&cloud, 2)[0] = INFINITY;
	ok(join_cloud(&cloud, 3, offers) == 2 &&
		   times_offered(offers, 2, 1, 3) == 1,
	   "a point that overflowed is left out");
	ok(annk_local_join_create(&params, &(AnnkArena){little, sizeof(little)}) ==
		   NULL,
	   "a small arena is refused");
	cloud_free(cloud);
}

/* Nodes 1 and 2 are near duplicates.  They and node 3 have an edge to 0. */
static void
test_reverse_offers(void)
{
	Cloud cloud = cloud_make(5, 1, 1, 1);
	AnnkSlot offered[MOST_SLOTS];
	AnnkSlot slots[MOST_SLOTS];
	AnnkOffer offers[2];

	for (int node = 0; node <= 3; node++)
		for (int i = 0; i < ANNK_SLOT_HASH_BITS; i++)
			cloud_point(&cloud, node)[i] = node == 3 ? -1.0f : (float) node;

	annk_reservoir_clear(offered, MOST_SLOTS);
	for (uint32_t node = 1; node <= 3; node++)
	{
		uint32_t first[] = {0, 4};
		uint32_t second[] = {4, 0};

		annk_reservoir_clear(slots, MOST_SLOTS);
		slots[0] = annk_slot_pinned(
			annk_slot_towards(cloud.points[node], cloud.points[4], 4, 1));
		slots[1] = annk_slot_towards(cloud.points[node], cloud.points[0], 0,
									 (float) node);
		if (annk_offer_reverse_edges(&params, node, slots,
									 node == 3 ? first : second, 2,
									 offers) == 1 &&
			offers[0].node == 0)
			annk_reservoir_offer(offered, params.merged_slots, offers[0].slot);
	}
	ok(annk_reservoir_count(offered, params.merged_slots) == 2,
	   "exits are not reversed, and near duplicates share a reverse edge");
	ok(annk_slot_node(offered[0]) == 3,
	   "a far node's best edge goes before a near one's second");
	cloud_free(cloud);
}

static int
append_new(uint32_t *edges, int count, uint32_t node)
{
	for (int i = 0; i < count; i++)
		if (edges[i] == node)
			return count;
	if (count < DEGREE)
		edges[count++] = node;
	return count;
}

static void
test_adding(void)
{
	int wrong = 0;

	for (int trial = 0; trial < 10 * TRIALS; trial++)
	{
		uint32_t *edges = malloc(DEGREE * sizeof(uint32_t));
		uint32_t expected[DEGREE];
		AnnkSlot offered[MOST_SLOTS];
		int offers =
			(int) annk_random_below(&generator, params.merged_slots + 1);
		int count = 0;
		int essential;
		int length = 0;

		for (int i = trial % (2 * DEGREE); i > 0; i--)
			count = append_new(edges, count, annk_random_below(&generator, 50));
		essential = (int) annk_random_below(&generator, count + 1);
		annk_reservoir_clear(offered, MOST_SLOTS);
		for (int i = 0; i < offers; i++)
			offered[i] =
				annk_slot_reversed(i, annk_random_below(&generator, 50), i);

		for (int i = 0; i < essential; i++)
			length = append_new(expected, length, edges[i]);
		for (int i = 0; i < offers; i++)
			length = append_new(expected, length, annk_slot_node(offered[i]));
		for (int i = essential; i < count; i++)
			length = append_new(expected, length, edges[i]);

		count =
			annk_add_reverse_edges(&params, offered, edges, count, essential);
		wrong += count != length ||
				 memcmp(edges, expected, count * sizeof(uint32_t)) != 0;
		free(edges);
	}
	ok(wrong == 0, "essential edges come first, then offers, then the rest");
}

/* Each candidate lies along an axis of its own, and the last lies far out. */
static void
test_essential(void)
{
	Cloud cloud = cloud_make(DEGREE + 1, 1, 1, 1);
	AnnkArena arena = arena_make(annk_pruner_memory(&params, DEGREE));
	AnnkPruner *pruner = annk_pruner_create(
		&params, DEGREE, &(AnnkArena){arena.next, arena.left});
	uint32_t edges[DEGREE];
	int essential;

	memset(cloud.values, 0, sizeof(float) * WIDTH * cloud.count);
	annk_pruner_begin(pruner, (AnnkCandidate){cloud.points[0], 0, 0});
	for (int i = 1; i <= DEGREE; i++)
	{
		cloud_point(&cloud, i)[i] = i < DEGREE ? 100.0f + (float) i : 300;
		annk_pruner_add(pruner, (AnnkCandidate){cloud.points[i], i, 0});
	}
	annk_pruner_finish(pruner, DEGREE, edges);
	essential = annk_pruner_essential_first(pruner, edges);
	ok(essential == params.essential_edges + 1 && edges[0] == 1 &&
		   edges[essential - 1] == DEGREE && edges[DEGREE - 1] == DEGREE - 1,
	   "the nearest edges and an exit are essential");
	arena_free(arena);
	cloud_free(cloud);
}

/* Fills a reservoir with squared distances from 100 up to "last". */
static int
take_nearest(int count, float last, bool pinned, uint32_t *edges)
{
	float origin[WIDTH] = {0};
	AnnkSlot slots[MOST_SLOTS];

	annk_reservoir_clear(slots, MOST_SLOTS);
	for (int i = 0; i < count; i++)
		slots[i] = annk_slot_towards(origin, origin, 1000 - i,
									 i < count - 1 ? 100.0f + (float) i : last);
	if (pinned)
		slots[0] = annk_slot_pinned(slots[0]);
	return annk_take_nearest_if_even(&params, slots, edges);
}

static void
test_even(void)
{
	uint32_t edges[DEGREE];

	ok(take_nearest(DEGREE + 4, 150, false, edges) == DEGREE &&
		   edges[0] == 1000 && edges[DEGREE - 1] == 1001 - DEGREE,
	   "of even candidates, the nearest are taken");
	ok(take_nearest(DEGREE + 4, 300, false, edges) == 0,
	   "but not if one lies far out");
	ok(take_nearest(DEGREE + 4, 150, true, edges) == 0, "or is pinned");
	ok(take_nearest(DEGREE - 1, 150, false, edges) == 0, "or they are few");
}

int
main(void)
{
	annk_kernels_choose(ANNK_SIMD_AUTO);
	params = annk_graph_params(ANNK_METRIC_L2, WIDTH, DEGREE);

	test_join();
	test_join_of_few();
	test_reverse_offers();
	test_adding();
	test_essential();
	test_even();
	return done_testing();
}
