/*
 * centre_graph_build.c
 *	  Builds the graph of centres, each time from the one before.
 *
 * A pass has two phases.  First every centre searches the old graph for its
 * neighbours, and keeps a diverse few as its forward edges, as in HNSW.  Then
 * every centre merges those with the reverses of the edges that point to it.
 * Neither phase reads what it writes, so threads need no locks, and the result
 * does not depend on the order of the work.
 */
#include "cluster/centre_graph_build.h"

#include "cluster/batch.h"

/*
 * A centre's search for its neighbours has this beam, and starts from this many
 * entry points.  More of either gives better edges and a slower pass.  Both are
 * guesses.
 */
#define BEAM 32
#define ENTRY_POINTS 4

/*
 * The edges that a centre picks for itself.  The rest of its degree is left for
 * reverse edges, which keep it reachable.  The even share is a guess.
 */
#define FORWARD_EDGES 16

/*
 * The passes that turn the rings of link_rings() into a first graph.  More give
 * a better graph, each at the cost of a rebuild.  A guess.
 */
#define INITIAL_PASSES 2

/*
 * RobustPrune's alpha, on squared distances.  A larger one keeps more edges,
 * for walks of fewer but dearer steps.  A guess.
 */
#define PRUNE_ALPHA 1.1f

/*
 * Only this many of the nearest are pruned, which bounds the work for a centre
 * that very many others point to.  A guess.
 */
#define MAX_CANDIDATES 64

typedef struct Builder
{
	AnnkCentreGraph *graph;
	AnnkCentreWalk *walks;
	int batch_size;
	int32_t *entries; /* ENTRY_POINTS for each centre */

	/*
	 * "forward" has FORWARD_EDGES slots for each centre, which hold the ends of
	 * its edges, or k if unused.  "incoming" lists the numbers of those slots,
	 * grouped by the centre that they point to.
	 */
	int32_t *forward;
	int32_t *incoming;
	int32_t *incoming_starts;
} Builder;

/* Centres that one centre might link to, nearest first. */
typedef struct Candidates
{
	AnnkCentreWalk *walk;
	int32_t from;
	int count;
	AnnkKeyed nearest[MAX_CANDIDATES + 1];
} Candidates;

size_t
annk_centre_graph_build_memory(int k, int threads)
{
	size_t column = k * sizeof(int32_t);

	return annk_centre_walks_memory(k, threads) +
		   annk_arena_cost(ENTRY_POINTS * column) +
		   2 * annk_arena_cost(FORWARD_EDGES * column) +
		   annk_arena_cost(column + 2 * sizeof(int32_t));
}

static const float *
centre_at(const AnnkCentreGraph *graph, int32_t id)
{
	return graph->centres.values + (size_t) id * graph->centres.width;
}

static float
squared_distance(AnnkCentreWalk *walk, int32_t a, int32_t b)
{
	const AnnkCentreGraph *graph = walk->graph;

	walk->operations++;
	return annk_kernels->squared_l2(centre_at(graph, a), centre_at(graph, b),
									graph->centres.width);
}

/* Inserts a centre in order of distance, unless it is there already. */
static void
add_candidate(Candidates *candidates, int32_t id)
{
	AnnkKeyed *nearest = candidates->nearest;
	int at = candidates->count;
	float distance;

	if (id == candidates->from)
		return;
	for (int i = 0; i < candidates->count; i++)
		if (nearest[i].id == id)
			return;

	distance = squared_distance(candidates->walk, candidates->from, id);
	for (; at > 0 && nearest[at - 1].key > distance; at--)
		nearest[at] = nearest[at - 1];
	nearest[at] = (AnnkKeyed){distance, id};
	candidates->count += candidates->count < MAX_CANDIDATES;
}

/*
 * RobustPrune: goes through the candidates, nearest first, and keeps one unless
 * a kept centre is nearer to it, by PRUNE_ALPHA, than the source is.  Returns
 * how many were kept.
 */
static int
prune(const Candidates *candidates, int room, int32_t *kept)
{
	int count = 0;

	for (int i = 0; i < candidates->count && count < room; i++)
	{
		AnnkKeyed end = candidates->nearest[i];
		int j = 0;

		while (j < count && PRUNE_ALPHA * squared_distance(candidates->walk,
														   kept[j], end.id) >
								end.key)
			j++;
		if (j == count)
			kept[count++] = end.id;
	}
	return count;
}

/* Finds the nearest entry points of a batch of centres. */
static void
find_entries_task(void *arg, size_t item, int thread)
{
	Builder *builder = arg;
	const AnnkCentreGraph *graph = builder->graph;
	AnnkBatch batch = annk_batch(graph->centres.k, builder->batch_size, item);
	const float *points[ANNK_MAX_BATCH];

	for (int i = 0; i < batch.count; i++)
		points[i] = centre_at(graph, batch.first + i);
	annk_centre_graph_nearest_entries(graph, points, batch.count, ENTRY_POINTS,
									  builder->entries +
										  (size_t) batch.first * ENTRY_POINTS);
	builder->walks[thread].operations +=
		(uint64_t) batch.count * graph->entry_points.panel.count;
}

/* The first phase of a pass: reads the graph, and writes builder->forward. */
static void
forward_edges_task(void *arg, size_t item, int thread)
{
	Builder *builder = arg;
	const AnnkCentreGraph *graph = builder->graph;
	AnnkCentreWalk *walk = &builder->walks[thread];
	AnnkBatch batch = annk_batch(graph->centres.k, builder->batch_size, item);

	for (int32_t id = batch.first; id < batch.first + batch.count; id++)
	{
		const int32_t *entries = builder->entries + (size_t) id * ENTRY_POINTS;
		int32_t *forward = builder->forward + (size_t) id * FORWARD_EDGES;
		Candidates candidates = {.walk = walk, .from = id};

		annk_centre_walk_begin(walk, centre_at(graph, id), BEAM);
		annk_centre_walk_seed(walk, &id, 1);
		annk_centre_walk_seed(walk, entries, ENTRY_POINTS);
		annk_centre_walk_finish(walk);

		/* Edges to entry points tie a remote group to the rest. */
		for (int i = 0; i < walk->count; i++)
			add_candidate(&candidates, walk->best[i].id);
		for (int i = 0; i < ENTRY_POINTS; i++)
			add_candidate(&candidates, entries[i]);
		for (int i = prune(&candidates, FORWARD_EDGES, forward);
			 i < FORWARD_EDGES; i++)
			forward[i] = graph->centres.k;
	}
}

/* The second phase: reads builder->forward, and writes the graph. */
static void
reverse_edges_task(void *arg, size_t item, int thread)
{
	Builder *builder = arg;
	int k = builder->graph->centres.k;
	AnnkBatch batch = annk_batch(k, builder->batch_size, item);

	for (int32_t id = batch.first; id < batch.first + batch.count; id++)
	{
		const int32_t *forward = builder->forward + (size_t) id * FORWARD_EDGES;
		AnnkCentreEdges *edges = &builder->graph->edges[id];
		Candidates candidates = {.walk = &builder->walks[thread], .from = id};

		for (int i = 0; i < FORWARD_EDGES && forward[i] < k; i++)
			add_candidate(&candidates, forward[i]);
		for (int i = builder->incoming_starts[id];
			 i < builder->incoming_starts[id + 1]; i++)
			add_candidate(&candidates, builder->incoming[i] / FORWARD_EDGES);

		if (candidates.count > ANNK_CENTRE_DEGREE)
			edges->count = prune(&candidates, ANNK_CENTRE_DEGREE, edges->to);
		else
			for (edges->count = 0; edges->count < candidates.count;
				 edges->count++)
				edges->to[edges->count] = candidates.nearest[edges->count].id;
	}
}

/*
 * Makes a crude graph for the first pass to search.  The centres that share a
 * nearest entry point form a ring, in which each links to the next few.
 */
static void
link_rings(Builder *builder)
{
	int k = builder->graph->centres.k;
	int32_t *entry_of = builder->forward;
	int32_t *members = builder->incoming;
	int32_t *starts = builder->incoming_starts;

	for (int id = 0; id < k; id++)
		entry_of[id] = builder->entries[(size_t) id * ENTRY_POINTS];
	annk_group_by_label(entry_of, NULL, k, k, members, starts);

	for (int at = 0; at < k; at++)
	{
		AnnkCentreEdges *edges = &builder->graph->edges[members[at]];
		int first = starts[entry_of[members[at]]];
		int size = starts[entry_of[members[at]] + 1] - first;

		edges->count = size - 1 < FORWARD_EDGES ? size - 1 : FORWARD_EDGES;
		for (int i = 0; i < edges->count; i++)
			edges->to[i] = members[first + (at - first + 1 + i) % size];
	}
}

/*
 * Chooses every centre's edges anew, by searching the old graph, or rings if
 * there is none.  Adds the distances that it computes to *operations.
 */
static AnnkStatus
build_graph(AnnkCentreGraph *graph, bool from_scratch, const AnnkTeam *team,
			AnnkArena arena, uint64_t *operations)
{
	int k = graph->centres.k;
	size_t column = k * sizeof(int32_t);
	Builder builder = {.graph = graph};
	size_t batches;

	builder.batch_size = annk_centre_walk_batch_size(graph, BEAM);
	batches = annk_batch_count(k, builder.batch_size);
	builder.walks = annk_centre_walks_create(graph, team->threads, &arena);
	builder.entries = annk_arena_take(&arena, ENTRY_POINTS * column);
	builder.forward = annk_arena_take(&arena, FORWARD_EDGES * column);
	builder.incoming = annk_arena_take(&arena, FORWARD_EDGES * column);
	builder.incoming_starts =
		annk_arena_take(&arena, column + 2 * sizeof(int32_t));
	if (builder.incoming_starts == NULL)
		return ANNK_NO_MEMORY;

	annk_centre_graph_load_entries(graph);
	if (annk_team_run(team, batches, find_entries_task, &builder) != ANNK_DONE)
		return ANNK_STOPPED;
	if (from_scratch)
		link_rings(&builder);

	for (int left = from_scratch ? INITIAL_PASSES : 1; left > 0; left--)
	{
		if (annk_team_run(team, batches, forward_edges_task, &builder) !=
			ANNK_DONE)
			return ANNK_STOPPED;
		annk_group_by_label(builder.forward, NULL, k * FORWARD_EDGES, k + 1,
							builder.incoming, builder.incoming_starts);
		if (annk_team_run(team, batches, reverse_edges_task, &builder) !=
			ANNK_DONE)
			return ANNK_STOPPED;
	}
	for (int thread = 0; thread < team->threads; thread++)
		*operations += builder.walks[thread].operations;
	return ANNK_DONE;
}

AnnkStatus
annk_centre_graph_build(AnnkCentreGraph *graph, const AnnkTeam *team,
						AnnkArena arena, uint64_t *operations)
{
	return build_graph(graph, true, team, arena, operations);
}

AnnkStatus
annk_centre_graph_rebuild(AnnkCentreGraph *graph, const AnnkTeam *team,
						  AnnkArena arena, uint64_t *operations)
{
	return build_graph(graph, false, team, arena, operations);
}
