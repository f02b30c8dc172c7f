/*
 * workspace.c
 *	  A list's points as byte points, and the memory to compare up to a leaf of
 *	  them at a time.
 */
#include "graph/workspace.h"

#include <math.h>
#include <string.h>

#include "base/assert.h"
#include "cluster/batch.h"
#include "kernels/byte_panel.h"

/*
 * A set's centre is the median of three means, so that one outlier cannot move
 * it.  More points in each would centre the byte points better, and so make
 * them a little more precise.  The number of points is a guess.
 */
#define MEANS 3
#define POINTS_PER_MEAN 6

size_t
annk_workspace_memory(const AnnkGraphParams *params, int count)
{
	size_t size = params->leaf_size;

	return annk_arena_cost(count * sizeof(AnnkBytePoint)) +
		   annk_arena_cost(count * sizeof(AnnkPointInfo)) +
		   annk_arena_cost((size_t) count * params->width) +
		   annk_arena_cost(sizeof(float) * (MEANS + 1) * params->width) +
		   annk_arena_cost(size * sizeof(AnnkBytePoint)) +
		   annk_byte_panel_memory(params->leaf_size, params->width) +
		   annk_arena_cost(size * sizeof(float)) +
		   annk_arena_cost(annk_distances_bytes(params->leaf_size)) +
		   annk_arena_cost(size * ANNK_MAX_NEAREST * sizeof(int32_t)) +
		   annk_arena_cost(size * ANNK_MAX_NEAREST * sizeof(float));
}

AnnkWorkspace
annk_workspace_create(const AnnkGraphParams *params, const AnnkGraphList *list,
					  AnnkArena *arena)
{
	size_t size = params->leaf_size;
	size_t count = list->count;
	AnnkWorkspace workspace = {.params = params, .list = list};

	workspace.byte_points =
		annk_arena_take(arena, count * sizeof(AnnkBytePoint));
	workspace.infos = annk_arena_take(arena, count * sizeof(AnnkPointInfo));
	workspace.levels = annk_arena_take(arena, count * params->width);
	workspace.points =
		annk_arena_take(arena, sizeof(float) * (MEANS + 1) * params->width);
	workspace.gathered = annk_arena_take(arena, size * sizeof(AnnkBytePoint));
	workspace.byte_panel =
		annk_byte_panel_create(params->leaf_size, params->width, arena);
	workspace.lengths = annk_arena_take(arena, size * sizeof(float));
	workspace.matrix =
		annk_arena_take(arena, annk_distances_bytes(params->leaf_size));
	workspace.ids =
		annk_arena_take(arena, size * ANNK_MAX_NEAREST * sizeof(int32_t));
	workspace.scores =
		annk_arena_take(arena, size * ANNK_MAX_NEAREST * sizeof(float));
	return workspace;
}

/*
 * Converts a point to floats, fills in its AnnkPointInfo, and returns the
 * factor for make_byte_point().
 */
static float
load_point(AnnkWorkspace *workspace, int32_t position, float *point)
{
	AnnkPointInfo *info = &workspace->infos[position];
	int width = workspace->params->width;

	annk_kernels->widen_halves(workspace->list->halves[position], width, point);
	memcpy(info->axes, point, sizeof(info->axes));
	if (!annk_metrics[workspace->params->metric].by_product)
		return 1;
	info->length = sqrtf(annk_kernels->dot(point, point, width));
	return info->length > 0 ? 1 / info->length : 0;
}

/* Estimates the centre of a set from a few evenly spaced points. */
static const float *
find_centre(AnnkWorkspace *workspace, const int32_t *set, int count)
{
	size_t width = workspace->params->width;
	float *point = workspace->points;
	float *means = workspace->points + width;

	memset(means, 0, MEANS * width * sizeof(float));
	for (int64_t i = 0; i < MEANS * POINTS_PER_MEAN; i++)
	{
		int32_t position = set[i * count / (MEANS * POINTS_PER_MEAN)];
		float weight = load_point(workspace, position, point) / POINTS_PER_MEAN;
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
annk_workspace_load(AnnkWorkspace *workspace, const int32_t *set, int count,
					const AnnkTeam *team)
{
	int width = workspace->params->width;
	const float *centre = count > 0 ? find_centre(workspace, set, count) : NULL;

	for (int i = 0; i < count; i++)
	{
		AnnkBytePoint *byte_point = &workspace->byte_points[set[i]];
		float factor = load_point(workspace, set[i], workspace->points);

		if (i % ANNK_MAX_BATCH == 0 && annk_team_stopping(team))
			return ANNK_STOPPED;
		byte_point->levels = workspace->levels + (size_t) set[i] * width;
		annk_kernels->make_byte_point(workspace->points, factor, centre, width,
									  byte_point);
	}
	return ANNK_DONE;
}

static void
gather(AnnkWorkspace *workspace, const int32_t *positions, int count)
{
	for (int i = 0; i < count; i++)
		workspace->gathered[i] = workspace->byte_points[positions[i]];
}

void
annk_workspace_set_columns(AnnkWorkspace *workspace, const int32_t *positions,
						   int count)
{
	ANNK_ASSERT(count <= workspace->params->leaf_size);

	gather(workspace, positions, count);
	annk_byte_panel_fill(&workspace->byte_panel, workspace->gathered, count);
}

void
annk_workspace_nearest_columns(AnnkWorkspace *workspace,
							   const int32_t *positions, int count, int k)
{
	ANNK_ASSERT(count <= workspace->params->leaf_size);
	ANNK_ASSERT(k <= workspace->byte_panel.count);

	gather(workspace, positions, count);
	annk_kernels->byte_distances(workspace->gathered, count,
								 &workspace->byte_panel, false,
								 workspace->matrix);
	annk_kernels->select_smallest(workspace->matrix, count,
								  workspace->byte_panel.count, k,
								  workspace->ids, workspace->scores);
}

static void
select_in_leaf(AnnkWorkspace *workspace, int count, int k)
{
	ANNK_ASSERT(k < count);

	for (int i = 0; i < count; i++)
		annk_workspace_row(workspace, count, i)[i] = INFINITY;
	annk_kernels->select_smallest(workspace->matrix, count, count, k,
								  workspace->ids, workspace->scores);
}

void
annk_workspace_leaf_distances(AnnkWorkspace *workspace, const int32_t *leaf,
							  int count, int k)
{
	annk_workspace_set_columns(workspace, leaf, count);
	annk_kernels->byte_distances(workspace->gathered, count,
								 &workspace->byte_panel, true,
								 workspace->matrix);
	select_in_leaf(workspace, count, k);
}

void
annk_workspace_distances_from(const AnnkWorkspace *workspace,
							  const int32_t *leaf, int count, int i,
							  float *distances)
{
	memcpy(distances, annk_workspace_row(workspace, count, i),
		   count * sizeof(float));
	if (annk_metrics[workspace->params->metric].by_product)
		for (int j = 0; j < count; j++)
		{
			float a = workspace->infos[leaf[i]].length;
			float b = workspace->infos[leaf[j]].length;

			distances[j] = (a - b) * (a - b) + a * b * distances[j];
		}
}

void
annk_workspace_leaf_products(AnnkWorkspace *workspace, const int32_t *leaf,
							 int count, int k)
{
	float *restrict lengths = workspace->lengths;

	for (int i = 0; i < count; i++)
		lengths[i] = workspace->infos[leaf[i]].length;
	for (int i = 0; i < count; i++)
	{
		float *restrict row = annk_workspace_row(workspace, count, i);
		float length = lengths[i];

		for (int j = 0; j < count; j++)
			row[j] = (0.5f * row[j] - 1) * (length * lengths[j]);
	}
	select_in_leaf(workspace, count, k);
}
