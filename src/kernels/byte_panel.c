/*
 * byte_panel.c
 *	  Copies byte points into the layout that byte_distances() reads.
 */
#include "kernels/byte_panel.h"

#include <math.h>

#include "base/assert.h"
#include "kernels/kernels.h"

size_t
annk_byte_panel_memory(int capacity, int width)
{
	size_t stride = annk_distances_stride(capacity);

	return annk_arena_cost(annk_panel_bytes(capacity, width / 4)) +
		   annk_arena_cost(capacity * sizeof(float *)) +
		   3 * annk_arena_cost(stride * sizeof(float));
}

AnnkBytePanel
annk_byte_panel_create(int capacity, int width, AnnkArena *arena)
{
	size_t stride = annk_distances_stride(capacity);
	AnnkBytePanel byte_panel = {.width = width};

	ANNK_ASSERT(width % 64 == 0);

	byte_panel.panel =
		annk_arena_take(arena, annk_panel_bytes(capacity, width / 4));
	byte_panel.sources = annk_arena_take(arena, capacity * sizeof(float *));
	byte_panel.steps = annk_arena_take(arena, stride * sizeof(float));
	byte_panel.squared_norms = annk_arena_take(arena, stride * sizeof(float));
	byte_panel.dot_corrections =
		annk_arena_take(arena, stride * sizeof(int32_t));
	return byte_panel;
}

void
annk_byte_panel_fill(AnnkBytePanel *byte_panel,
					 const AnnkBytePoint *byte_points, int count)
{
	AnnkPanel panel = {byte_panel->panel, count, byte_panel->width / 4};

	byte_panel->count = count;
	for (int i = 0; i < count; i++)
	{
		byte_panel->sources[i] = (const float *) byte_points[i].levels;
		byte_panel->steps[i] = byte_points[i].step;
		byte_panel->squared_norms[i] = byte_points[i].squared_norm;
		byte_panel->dot_corrections[i] = byte_points[i].dot_correction;
	}

	/* The padding columns come out infinitely far from every row. */
	for (int i = count; i < annk_distances_stride(count); i++)
	{
		byte_panel->steps[i] = 0;
		byte_panel->squared_norms[i] = INFINITY;
		byte_panel->dot_corrections[i] = 0;
	}

	/* pack() does no arithmetic, so it can treat four levels as a float. */
	annk_kernels->pack(byte_panel->sources, &panel);
}
