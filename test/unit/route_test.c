/*
 * route_test.c
 *	  HRT, KRT, the neighbour graph, overlap, and shard maps with their format.
 */
#include "cloud.h"
#include "tap.h"

#include "route/map_fit.h"
#include "route/map_format.h"

#define ROWS 1200
#define SHARDS 5

/* Projected points, their graph, and a partition into even slabs. */
typedef struct Sample
{
	Cloud cloud;
	AnnkSpace space;
	float origin[WIDTH];
	float values[ROWS][2 * WIDTH];
	const float *points[ROWS];
	int32_t labels[ROWS];
	int32_t starts[ROWS + 1];
	int32_t edges[2 * ANNK_NEIGHBOURS * ROWS];
	AnnkNeighbours graph;
} Sample;

static Sample sample;

static void
make_sample(void)
{
	AnnkArena arena = arena_make(annk_neighbours_memory(ROWS, 2 * WIDTH));

	sample.cloud = cloud_make(ROWS, 3, 0.4, 1);
	sample.space = (AnnkSpace){.metric = ANNK_METRIC_L2,
							   .dims = WIDTH,
							   .width = annk_space_width(WIDTH),
							   .origin = sample.origin};
	annk_space_fit(&sample.space, sample.cloud.values, ROWS);
	for (int i = 0; i < ROWS; i++)
	{
		int rank = 0;

		annk_map_project(&sample.space, sample.cloud.points[i],
						 sample.values[i]);
		sample.points[i] = sample.values[i];
		for (int j = 0; j < ROWS; j++)
			rank += sample.cloud.points[j][0] < sample.cloud.points[i][0];
		sample.labels[i] = rank * SHARDS / ROWS;
	}

	sample.graph = (AnnkNeighbours){ROWS, sample.starts, sample.edges};
	ok(annk_neighbours_find(&sample.graph, sample.points, 2 * WIDTH, &alone,
							arena) == ANNK_DONE,
	   "a graph fits the memory that it asks for");
	arena_free(arena);
}

static int
count_edges(int from, int to)
{
	int count = 0;

	for (int at = sample.starts[from]; at < sample.starts[from + 1]; at++)
		count += sample.edges[at] == to;
	return count;
}

static void
test_graph(void)
{
	int faults = 0;
	int found = 0;

	for (int i = 0; i < ROWS; i++)
		for (int at = sample.starts[i]; at < sample.starts[i + 1]; at++)
			faults +=
				sample.edges[at] == i || count_edges(sample.edges[at], i) != 1;
	ok(faults == 0, "it is undirected, with no loop or repeated edge");

	for (int i = 0; i < 100; i++)
	{
		float squared;

		found += count_edges(i, 100 + nearest_centre(sample.cloud.points[i],
													 sample.cloud.points[100],
													 ROWS - 100, &squared));
	}
	ok(found >= 95, "%d of 100 near neighbours have an edge", found);
}

static bool
is_below(void *table, uint32_t position, uint32_t key)
{
	return ((const uint32_t *) table)[position] < key;
}

static void
test_windows(void)
{
	uint32_t sorted[] = {10, 20, 30, 40, 50, 60, 70};
	uint32_t torn[] = {90, 90, 0, 0, 90, 0, 0};
	bool inside = true;

	ok(annk_hrt_window(is_below, sorted, 7, 45, 4) == 2 &&
		   annk_hrt_window(is_below, sorted, 7, 0, 4) == 0 &&
		   annk_hrt_window(is_below, sorted, 7, 99, 4) == 3,
	   "a window surrounds its key, or keeps to the table's end");
	for (uint32_t size = 0; size <= 7; size++)
		for (uint32_t key = 0; key < 100; key += 33)
			inside &= annk_hrt_window(is_below, torn, 7, key, size) + size <= 7;
	ok(inside, "and stays inside a torn table");
}

/* Point 0 has one neighbour in shard 1 and two in shard 2. */
static void
test_overlap(void)
{
	int32_t starts[] = {0, 3, 4, 5, 6};
	int32_t edges[] = {1, 2, 3, 0, 0, 0};
	AnnkNeighbours star = {4, starts, edges};
	AnnkRowShards row_shards[] = {{1, {0}}, {1, {1}}, {1, {2}}, {1, {2}}};
	AnnkArena arena = arena_make(annk_overlap_memory(3));

	annk_overlap(&star, 3, 1, &alone, arena, row_shards);
	ok(row_shards[0].count == 1, "overlap adds nothing to a full shard");
	annk_overlap(&star, 3, 3, &alone, arena, row_shards);
	ok(row_shards[0].count == 3 && row_shards[0].shards[1] == 2 &&
		   row_shards[1].count + row_shards[2].count + row_shards[3].count == 3,
	   "it makes the best copy first, and none that mends nothing");
	arena_free(arena);
}

/* The caller frees *memory. */
static AnnkStatus
fit(AnnkMap *map, AnnkMapRouter router, const AnnkTeam *team, AnnkArena *memory)
{
	AnnkArena arena;
	AnnkStatus status;

	*map = (AnnkMap){.space = sample.space,
					 .router = router,
					 .shards = SHARDS,
					 .sample_rows = ROWS,
					 .overlap = 1.2f};
	annk_map_set_max_counts(map);
	*memory = arena_make(annk_map_memory(map));
	annk_map_lay_out(map, *memory);
	memcpy(map->space.origin, sample.origin, sizeof(sample.origin));

	arena = arena_make(annk_map_fit_memory(map));
	status = annk_map_fit(map, sample.points, &sample.graph, sample.labels,
						  team, arena);
	arena_free(arena);
	return status;
}

static void
test_placement(const AnnkMap *map)
{
	int members[SHARDS] = {0};
	int held[SHARDS] = {0};
	int agreed = 0;
	int routed = 0;
	bool even = true;

	for (int i = 0; i < ROWS; i++)
	{
		AnnkRowShards row_shards = annk_map_place(map, sample.points[i]);
		float scratch[2 * WIDTH];
		int32_t shards[SHARDS];

		annk_map_route(map, sample.cloud.points[i], scratch, shards);
		agreed += row_shards.shards[0] == sample.labels[i];
		members[row_shards.shards[0]]++;
		for (int at = 0; at < row_shards.count; at++)
		{
			held[row_shards.shards[at]]++;
			routed += row_shards.shards[at] == shards[0];
		}
	}
	for (int shard = 0; shard < SHARDS; shard++)
		even &= members[shard] <= 1.05 * ROWS / SHARDS &&
				held[shard] > members[shard] &&
				held[shard] <= 1.2 * ROWS / SHARDS;

	ok(even, "shards are even, and so are their copies");
	ok(agreed > ROWS / 2, "%d rows are placed as in the partition", agreed);
	ok(routed > ROWS / 2, "router %d sends %d to a shard that holds them",
	   map->router, routed);
}

/* Decodes from memory with no byte to spare, and uses what it gets. */
static AnnkMapFault
try_bytes(const uint8_t *bytes, size_t size, uint8_t *encoded)
{
	uint8_t *copy = memcpy(malloc(size + !size), bytes, size);
	AnnkMap map;
	AnnkMapFault fault = annk_map_decode_counts(&map, copy, size);

	if (fault == ANNK_MAP_SOUND)
	{
		AnnkArena memory = arena_make(annk_map_memory(&map));
		float scratch[2 * WIDTH];
		int32_t shards[SHARDS];

		annk_map_lay_out(&map, memory);
		if ((fault = annk_map_decode_arrays(&map, copy)) == ANNK_MAP_SOUND)
		{
			annk_map_route(&map, sample.cloud.values, scratch, shards);
			annk_map_place(&map, scratch);
			if (encoded != NULL)
				annk_map_encode(&map, encoded);
		}
		arena_free(memory);
	}
	free(copy);
	return fault;
}

static void
test_format(const AnnkMap *map)
{
	static const uint32_t wrong[] = {0, 7, 200, INT32_MAX, 0xFF7FFFFF, ~0U};
	size_t size = annk_map_bytes(map);
	uint8_t *bytes = malloc(size);
	uint8_t *other = malloc(size);
	AnnkRandom random = {1};
	int unnoticed = 0;
	int refused = 0;

	annk_map_encode(map, bytes);
	ok(try_bytes(bytes, size, other) == ANNK_MAP_SOUND &&
		   memcmp(bytes, other, size) == 0,
	   "a map survives encoding");
	for (size_t kept = 0; kept < size; kept += 1 + kept / 8)
		unnoticed += try_bytes(bytes, kept, NULL) == ANNK_MAP_SOUND;

	/* Numbers that are followed lie near the two ends. */
	for (size_t round = 0; round < 400; round++)
	{
		size_t at =
			4 * (round < 200 ? round
							 : size / 4 - 2 - annk_random_below(&random, 3000));

		memcpy(other, bytes, size);
		other[at] ^= 1;
		unnoticed += try_bytes(other, size, NULL) == ANNK_MAP_SOUND;

		memcpy(other + at, &wrong[annk_random_below(&random, 6)], 4);
		annk_map_write_checksum(other, size);
		refused += try_bytes(other, size, NULL) != ANNK_MAP_SOUND;
	}
	ok(unnoticed == 0, "a changed bit or a missing end is noticed");
	ok(refused > 50, "under a right checksum, %d are refused and the rest safe",
	   refused);
	free(bytes);
	free(other);
}

int
main(void)
{
	AnnkTeam impatient = impatient_team(1, 100);
	AnnkArena memory;
	AnnkMap map;

	annk_kernels_choose(ANNK_SIMD_AUTO);
	make_sample();
	test_graph();
	test_windows();
	test_overlap();

	for (AnnkMapRouter router = ANNK_MAP_KRT; router <= ANNK_MAP_HRT; router++)
	{
		sample.space.metric =
			router == ANNK_MAP_OPTIMIST ? ANNK_METRIC_IP : ANNK_METRIC_L2;
		ok(fit(&map, router, &alone, &memory) == ANNK_DONE,
		   "a map for router %d fits the memory that it asks for", router);
		if (router != ANNK_MAP_OPTIMIST)
			test_placement(&map);
		test_format(&map);
		arena_free(memory);
	}

	ok(fit(&map, ANNK_MAP_KRT, &impatient, &memory) == ANNK_STOPPED,
	   "fitting can be stopped");
	arena_free(memory);
	cloud_free(sample.cloud);
	return done_testing();
}
