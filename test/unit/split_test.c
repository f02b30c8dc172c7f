/*
 * split_test.c
 *	  Projective Split, the cutting of lists into cells, and moments.
 */
#include "cluster/split.h"

#include "cloud.h"
#include "cluster/bisect.h"
#include "cluster/kmeans.h"
#include "cluster/moments.h"
#include "tap.h"

#define MOST 20000

static int32_t order[MOST];
static int32_t starts[MOST + 1];

static bool
order_is_permutation(int count)
{
	static bool seen[MOST];

	memset(seen, 0, sizeof(seen));
	for (int i = 0; i < count; i++)
	{
		if (order[i] < 0 || order[i] >= count || seen[order[i]])
			return false;
		seen[order[i]] = true;
	}
	return true;
}

/* Returns the size of the smaller part, or -1. */
static int
split(const Cloud *cloud, int min_size, bool spherical, uint64_t seed)
{
	AnnkSplit plan = {cloud->count, WIDTH, min_size, spherical, seed};
	AnnkArena arena = arena_make(annk_split_memory(cloud->count, WIDTH));
	int left_size;
	AnnkStatus status =
		annk_split(&plan, cloud->points, &alone, arena, order, &left_size);

	arena_free(arena);
	if (status != ANNK_DONE || !order_is_permutation(cloud->count))
		return -1;
	return fmin(left_size, cloud->count - left_size);
}

/* Every fifth point is moved far away, and must be what is split off. */
static void
test_two_groups(int count, bool spherical)
{
	Cloud cloud = cloud_make(count, 1, 0.05, 1);
	int separated = 0;

	for (int i = 0; i < count; i++)
	{
		cloud_point(&cloud, i)[1] = i % 5 == 0 ? 3 : 0;
		for (int d = 0; spherical && d < WIDTH; d++)
			cloud_point(&cloud, i)[d] *= 1 + i % 7 * 100;
	}
	for (int seed = 0; seed < 20; seed++)
	{
		int changes = 0;
		int smaller = split(&cloud, 1, spherical, seed);

		for (int i = 1; i < count; i++)
			changes += (order[i] % 5 == 0) != (order[i - 1] % 5 == 0);
		separated += smaller == count / 5 && changes == 1;
	}
	ok(separated == 20,
	   "%d points (spherical: %d): %d of 20 splits find the gap", count,
	   spherical, separated);
	ok(split(&cloud, count * 2 / 5, spherical, 1) >= count * 2 / 5 &&
		   split(&cloud, count / 2, spherical, 1) == count / 2,
	   "the bound on unevenness overrides the gap");
	cloud_free(cloud);
}

static void
test_identical(int count)
{
	Cloud cloud = cloud_make(count, 1, 0, 1);

	ok(split(&cloud, 1, false, 1) == count / 2 &&
		   split(&cloud, 1, true, 1) == count / 2,
	   "%d identical points are halved", count);
	memset(cloud_point(&cloud, 1), 0, WIDTH * sizeof(float));
	ok(split(&cloud, 1, false, 1) == 1 && split(&cloud, 1, true, 1) == 1,
	   "one zero among them is split off");
	cloud_free(cloud);
}

/* Returns the cells' energy, or -1 if they break the contract. */
static double
left_size(const Cloud *cloud, int target, int capacity)
{
	static const float *members[MOST];
	AnnkBisection plan = {cloud->count, WIDTH, target, capacity, 1};
	AnnkArena arena = arena_make(annk_bisect_memory(&plan));
	int cells = annk_bisect_cell_count(&plan);
	AnnkStatus status =
		annk_bisect(&plan, cloud->points, &alone, arena, order, starts);
	double energy = 0;

	arena_free(arena);
	if (status != ANNK_DONE || !order_is_permutation(cloud->count) ||
		starts[0] != 0 || starts[cells] != cloud->count)
		return -1;
	for (int cell = 0; cell < cells; cell++)
	{
		int size = starts[cell + 1] - starts[cell];
		float mean[WIDTH];

		if (size < 1 || size < cloud->count / cells / 2 || size > capacity)
			return -1;
		for (int i = 0; i < size; i++)
			members[i] = cloud->points[order[starts[cell] + i]];
		annk_mean(members, size, WIDTH, mean);
		energy +=
			pow(annk_spread(members, size, WIDTH, mean), 2) * size * WIDTH;
	}
	return energy;
}

static void
test_cell_sizes(const char *what, int blobs, double radius)
{
	static const int counts[] = {0, 1, 2, 383, 384, 401, 640, 801, 3000, MOST};
	Cloud cloud = cloud_make(MOST, blobs, radius, 2);
	int broken = 0;

	for (size_t i = 0; i < sizeof(counts) / sizeof(int); i++)
	{
		cloud.count = counts[i];
		broken += left_size(&cloud, 256, 400) < 0;
	}
	for (cloud.count = 1; cloud.count < 70; cloud.count++)
		for (int target = 1; target <= 4; target++)
			broken += (left_size(&cloud, target, target) < 0) +
					  (left_size(&cloud, target, 2 * target) < 0);
	ok(broken == 0, "%s: cells keep their bounds", what);
	cloud_free(cloud);
}

static void
test_cell_quality(void)
{
	Cloud cloud = cloud_make(4096, 30, 0.4, 3);
	AnnkKmeans kmeans = {.count = cloud.count, .width = WIDTH, .k = 16};
	AnnkArena arena = arena_make(annk_kmeans_memory(&kmeans, 1));
	float centres[16 * WIDTH];
	AnnkClustering result = {.centres = centres};
	double energy = left_size(&cloud, 256, 400);
	double reference = 0;

	annk_kmeans_train(&kmeans, cloud.points, &alone, arena, &result);
	for (int i = 0; i < cloud.count; i++)
	{
		float squared;

		nearest_centre(cloud.points[i], centres, result.k, &squared);
		reference += squared;
	}
	ok(energy > 0 && energy < 1.08 * reference,
	   "cells have %.3f of the energy of k-means", energy / reference);
	arena_free(arena);
	cloud_free(cloud);
}

static void
test_giving_up(void)
{
	Cloud cloud = cloud_make(1000, 5, 0.3, 4);
	AnnkBisection cells = {cloud.count, WIDTH, 100, 150, 1};
	AnnkSplit halves = {cloud.count, WIDTH, 1, false, 1};
	AnnkArena arena = arena_make(annk_bisect_memory(&cells));
	AnnkArena small = {arena.next, 1000};
	AnnkTeam team = impatient_team(1, 2);
	long stops = 0;
	int at;

	ok(annk_split(&halves, cloud.points, &team, arena, order, &at) ==
		   ANNK_STOPPED,
	   "a split stops");
	do
		team = impatient_team(1, stops++);
	while (annk_bisect(&cells, cloud.points, &team, arena, order, starts) ==
		   ANNK_STOPPED);
	ok(polls_left >= 0 && stops > 20, "a cut stops at each of %ld points",
	   stops);
	ok(annk_split(&halves, cloud.points, &alone, small, order, &at) ==
			   ANNK_NO_MEMORY &&
		   annk_bisect(&cells, cloud.points, &alone, small, order, starts) ==
			   ANNK_NO_MEMORY,
	   "a small arena is refused");
	arena_free(arena);
	cloud_free(cloud);
}

static void
test_moments(void)
{
	Cloud cloud = cloud_make(MOST, 1, 0, 1);
	float mean[WIDTH];

	annk_mean(cloud.points, MOST, WIDTH, mean);
	ok(annk_spread(cloud.points, MOST, WIDTH, mean) == 0,
	   "identical points have no spread");
	for (int i = 0; i < MOST; i++)
		cloud_point(&cloud, i)[1] = i < MOST / 2 ? 96 : 104;
	annk_mean(cloud.points, MOST, WIDTH, mean);
	ok(fabs(mean[1] - 100) < 1e-3 &&
		   fabs(annk_spread(cloud.points, MOST, WIDTH, mean) - 0.5) < 1e-4,
	   "an offset of 4 in one of 64 dimensions is a spread of a half");
	annk_mean(cloud.points, 0, WIDTH, mean);
	ok(mean[1] == 0 && annk_spread(cloud.points, 0, WIDTH, mean) == 0,
	   "no points give zeros");
	cloud_free(cloud);
}

int
main(void)
{
	annk_kernels_choose(ANNK_SIMD_AUTO);
	test_two_groups(50, false);
	test_two_groups(2000, false);
	test_two_groups(2000, true);
	test_identical(2);
	test_identical(1001);
	test_cell_sizes("blobs", 20, 0.2);
	test_cell_sizes("three values", 3, 0);
	test_cell_sizes("one value", 1, 0);
	test_cell_quality();
	test_giving_up();
	test_moments();
	return done_testing();
}
