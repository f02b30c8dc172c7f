/*
 * sheesh.c
 *	  Assignment by seeded searches of a graph of the centres (SHEESH, from
 *	  "Scalable k-Means Clustering for Large k via Seeded Approximate
 *	  Nearest-Neighbor Search").
 *
 * A point's search starts from the centres that it found last time, and from
 * those that the point before it has just found.  To make the latter useful,
 * points are taken in "bulk order": grouped by their best seed, and within a
 * group sorted by a random projection.  A search expands its whole beam, which
 * serves as the paper's minimum number of steps.
 */
#include "cluster/sheesh.h"

#include "cluster/batch.h"
#include "cluster/byte_search.h"
#include "cluster/centre_graph_build.h"

/*
 * From this many centres on, a walk replaces the matrix product.  The two cost
 * about the same here, at 128 dimensions and at 768, by "bench/run methods
 * --parts crossover" with AVX2.
 */
#define MIN_GRAPH_CENTRES 1800

/*
 * The beam of a search, all of which is kept to seed the next.  More finds the
 * nearest centre more often, for more distances and 4 bytes a point each.  A
 * guess.
 */
#define SEEDS 8

struct AnnkSheesh
{
	AnnkLloyd *lloyd;
	bool by_graph;
	int batch_size;
	AnnkCentreSearch search;
	AnnkByteSearch byte_search;

	bool unseeded;
	bool started;
	AnnkCentreGraph graph;
	AnnkCentreWalk *walks;
	int32_t *seeds; /* SEEDS a point */
	int32_t *by_projection;
	AnnkArena scratch;
};

static size_t
projection_memory(int count, int width)
{
	return 2 * annk_arena_cost(count * sizeof(AnnkKeyed)) +
		   annk_arena_cost(width * sizeof(float));
}

static AnnkCentres
planned_centres(const AnnkKmeans *kmeans)
{
	return (AnnkCentres){NULL, kmeans->k, kmeans->width, kmeans->spherical,
						 kmeans->search};
}

bool
annk_sheesh_uses_graph(const AnnkKmeans *kmeans)
{
	AnnkCentres centres = planned_centres(kmeans);

	return annk_centre_graph_wanted(&centres, MIN_GRAPH_CENTRES);
}

size_t
annk_sheesh_memory(const AnnkKmeans *kmeans, int threads)
{
	AnnkCentres centres = planned_centres(kmeans);
	size_t column = kmeans->count * sizeof(int32_t);
	size_t projecting = projection_memory(kmeans->count, kmeans->width);
	size_t building = annk_centre_graph_build_memory(kmeans->k, threads);

	if (!annk_sheesh_uses_graph(kmeans))
		return annk_arena_cost(sizeof(AnnkSheesh)) +
			   annk_byte_search_memory(kmeans->k, kmeans->width);

	return annk_arena_cost(sizeof(AnnkSheesh)) +
		   annk_centre_graph_memory(&centres) +
		   annk_centre_walks_memory(kmeans->k, threads) +
		   annk_arena_cost(SEEDS * column) + annk_arena_cost(column) +
		   (projecting > building ? projecting : building);
}

AnnkSheesh *
annk_sheesh_create(AnnkLloyd *lloyd, const AnnkKmeans *kmeans, AnnkArena arena)
{
	AnnkCentres centres = annk_lloyd_centres(lloyd, kmeans->search);
	size_t column = lloyd->count * sizeof(int32_t);
	AnnkSheesh *sheesh = annk_arena_take(&arena, sizeof(AnnkSheesh));

	if (sheesh == NULL)
		return NULL;

	*sheesh = (AnnkSheesh){.lloyd = lloyd,
						   .by_graph = annk_sheesh_uses_graph(kmeans),
						   .search = kmeans->search,
						   .unseeded = kmeans->unseeded};
	if (!sheesh->by_graph)
		return annk_byte_search_init(&sheesh->byte_search, lloyd->k,
									 lloyd->width, &arena)
				   ? sheesh
				   : NULL;

	annk_centre_graph_init(&sheesh->graph, &centres,
						   annk_random_next(&lloyd->random), &arena);
	sheesh->batch_size = annk_centre_walk_batch_size(&sheesh->graph, SEEDS);
	sheesh->walks =
		annk_centre_walks_create(&sheesh->graph, lloyd->team->threads, &arena);
	sheesh->seeds = annk_arena_take(&arena, SEEDS * column);
	sheesh->by_projection = annk_arena_take(&arena, column);
	sheesh->scratch = arena;
	return sheesh->by_projection != NULL ? sheesh : NULL;
}

static void
product_task(void *arg, size_t item, int thread)
{
	const AnnkSheesh *sheesh = arg;
	const AnnkLloyd *lloyd = sheesh->lloyd;
	AnnkBatch batch = annk_batch(
		lloyd->count, sheesh->byte_search.float_search.batch_size, item);

	(void) thread;
	annk_byte_search_nearest(&sheesh->byte_search, lloyd->points + batch.first,
							 batch.count, 1, lloyd->labels + batch.first);
}

static AnnkStatus
assign_by_product(AnnkSheesh *sheesh)
{
	AnnkLloyd *lloyd = sheesh->lloyd;
	AnnkCentres centres = annk_lloyd_centres(lloyd, sheesh->search);

	annk_byte_search_load(&sheesh->byte_search, &centres);
	lloyd->operations += (uint64_t) lloyd->count * lloyd->k;
	return annk_team_run(
		lloyd->team,
		annk_batch_count(lloyd->count,
						 sheesh->byte_search.float_search.batch_size),
		product_task, sheesh);
}

/*
 * Orders the points by their projection on a random axis, for the bulk order.
 * The points never move, so this is done once.
 */
static AnnkStatus
sort_by_projection(AnnkSheesh *sheesh)
{
	AnnkLloyd *lloyd = sheesh->lloyd;
	AnnkArena arena = sheesh->scratch;
	size_t bytes = lloyd->count * sizeof(AnnkKeyed);
	AnnkKeyed *projections = annk_arena_take(&arena, bytes);
	AnnkKeyed *spare = annk_arena_take(&arena, bytes);
	float *axis = annk_arena_take(&arena, lloyd->width * sizeof(float));

	if (axis == NULL)
		return ANNK_NO_MEMORY;
	for (int d = 0; d < lloyd->width; d++)
		axis[d] = annk_random_unit(&lloyd->random) - 0.5;

	for (int i = 0; i < lloyd->count; i++)
	{
		if (i % ANNK_MAX_BATCH == 0 && annk_team_stopping(lloyd->team))
			return ANNK_STOPPED;
		projections[i] = (AnnkKeyed){
			annk_kernels->dot(lloyd->points[i], axis, lloyd->width), i};
	}
	lloyd->operations += lloyd->count;
	annk_sort_keyed(projections, lloyd->count, spare);
	for (int i = 0; i < lloyd->count; i++)
		sheesh->by_projection[i] = projections[i].id;
	return ANNK_DONE;
}

/* Seeds points that have no earlier result with their nearest entry points. */
static void
find_entries_task(void *arg, size_t item, int thread)
{
	const AnnkSheesh *sheesh = arg;
	const AnnkLloyd *lloyd = sheesh->lloyd;
	AnnkBatch batch = annk_batch(lloyd->count, sheesh->batch_size, item);
	int32_t *seeds = sheesh->seeds + (size_t) batch.first * SEEDS;

	annk_centre_graph_nearest_entries(
		&sheesh->graph, lloyd->points + batch.first, batch.count, SEEDS, seeds);
	for (int i = 0; i < batch.count; i++)
		lloyd->labels[batch.first + i] = seeds[i * SEEDS];
	sheesh->walks[thread].operations +=
		(uint64_t) batch.count * sheesh->graph.entry_points.panel.count;
}

static void
prefetch_point(const AnnkSheesh *sheesh, int32_t id)
{
	const char *point = (const char *) sheesh->lloyd->points[id];
	size_t bytes = sheesh->lloyd->width * sizeof(float);

	__builtin_prefetch(sheesh->seeds + (size_t) id * SEEDS);
	__builtin_prefetch(sheesh->lloyd->labels + id);
	for (size_t at = 0; at < bytes; at += ANNK_CACHE_LINE)
		__builtin_prefetch(point + at);
}

/* Searches for a batch of points in bulk order, and stores their new seeds. */
static void
search_task(void *arg, size_t item, int thread)
{
	const AnnkSheesh *sheesh = arg;
	const AnnkLloyd *lloyd = sheesh->lloyd;
	AnnkCentreWalk *walk = &sheesh->walks[thread];
	AnnkBatch batch = annk_batch(lloyd->count, sheesh->batch_size, item);
	const int32_t *bulk = lloyd->members + batch.first;

	for (int i = 0; i < batch.count; i++)
	{
		int32_t *seeds = sheesh->seeds + (size_t) bulk[i] * SEEDS;

		if (i + 1 < batch.count)
			prefetch_point(sheesh, bulk[i + 1]);
		annk_centre_walk_begin(walk, lloyd->points[bulk[i]], SEEDS);
		annk_centre_walk_seed(walk, &lloyd->labels[bulk[i]], 1);
		annk_centre_walk_seed(walk, seeds, SEEDS);
		if (i > 0 && !sheesh->unseeded)
			annk_centre_walk_seed(
				walk, sheesh->seeds + (size_t) bulk[i - 1] * SEEDS, SEEDS);
		annk_centre_walk_finish(walk);

		for (int j = 0; j < walk->count; j++)
			seeds[j] = walk->best[j].id;
		lloyd->labels[bulk[i]] = seeds[0];
	}
}

/* Builds the graph of centres, or rebuilds it now that they have moved. */
static AnnkStatus
refresh_graph(AnnkSheesh *sheesh)
{
	AnnkLloyd *lloyd = sheesh->lloyd;
	AnnkStatus status;

	if (sheesh->started)
		return annk_centre_graph_rebuild(&sheesh->graph, lloyd->team,
										 sheesh->scratch, &lloyd->operations);
	status = sort_by_projection(sheesh);
	if (status != ANNK_DONE)
		return status;
	return annk_centre_graph_build(&sheesh->graph, lloyd->team, sheesh->scratch,
								   &lloyd->operations);
}

static AnnkStatus
assign_by_graph(AnnkSheesh *sheesh)
{
	AnnkLloyd *lloyd = sheesh->lloyd;
	size_t batches = annk_batch_count(lloyd->count, sheesh->batch_size);
	AnnkStatus status = refresh_graph(sheesh);

	if (status == ANNK_DONE && (!sheesh->started || sheesh->unseeded))
		status = annk_team_run(lloyd->team, batches, find_entries_task, sheesh);
	if (status != ANNK_DONE)
		return status;
	sheesh->started = true;

	/* A point whose cluster was dissolved starts from its second seed. */
	for (int i = 0; i < lloyd->count; i++)
		if (lloyd->labels[i] == lloyd->k)
			lloyd->labels[i] = sheesh->seeds[(size_t) i * SEEDS + 1];
	annk_group_by_label(lloyd->labels, sheesh->by_projection, lloyd->count,
						lloyd->k, lloyd->members, lloyd->starts);
	status = annk_team_run(lloyd->team, batches, search_task, sheesh);

	for (int thread = 0; thread < lloyd->team->threads; thread++)
	{
		lloyd->operations += sheesh->walks[thread].operations;
		sheesh->walks[thread].operations = 0;
	}
	return status;
}

AnnkStatus
annk_sheesh_assign(AnnkSheesh *sheesh)
{
	return sheesh->by_graph ? assign_by_graph(sheesh)
							: assign_by_product(sheesh);
}
