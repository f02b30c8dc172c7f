/*
 * stage.c
 *	  A list's points as miniatures, and room to compare a leaf's worth of them.
 */
#include "graph/stage.h"

#include <math.h>
#include <string.h>

#include "kernels/byte_panel.h"

/* A centre is the median of three means, which a wild point cannot sway. */
#define MEANS 3
#define POINTS_PER_MEAN 6

#define POINTS_BETWEEN_STOPS 1024

size_t
annk_stage_memory(const AnnkGraphParams *params, int count)
{
	size_t size = params->leaf_size;

	return annk_arena_cost(count * sizeof(AnnkBytePoint)) +
		   annk_arena_cost(count * sizeof(AnnkOutline)) +
		   annk_arena_cost((size_t) count * params->width) +
		   annk_arena_cost(sizeof(float) * (MEANS + 1) * params->width) +
		   annk_arena_cost(size * sizeof(AnnkBytePoint)) +
		   annk_byte_panel_memory(params->leaf_size, params->width) +
		   annk_arena_cost(size * sizeof(float)) +
		   annk_arena_cost(annk_distances_bytes(params->leaf_size)) +
		   annk_arena_cost(size * ANNK_MAX_NEAREST * sizeof(int32_t)) +
		   annk_arena_cost(size * ANNK_MAX_NEAREST * sizeof(float));
}

AnnkStage
annk_stage_create(const AnnkGraphParams *params, const AnnkGraphList *list,
				  AnnkArena *arena)
{
	size_t size = params->leaf_size;
	size_t count = list->count;
	AnnkStage stage = {.params = params, .list = list};

	stage.byte_points = annk_arena_take(arena, count * sizeof(AnnkBytePoint));
	stage.outlines = annk_arena_take(arena, count * sizeof(AnnkOutline));
	stage.levels = annk_arena_take(arena, count * params->width);
	stage.points =
		annk_arena_take(arena, sizeof(float) * (MEANS + 1) * params->width);
	stage.gathered = annk_arena_take(arena, size * sizeof(AnnkBytePoint));
	stage.byte_panel =
		annk_byte_panel_create(params->leaf_size, params->width, arena);
	stage.lengths = annk_arena_take(arena, size * sizeof(float));
	stage.matrix =
		annk_arena_take(arena, annk_distances_bytes(params->leaf_size));
	stage.ids =
		annk_arena_take(arena, size * ANNK_MAX_NEAREST * sizeof(int32_t));
	stage.scores =
		annk_arena_take(arena, size * ANNK_MAX_NEAREST * sizeof(float));
	return stage;
}

/* Widens a point, notes its outline, and returns the factor for shrink(). */
static float
load_point(AnnkStage *stage, int32_t position, float *point)
{
	AnnkOutline *outline = &stage->outlines[position];
	int width = stage->params->width;

	annk_kernels->widen_halves(stage->list->halves[position], width, point);
	memcpy(outline->axes, point, sizeof(outline->axes));
	if (!annk_metrics[stage->params->metric].by_product)
		return 1;
	outline->length = sqrtf(annk_kernels->dot(point, point, width));
	return outline->length > 0 ? 1 / outline->length : 0;
}

static const float *
find_centre(AnnkStage *stage, const int32_t *set, int count)
{
	size_t width = stage->params->width;
	float *point = stage->points;
	float *means = stage->points + width;

	memset(means, 0, MEANS * width * sizeof(float));
	for (int64_t i = 0; i < MEANS * POINTS_PER_MEAN; i++)
	{
		int32_t position = set[i * count / (MEANS * POINTS_PER_MEAN)];
		float weight = load_point(stage, position, point) / POINTS_PER_MEAN;
		float *mean = means + i % MEANS * width;

		for (size_t dim = 0; dim < width; dim++)
			mean[dim] += weight * point[dim];
	}
	for (size_t dim = 0; dim < width; dim++)
	{
		float a = means[dim];
		float b = means[width + dim];
		float c = means[2 * width + dim];
		float low = a < b ? a : b;
		float high = a < b ? b : a;

		means[dim] = c < low ? low : c > high ? high : c;
	}
	return means;
}

AnnkStatus
annk_stage_enter(AnnkStage *stage, const int32_t *set, int count,
				 const AnnkTeam *team)
{
	int width = stage->params->width;
	const float *centre = count > 0 ? find_centre(stage, set, count) : NULL;

	for (int i = 0; i < count; i++)
	{
		AnnkBytePoint *byte_point = &stage->byte_points[set[i]];
		float factor = load_point(stage, set[i], stage->points);

		if (i % POINTS_BETWEEN_STOPS == 0 && annk_team_stopping(team))
			return ANNK_STOPPED;
		byte_point->levels = stage->levels + (size_t) set[i] * width;
		annk_kernels->make_byte_point(stage->points, factor, centre, width,
									  byte_point);
	}
	return ANNK_DONE;
}

static void
gather(AnnkStage *stage, const int32_t *positions, int count)
{
	for (int i = 0; i < count; i++)
		stage->gathered[i] = stage->byte_points[positions[i]];
}

void
annk_stage_columns(AnnkStage *stage, const int32_t *positions, int count)
{
	gather(stage, positions, count);
	annk_byte_panel_fill(&stage->byte_panel, stage->gathered, count);
}

void
annk_stage_nearest(AnnkStage *stage, const int32_t *positions, int count, int k)
{
	gather(stage, positions, count);
	annk_kernels->byte_distances(stage->gathered, count, &stage->byte_panel,
								 false, stage->matrix);
	annk_kernels->select_smallest(stage->matrix, count, stage->byte_panel.count,
								  k, stage->ids, stage->scores);
}

static void
turn_into_inner_products(AnnkStage *stage, const int32_t *leaf, int count)
{
	float *restrict lengths = stage->lengths;

	for (int i = 0; i < count; i++)
		lengths[i] = stage->outlines[leaf[i]].length;
	for (int i = 0; i < count; i++)
	{
		float *restrict row = stage->matrix + i * annk_distances_stride(count);
		float length = lengths[i];

		for (int j = 0; j < count; j++)
			row[j] = (0.5f * row[j] - 1) * (length * lengths[j]);
	}
}

void
annk_stage_pair_up(AnnkStage *stage, const int32_t *leaf, int count, int k)
{
	annk_stage_columns(stage, leaf, count);
	annk_kernels->byte_distances(stage->gathered, count, &stage->byte_panel,
								 true, stage->matrix);
	if (annk_metrics[stage->params->metric].by_product)
		turn_into_inner_products(stage, leaf, count);
	for (int i = 0; i < count; i++)
		stage->matrix[i * annk_distances_stride(count) + i] = INFINITY;
	annk_kernels->select_smallest(stage->matrix, count, count, k, stage->ids,
								  stage->scores);
}
