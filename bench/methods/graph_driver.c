/*
 * graph_driver.c
 *	  Builds a whole PiPNN graph in memory, and walks it, for graph.py.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "graph/pipnn.h"
#include "graph/prune.h"
#include "kernels/kernels.h"
#include "quantize/space.h"

#define NO_EDGE UINT32_MAX
#define ROWS_PER_TASK 256

typedef struct Graph
{
	AnnkGraphParams params;
	int count;
	const float *points;
	uint32_t *edges; /* params.degree for each point, ended by NO_EDGE */
} Graph;

/* A row has one "seat" in each of its lists; a list's seats are adjacent. */
typedef struct Builder
{
	Graph *graph;
	AnnkTeam team;
	size_t *list_starts;
	size_t *seats_of; /* lists_per_row for each row */

	/* By seat. */
	const uint16_t **halves;
	uint32_t *nodes;
	AnnkSlot *reservoirs;
} Builder;

typedef struct Step
{
	float score;
	uint32_t node;
	bool expanded;
} Step;

typedef struct Walk
{
	const Graph *graph;
	const float *query;
	Step *beam; /* best first, with one spare place */
	int width;
} Walk;

extern bool bench_graph_project(const AnnkSpace *space, const float *vectors,
								int count, float *points);
extern void bench_graph_build(Graph *graph, const int32_t *lists_of, int lists,
							  int threads);
extern void bench_graph_search(const Graph *graph, const float *queries,
							   int count, const int32_t *seeds,
							   const int64_t *seed_starts, int width, int k,
							   uint32_t *found, int64_t work[2]);

static void *
allocate(size_t count, size_t size)
{
	void *memory = calloc(count + 1, size);

	if (memory == NULL)
		abort();
	return memory;
}

static const float *
point_of(const Graph *graph, size_t node)
{
	return graph->points + node * graph->params.width;
}

/* Returns false if some vector has no point. */
bool
bench_graph_project(const AnnkSpace *space, const float *vectors, int count,
					float *points)
{
	for (size_t i = 0; i < (size_t) count; i++)
		if (annk_space_project(space, vectors + i * space->dims,
							   points + i * space->width) != ANNK_PLACED)
			return false;
	return true;
}

static void
link_list(void *arg, size_t item, int thread)
{
	Builder *builder = arg;
	const AnnkGraphParams *params = &builder->graph->params;
	size_t first = builder->list_starts[item];
	AnnkGraphList list = {builder->halves + first, builder->nodes + first,
						  builder->list_starts[item + 1] - first};
	size_t bytes = annk_pipnn_memory(params, list.count);
	AnnkArena arena = {allocate(bytes, 1), bytes};

	(void) thread;
	if (annk_pipnn_link(params, &list, item, &builder->team, arena,
						builder->reservoirs + first * params->list_slots) !=
		ANNK_DONE)
		abort();
	free(arena.next);
}

static void
prune_rows(void *arg, size_t item, int thread)
{
	Builder *builder = arg;
	Graph *graph = builder->graph;
	const AnnkGraphParams *params = &graph->params;
	int capacity = params->merged_slots;
	size_t bytes = annk_pruner_memory(params, capacity);
	char *memory = allocate(bytes, 1);
	AnnkPruner *pruner =
		annk_pruner_create(params, capacity, &(AnnkArena){memory, bytes});
	AnnkSlot *merged = allocate(ANNK_MOST_COLLECTED_SLOTS, sizeof(AnnkSlot));

	(void) thread;
	for (size_t row = item * ROWS_PER_TASK;
		 row < (item + 1) * ROWS_PER_TASK && row < (size_t) graph->count; row++)
	{
		const size_t *seats = builder->seats_of + row * params->lists_per_row;
		AnnkCandidate self = {point_of(graph, row), row, 0};
		int count = 0;

		for (int i = 0; i < params->lists_per_row; i++)
		{
			const AnnkSlot *reservoir =
				builder->reservoirs + seats[i] * params->list_slots;

			memcpy(merged + count, reservoir,
				   params->list_slots * sizeof(AnnkSlot));
			count += annk_reservoir_count(reservoir, params->list_slots);
		}
		count = annk_reservoir_of_slots(merged, count, capacity);
		annk_pruner_begin(pruner, self);
		for (int i = 0; i < count; i++)
		{
			uint32_t node = annk_slot_node(merged[i]);

			annk_pruner_add(pruner,
							(AnnkCandidate){point_of(graph, node), node, 0});
		}
		annk_pruner_finish(pruner, params->degree,
						   graph->edges + row * params->degree);
	}
	free(merged);
	free(memory);
}

/* "lists_of" has lists_per_row different lists for each point. */
void
bench_graph_build(Graph *graph, const int32_t *lists_of, int lists, int threads)
{
	const AnnkGraphParams *params = &graph->params;
	size_t rows = graph->count;
	size_t seats = rows * params->lists_per_row;
	uint16_t *halves = allocate(rows * params->width, sizeof(uint16_t));
	Builder builder = {
		.graph = graph,
		.team = {threads, NULL},
		.list_starts = allocate(lists + 1, sizeof(size_t)),
		.seats_of = allocate(seats, sizeof(size_t)),
		.halves = allocate(seats, sizeof(uint16_t *)),
		.nodes = allocate(seats, sizeof(uint32_t)),
		.reservoirs = allocate(seats * params->list_slots, sizeof(AnnkSlot))};

	for (size_t row = 0; row < rows; row++)
		annk_kernels->narrow_floats(point_of(graph, row), params->width,
									halves + row * params->width);

	/* Each list's start begins at its end, and falls as seats are taken. */
	for (size_t i = 0; i < seats; i++)
		builder.list_starts[lists_of[i]]++;
	for (int list = 0; list < lists; list++)
		builder.list_starts[list + 1] += builder.list_starts[list];
	for (size_t i = seats; i-- > 0;)
	{
		size_t row = i / params->lists_per_row;
		size_t seat = --builder.list_starts[lists_of[i]];

		builder.seats_of[i] = seat;
		builder.halves[seat] = halves + row * params->width;
		builder.nodes[seat] = row;
	}

	memset(graph->edges, 0xFF, rows * params->degree * sizeof(uint32_t));
	annk_team_run(&builder.team, lists, link_list, &builder);
	annk_team_run(&builder.team, rows / ROWS_PER_TASK + 1, prune_rows,
				  &builder);

	free(builder.reservoirs);
	free(builder.nodes);
	free(builder.halves);
	free(builder.seats_of);
	free(builder.list_starts);
	free(halves);
}

/* Returns the place that the node took, which is walk->width if none. */
static int
measure(Walk *walk, uint32_t node)
{
	Step step = {annk_graph_score(&walk->graph->params, walk->query,
								  point_of(walk->graph, node)),
				 node, false};
	int place = walk->width;

	for (; place > 0 && walk->beam[place - 1].score > step.score; place--)
		walk->beam[place] = walk->beam[place - 1];
	walk->beam[place] = step;
	return place;
}

/*
 * Beam search.  Query i starts from seeds[seed_starts[i]] up to the next
 * query's.  Adds the expansions to work[0], and the neighbours measured to
 * work[1].
 */
void
bench_graph_search(const Graph *graph, const float *queries, int count,
				   const int32_t *seeds, const int64_t *seed_starts, int width,
				   int k, uint32_t *found, int64_t work[2])
{
	int degree = graph->params.degree;
	int32_t *seen_by = allocate(graph->count, sizeof(int32_t));
	Walk walk = {graph, NULL, allocate(width + 1, sizeof(Step)), width};

	for (int query = 1; query <= count; query++)
	{
		walk.query = queries + (size_t) (query - 1) * graph->params.width;
		for (int i = 0; i < width; i++)
			walk.beam[i] = (Step){INFINITY, NO_EDGE, true};
		for (int64_t i = seed_starts[query - 1]; i < seed_starts[query]; i++)
		{
			seen_by[seeds[i]] = query;
			measure(&walk, seeds[i]);
		}

		for (int next = 0; next < width;)
		{
			Step *step = &walk.beam[next++];
			const uint32_t *edges;

			if (step->expanded)
				continue;
			step->expanded = true;
			edges = graph->edges + (size_t) step->node * degree;
			work[0]++;
			for (int i = 0; i < degree && edges[i] != NO_EDGE; i++)
				if (seen_by[edges[i]] != query)
				{
					int place = measure(&walk, edges[i]);

					seen_by[edges[i]] = query;
					next = place < next ? place : next;
					work[1]++;
				}
		}
		for (int i = 0; i < k; i++)
			*found++ = walk.beam[i].node;
	}
	free(walk.beam);
	free(seen_by);
}
