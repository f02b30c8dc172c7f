/*
 * neighbours.c
 *	  A k-NN graph by ball carving, which is PiPNN without its last pruning.
 */
#include "route/neighbours.h"

#include <string.h>

#include "cluster/batch.h"
#include "graph/pipnn.h"

/*
 * PiPNN's settings for a single list of all the points.  Larger leaves and more
 * fanout than an index has make up for there being no overlapping lists.  The
 * fanout is the graph partitioning paper's.  The leaf sizes are guesses:
 * smaller for wide points, to bound a leaf's memory and time.
 */
static AnnkGraphParams
carving_for(int width)
{
	AnnkGraphParams params =
		annk_graph_params(ANNK_METRIC_L2, width, ANNK_NEIGHBOURS);

	params.list_slots = params.leaf_neighbours = ANNK_NEIGHBOURS;
	params.leaf_size = width <= 2048 ? 512 : 128;
	params.points_per_leader = params.leaf_size / 2;
	params.fanout = 3;
	return params;
}

size_t
annk_neighbours_memory(int count, int width)
{
	AnnkGraphParams params = carving_for(width);

	return annk_arena_cost((size_t) count * width * sizeof(uint16_t)) +
		   annk_arena_cost(count * sizeof(uint16_t *)) +
		   annk_arena_cost(count * sizeof(uint32_t)) +
		   annk_arena_cost(count * sizeof(AnnkSlot[ANNK_NEIGHBOURS])) +
		   annk_pipnn_memory(&params, count);
}

/* The point in one of a reservoir's slots, or -1. */
static int32_t
choice(const AnnkSlot *slots, int32_t point, int rank)
{
	AnnkSlot slot = slots[(size_t) point * ANNK_NEIGHBOURS + rank];

	return slot == ANNK_EMPTY_SLOT ? -1 : (int32_t) annk_slot_node(slot);
}

static bool
chose(const AnnkSlot *slots, int32_t point, int ranks, int32_t other)
{
	for (int rank = 0; rank < ranks; rank++)
		if (choice(slots, point, rank) == other)
			return true;
	return false;
}

/*
 * Returns the neighbour in one of a point's slots, or -1 if that edge is made
 * from another slot.  Of two points that chose each other, the lower makes it.
 */
static int32_t
new_edge(const AnnkSlot *slots, int32_t point, int rank)
{
	int32_t other = choice(slots, point, rank);

	if (other < 0 || other == point || chose(slots, point, rank, other) ||
		(other < point && chose(slots, other, ANNK_NEIGHBOURS, point)))
		return -1;
	return other;
}

static bool
stopping(const AnnkTeam *team, size_t point)
{
	return point % ANNK_MAX_BATCH == 0 && annk_team_stopping(team);
}

/* Turns the reservoirs into an undirected graph: counts, and then fills. */
static AnnkStatus
gather_edges(AnnkNeighbours *graph, const AnnkSlot *slots, const AnnkTeam *team)
{
	int32_t *starts = graph->starts;
	int32_t other;

	memset(starts, 0, (graph->count + 1) * sizeof(int32_t));
	for (int32_t point = 0; point < graph->count; point++)
	{
		if (stopping(team, point))
			return ANNK_STOPPED;
		for (int rank = 0; rank < ANNK_NEIGHBOURS; rank++)
			if ((other = new_edge(slots, point, rank)) >= 0)
			{
				starts[point]++;
				starts[other]++;
			}
	}

	/* Each run is filled from its end, which leaves its start behind. */
	for (int32_t point = 0; point < graph->count; point++)
		starts[point + 1] += starts[point];
	for (int32_t point = 0; point < graph->count; point++)
	{
		if (stopping(team, point))
			return ANNK_STOPPED;
		for (int rank = 0; rank < ANNK_NEIGHBOURS; rank++)
			if ((other = new_edge(slots, point, rank)) >= 0)
			{
				graph->edges[--starts[point]] = other;
				graph->edges[--starts[other]] = point;
			}
	}
	return ANNK_DONE;
}

AnnkStatus
annk_neighbours_find(AnnkNeighbours *graph, const float *const *points,
					 int width, const AnnkTeam *team, AnnkArena arena)
{
	size_t count = graph->count;
	AnnkGraphParams params = carving_for(width);
	uint16_t *halves =
		annk_arena_take(&arena, count * width * sizeof(uint16_t));
	const uint16_t **rows = annk_arena_take(&arena, count * sizeof(uint16_t *));
	uint32_t *nodes = annk_arena_take(&arena, count * sizeof(uint32_t));
	AnnkSlot *slots =
		annk_arena_take(&arena, count * sizeof(AnnkSlot[ANNK_NEIGHBOURS]));
	AnnkGraphList list = {rows, nodes, graph->count};
	AnnkStatus status;

	if (slots == NULL)
		return ANNK_NO_MEMORY;
	for (size_t i = 0; i < count; i++)
	{
		if (stopping(team, i))
			return ANNK_STOPPED;
		annk_kernels->narrow_floats(points[i], width, halves + i * width);
		rows[i] = halves + i * width;
		nodes[i] = i;
	}

	status = annk_pipnn_link(&params, &list, 0, team, arena, slots);
	if (status == ANNK_DONE)
		status = gather_edges(graph, slots, team);
	return status;
}
