/*
 * points.c
 *	  Turns the rows that a build has read into points.
 */
#include "postgres.h"

#include "build/points.h"

Size
annk_build_project_memory(const AnnkBuild *build)
{
	return annk_arena_cost(build->buffer_bytes) +
		   annk_arena_cost(build->space.dims * sizeof(float));
}

AnnkStatus
annk_build_project(const AnnkBuild *build, const AnnkProjection *projection,
				   AnnkArena arena)
{
	const AnnkSpace *space = &build->space;
	AnnkSpoolCursor cursor =
		annk_build_cursor(build, build->rows, projection->rows,
						  projection->stride, projection->count, &arena);
	float *widened = annk_arena_take(&arena, space->dims * sizeof(float));

	if (widened == NULL)
		return ANNK_NO_MEMORY;

	for (int i = 0; i < projection->count; i++)
	{
		const AnnkBuildRow *row = annk_spool_next(&cursor);
		const float *vector = annk_column_floats(&build->column, row->elements,
												 space->dims, widened);
		float *point = projection->points[i];
		bool placed = annk_space_project_row(space, vector,
											 build->column.type->sums_in_floats,
											 point) == ANNK_PLACED;

		if (annk_team_stopping(&build->spools.team))
			return ANNK_STOPPED;
		if (!placed)
			memset(point, 0, space->width * sizeof(float));
		if (projection->placed != NULL)
			projection->placed[i] = placed;
		if (projection->tids != NULL)
			projection->tids[i] = row->tid;
	}
	return ANNK_DONE;
}
