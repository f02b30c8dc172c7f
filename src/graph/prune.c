/*
 * prune.c
 *	  RobustPrune.
 *
 * Candidates are taken best first, and one becomes an edge unless an earlier
 * edge *covers* it: ends so near to it that a walk loses little by going that
 * way.  The distances between candidates come from one matrix product, of byte
 * points that are centred on the node.
 *
 * Near duplicates of the node seldom cover one another, and would take every
 * edge.  So they get only a share of the room, and the one with the next node
 * always has an edge, which keeps their ring.
 *
 * Under inner product the order is by that product, but covering is by angle.
 * Otherwise one long point would cover almost everything.
 */
#include "graph/prune.h"

#include <math.h>
#include <string.h>

#include "base/assert.h"
#include "graph/gap.h"
#include "kernels/byte_panel.h"

/*
 * Near duplicates are sure of one edge in so many, and get more only if other
 * candidates are too few.  Lower values make a large group easier to search,
 * and harder to leave.  A guess.
 */
#define EDGES_PER_NEAR_DUPLICATE 3

/*
 * If a candidate beyond the gap is within this many times its radius, the group
 * may be a natural cluster, in which most walks end.  It then gets all the room
 * but that for exits.  A guess.
 */
#define NARROW_GAP_RATIO 4

/*
 * A candidate is taken for a near duplicate of an edge's end if it is this many
 * times nearer to that than to the node, in squared distance.
 */
#define REDUNDANT_RATIO 4

/*
 * The last edge in every so many goes first to an exit, if there is one: a
 * candidate at more than EXIT_DISTANCE_RATIO times the squared distance of
 * every edge so far.  Lower values give a walk more ways out of a dense cluster
 * that no gap bounds, and fewer within it.  Both are guesses.  Exits made no
 * difference to builds of seven sets, but raised recall from 0.877 to 0.890,
 * for 3% more codes, on one of two clustered sets that were inserted row by
 * row.
 */
#define EDGES_PER_EXIT 4
#define EXIT_DISTANCE_RATIO 2

typedef struct Ranked
{
	float score;
	float distance; /* squared; under IP, between directions */
	float noise;
	uint32_t offset; /* from the node's number, wrapping round; breaks ties */
	int column;      /* in the matrix */
} Ranked;

/* A point as it is compared: under IP, its direction. */
typedef struct Scaled
{
	float factor;
	float length;
	float noise;
} Scaled;

struct AnnkPruner
{
	AnnkGraphParams params;

	uint32_t node;
	Scaled self;
	float *centre;
	uint32_t next_duplicate; /* as an offset; 0 if there is none */

	/* All of its duplicates, as offsets. */
	int duplicate_count;
	uint32_t *duplicates;

	AnnkGap gap; /* that bounds its near duplicates */
	int kept;    /* edges, which come first in "ranked" */

	int count;
	Ranked *ranked;
	AnnkBytePoint *byte_points;
	uint8_t *levels;
	AnnkBytePanel byte_panel;
	float *matrix;
	float *from_edges; /* by column: the distance from the nearest edge */
};

int
annk_take_nearest_if_even(const AnnkGraphParams *params,
						  const AnnkSlot *reservoir, uint32_t *edges)
{
	int count = annk_reservoir_count(reservoir, params->merged_slots);

	/* A node with near duplicates, or with exits, needs the pruner. */
	if (count < params->degree || annk_slot_is_pinned(reservoir[0]) ||
		annk_slot_score(reservoir[count - 1]) >=
			EXIT_DISTANCE_RATIO *
				annk_slot_score(reservoir[params->essential_edges / 2]))
		return 0;
	for (int i = 0; i < params->degree; i++)
		edges[i] = annk_slot_node(reservoir[i]);
	return params->degree;
}

size_t
annk_pruner_memory(const AnnkGraphParams *params, int capacity)
{
	return annk_arena_cost(sizeof(AnnkPruner)) +
		   annk_arena_cost(params->width * sizeof(float)) +
		   annk_arena_cost(capacity * sizeof(uint32_t)) +
		   annk_arena_cost(capacity * sizeof(Ranked)) +
		   annk_arena_cost(capacity * sizeof(AnnkBytePoint)) +
		   annk_arena_cost((size_t) capacity * params->width) +
		   annk_byte_panel_memory(capacity, params->width) +
		   annk_arena_cost(annk_distances_bytes(capacity)) +
		   annk_arena_cost(annk_distances_stride(capacity) * sizeof(float));
}

AnnkPruner *
annk_pruner_create(const AnnkGraphParams *params, int capacity,
				   AnnkArena *arena)
{
	AnnkPruner *pruner = annk_arena_take(arena, sizeof(AnnkPruner));

	if (pruner == NULL)
		return NULL;
	pruner->params = *params;
	pruner->centre = annk_arena_take(arena, params->width * sizeof(float));
	pruner->duplicates = annk_arena_take(arena, capacity * sizeof(uint32_t));
	pruner->ranked = annk_arena_take(arena, capacity * sizeof(Ranked));
	pruner->byte_points =
		annk_arena_take(arena, capacity * sizeof(AnnkBytePoint));
	pruner->levels = annk_arena_take(arena, (size_t) capacity * params->width);
	pruner->byte_panel = annk_byte_panel_create(capacity, params->width, arena);
	pruner->matrix = annk_arena_take(arena, annk_distances_bytes(capacity));
	pruner->from_edges =
		annk_arena_take(arena, annk_distances_stride(capacity) * sizeof(float));
	return pruner->from_edges != NULL ? pruner : NULL;
}

static Scaled
scale(const AnnkGraphParams *params, AnnkCandidate candidate)
{
	float squared_length;

	if (!annk_metrics[params->metric].by_product)
		return (Scaled){1, 1, candidate.noise};
	squared_length =
		annk_kernels->dot(candidate.point, candidate.point, params->width) -
		candidate.noise;
	if (!(squared_length > 0x1p-64f))
		return (Scaled){0, 0, 0};
	return (Scaled){1 / sqrtf(squared_length), sqrtf(squared_length),
					candidate.noise / squared_length};
}

/*
 * Corrects the squared distance of two decoded points for their combined
 * "noise".  Quantization adds that much to the distance of most pairs, but less
 * for points so close that they mostly round alike.
 */
static float
without_noise(float distance, float noise)
{
	if (noise == 0 || distance >= 2 * noise)
		return distance - noise;
	return distance * distance / (4 * noise);
}

void
annk_pruner_begin(AnnkPruner *pruner, AnnkCandidate self)
{
	Scaled scaled = scale(&pruner->params, self);

	pruner->node = self.node;
	pruner->self = scaled;
	pruner->next_duplicate = 0;
	pruner->duplicate_count = 0;
	pruner->count = 0;
	for (int i = 0, width = pruner->params.width; i < width; i++)
		pruner->centre[i] = scaled.factor * self.point[i];
}

void
annk_pruner_add(AnnkPruner *pruner, AnnkCandidate candidate)
{
	const AnnkGraphParams *params = &pruner->params;
	Scaled scaled = scale(params, candidate);
	int column = pruner->count;
	AnnkBytePoint *byte_point = &pruner->byte_points[column];
	uint32_t offset = candidate.node - pruner->node;
	float distance;

	byte_point->levels = pruner->levels + (size_t) column * params->width;
	distance = annk_kernels->make_byte_point(candidate.point, scaled.factor,
											 pruner->centre, params->width,
											 byte_point);

	/* A point that overflowed is no candidate. */
	if (offset == 0 || !isfinite(distance))
		return;
	if (distance == 0 && scaled.length == pruner->self.length)
	{
		if (pruner->next_duplicate == 0 || offset < pruner->next_duplicate)
			pruner->next_duplicate = offset;
		pruner->duplicates[pruner->duplicate_count++] = offset;
		return;
	}

	distance = without_noise(distance, scaled.noise + pruner->self.noise);
	pruner->ranked[pruner->count++] =
		(Ranked){annk_metrics[params->metric].by_product
					 ? (0.5f * distance - 1) * scaled.length
					 : distance,
				 distance, scaled.noise, offset, column};
}

static bool
precedes(const Ranked *a, const Ranked *b)
{
	return a->score != b->score ? a->score < b->score : a->offset < b->offset;
}

/* Shellsort, since candidates from a reservoir are already almost sorted. */
static void
sort_best_first(Ranked *ranked, int count)
{
	int gap = 1;

	while (gap < count / 27)
		gap = 3 * gap + 1;
	for (; gap > 0; gap /= 3)
		for (int i = gap; i < count; i++)
		{
			Ranked moving = ranked[i];
			int at = i;

			for (; at >= gap && precedes(&moving, &ranked[at - gap]); at -= gap)
				ranked[at] = ranked[at - gap];
			ranked[at] = moving;
		}
}

/*
 * Moves the exits among the waiting candidates to the front, in their order.
 */
static void
favour_exits(const Ranked *edges, int edge_count, Ranked *waiting, int count)
{
	float longest = 0;
	int exits = 0;

	for (int i = 0; i < edge_count; i++)
		longest = edges[i].distance > longest ? edges[i].distance : longest;

	for (int i = 0; i < count; i++)
	{
		Ranked candidate = waiting[i];

		if (candidate.distance > EXIT_DISTANCE_RATIO * longest)
		{
			memmove(waiting + exits + 1, waiting + exits,
					(i - exits) * sizeof(Ranked));
			waiting[exits++] = candidate;
		}
	}
}

static void
keep_minimum(float *restrict kept, const float *restrict offered, int count)
{
	for (int i = 0; i < count; i++)
		kept[i] = offered[i] < kept[i] ? offered[i] : kept[i];
}

static bool
is_near_duplicate(const AnnkPruner *pruner, const Ranked *candidate)
{
	return pruner->gap.inside > 0 && candidate->distance < pruner->gap.radius;
}

/* A quick test that rules out a gap for most nodes.  Not for IP's order. */
static bool
rises_evenly(const Ranked *ranked, int count)
{
	bool even = true;

	for (int i = 1; i < count; i++)
		even &= ranked[i].distance < 2 * ranked[i - 1].distance;
	return even;
}

/* Finds the gap, and ranks first the near duplicate with the next node. */
static void
find_near_duplicates(AnnkPruner *pruner)
{
	float *distances = pruner->from_edges; /* not yet in use */
	Ranked *ranked = pruner->ranked;
	Ranked moving;
	int next = -1;

	pruner->gap.inside = 0;
	if (!annk_metrics[pruner->params.metric].by_product &&
		rises_evenly(ranked, pruner->count))
		return;

	for (int i = 0; i < pruner->count; i++)
		distances[i] = ranked[i].distance;
	pruner->gap = annk_find_gap(distances, pruner->count);
	if (pruner->gap.inside == 0)
		return;

	for (int i = 0; i < pruner->count; i++)
		if (is_near_duplicate(pruner, &ranked[i]) &&
			(next < 0 || ranked[i].offset < ranked[next].offset))
			next = i;
	moving = ranked[next];
	memmove(ranked + 1, ranked, next * sizeof(Ranked));
	ranked[0] = moving;
}

static float
distance_from_edges(const AnnkPruner *pruner, const Ranked *candidate)
{
	return without_noise(pruner->from_edges[candidate->column],
						 2 * candidate->noise);
}

/* The most edges that may go to near duplicates. */
static int
room_for_near_duplicates(const AnnkPruner *pruner, int room)
{
	int share = room / EDGES_PER_NEAR_DUPLICATE + 1;
	int spare = room - (pruner->count - pruner->gap.inside);

	if (pruner->gap.inside <= share)
		return share;
	for (int i = 0; i < pruner->count; i++)
		if (!is_near_duplicate(pruner, &pruner->ranked[i]) &&
			pruner->ranked[i].distance < NARROW_GAP_RATIO * pruner->gap.radius)
			share = room - room / EDGES_PER_EXIT;
	return share > spare ? share : spare;
}

/* Moves up to "room" edges to the front of the ranking; returns how many. */
static int
choose_edges(AnnkPruner *pruner, int room)
{
	int count = pruner->count;
	int stride = annk_distances_stride(count);
	Ranked *ranked = pruner->ranked;
	int near_room = room_for_near_duplicates(pruner, room);
	int kept = 0;

	for (int i = 0; i < stride; i++)
		pruner->from_edges[i] = INFINITY;

	for (int i = 0; i < count && kept < room; i++)
	{
		Ranked next = ranked[i];

		if (pruner->params.alpha * distance_from_edges(pruner, &next) <=
				next.distance ||
			(kept > 0 && (next.offset == ranked[kept - 1].offset ||
						  next.offset == ranked[0].offset)))
			continue;
		if (is_near_duplicate(pruner, &next) && near_room-- <= 0)
			continue;
		ranked[i] = ranked[kept];
		ranked[kept++] = next;
		keep_minimum(pruner->from_edges, pruner->matrix + next.column * stride,
					 stride);
		if (kept == room - room / EDGES_PER_EXIT)
			favour_exits(ranked, kept, ranked + i + 1, count - i - 1);
	}
	return kept;
}

int
annk_pruner_finish(AnnkPruner *pruner, int room, uint32_t *edges)
{
	int duplicates = pruner->next_duplicate != 0;

	ANNK_ASSERT(room >= 1);

	sort_best_first(pruner->ranked, pruner->count);
	find_near_duplicates(pruner);
	annk_byte_panel_fill(&pruner->byte_panel, pruner->byte_points,
						 pruner->count);
	annk_kernels->byte_distances(pruner->byte_points, pruner->count,
								 &pruner->byte_panel, true, pruner->matrix);

	/* Of its duplicates a node links only to the next, to keep their ring. */
	if (duplicates > 0)
		edges[0] = pruner->node + pruner->next_duplicate;
	pruner->kept = choose_edges(pruner, room - duplicates);
	for (int i = 0; i < pruner->kept; i++)
		edges[duplicates + i] = pruner->node + pruner->ranked[i].offset;
	return duplicates + pruner->kept;
}

int
annk_pruner_near_duplicates(const AnnkPruner *pruner, uint32_t *nodes)
{
	int count = 0;

	for (int i = 0; i < pruner->duplicate_count; i++)
		nodes[count++] = pruner->node + pruner->duplicates[i];
	for (int i = 0; i < pruner->count; i++)
		if (is_near_duplicate(pruner, &pruner->ranked[i]))
			nodes[count++] = pruner->node + pruner->ranked[i].offset;
	return count;
}

int
annk_pruner_essential_first(const AnnkPruner *pruner, uint32_t *edges)
{
	int duplicates = pruner->next_duplicate != 0;
	int best = pruner->params.essential_edges;
	int essential = best < pruner->kept ? best : pruner->kept;

	edges += duplicates;
	for (int i = essential; i < pruner->kept; i++)
	{
		uint32_t edge = edges[i];

		if (pruner->ranked[i].distance <=
			EXIT_DISTANCE_RATIO * pruner->ranked[best - 1].distance)
			continue;
		memmove(edges + essential + 1, edges + essential,
				(i - essential) * sizeof(uint32_t));
		edges[essential++] = edge;
	}
	return duplicates + essential;
}

int
annk_pruner_redundant(const AnnkPruner *pruner)
{
	int count = pruner->duplicate_count + pruner->gap.inside;

	for (int i = pruner->kept; i < pruner->count; i++)
	{
		const Ranked *candidate = &pruner->ranked[i];

		count += !is_near_duplicate(pruner, candidate) &&
				 REDUNDANT_RATIO * distance_from_edges(pruner, candidate) <=
					 candidate->distance;
	}
	return count;
}
