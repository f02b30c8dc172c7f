/*
 * local_join.c
 *	  Compares a node's candidates with one another, as byte points that are
 *	  centred on the node.
 */
#include "graph/local_join.h"

#include <math.h>
#include <string.h>

#include "base/assert.h"
#include "kernels/byte_panel.h"

typedef struct Joined
{
	uint32_t node;
	float axes[ANNK_SLOT_HASH_BITS];
} Joined;

struct AnnkLocalJoin
{
	int width;
	int capacity;
	float *centre;

	int count;
	Joined *joined;
	AnnkBytePoint *byte_points;
	uint8_t *levels;
	AnnkBytePanel byte_panel;
	float *matrix;
	int32_t *picks;
	float *scores; /* of the picks */
};

size_t
annk_local_join_memory(const AnnkGraphParams *params)
{
	size_t capacity = params->joined_slots;

	return annk_arena_cost(sizeof(AnnkLocalJoin)) +
		   annk_arena_cost(params->width * sizeof(float)) +
		   annk_arena_cost(capacity * sizeof(Joined)) +
		   annk_arena_cost(capacity * sizeof(AnnkBytePoint)) +
		   annk_arena_cost(capacity * params->width) +
		   annk_byte_panel_memory(params->joined_slots, params->width) +
		   annk_arena_cost(annk_distances_bytes(params->joined_slots)) +
		   annk_arena_cost(capacity * sizeof(int32_t)) +
		   annk_arena_cost(capacity * sizeof(float));
}

AnnkLocalJoin *
annk_local_join_create(const AnnkGraphParams *params, AnnkArena *arena)
{
	size_t capacity = params->joined_slots;
	AnnkLocalJoin *join = annk_arena_take(arena, sizeof(AnnkLocalJoin));

	ANNK_ASSERT(!annk_metrics[params->metric].by_product);
	ANNK_ASSERT(capacity <= ANNK_MAX_SELECT_COLUMNS);

	if (join == NULL)
		return NULL;
	join->width = params->width;
	join->capacity = params->joined_slots;
	join->centre = annk_arena_take(arena, params->width * sizeof(float));
	join->joined = annk_arena_take(arena, capacity * sizeof(Joined));
	join->byte_points =
		annk_arena_take(arena, capacity * sizeof(AnnkBytePoint));
	join->levels = annk_arena_take(arena, capacity * params->width);
	join->byte_panel =
		annk_byte_panel_create(join->capacity, params->width, arena);
	join->matrix = annk_arena_take(arena, annk_distances_bytes(join->capacity));
	join->picks = annk_arena_take(arena, capacity * sizeof(int32_t));
	join->scores = annk_arena_take(arena, capacity * sizeof(float));
	return join->scores != NULL ? join : NULL;
}

void
annk_local_join_begin(AnnkLocalJoin *join, const float *point)
{
	memcpy(join->centre, point, join->width * sizeof(float));
	join->count = 0;
}

void
annk_local_join_add(AnnkLocalJoin *join, const float *point, uint32_t node)
{
	AnnkBytePoint *byte_point = &join->byte_points[join->count];
	Joined *joined = &join->joined[join->count];

	ANNK_ASSERT(join->count < join->capacity);

	joined->node = node;
	memcpy(joined->axes, point, sizeof(joined->axes));
	byte_point->levels = join->levels + (size_t) join->count * join->width;

	/* A point that overflowed is left out. */
	join->count += isfinite(annk_kernels->make_byte_point(
					   point, 1, join->centre, join->width, byte_point)) != 0;
}

static AnnkOffer
offer_of(const Joined *from, const Joined *to, float score)
{
	return (AnnkOffer){
		from->node, annk_slot_towards(from->axes, to->axes, to->node, score)};
}

int
annk_local_join_finish(AnnkLocalJoin *join, AnnkOffer *offers)
{
	int count = join->count;
	size_t stride = annk_distances_stride(count);
	int made = 0;

	if (count < 2)
		return 0;

	annk_byte_panel_fill(&join->byte_panel, join->byte_points, count);
	annk_kernels->byte_distances(join->byte_points, count, &join->byte_panel,
								 true, join->matrix);
	for (int i = 0; i < count; i++)
		join->matrix[i * stride + i] = INFINITY;
	annk_kernels->select_smallest(join->matrix, count, count, 1, join->picks,
								  join->scores);

	for (int i = 0; i < count; i++)
	{
		int other = join->picks[i];
		const Joined *picker = &join->joined[i];

		if (!isfinite(join->scores[i]))
			continue;
		offers[made++] =
			offer_of(picker, &join->joined[other], join->scores[i]);
		if (join->picks[other] != i)
			offers[made++] =
				offer_of(&join->joined[other], picker, join->scores[i]);
	}
	return made;
}
