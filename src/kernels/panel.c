/*
 * panel.c
 *	  The operations on a panel that need no particular instructions.
 */
#include "kernels/panel.h"

#include <string.h>

#include "base/assert.h"

size_t
annk_panel_bytes(int count, int width)
{
	size_t strips =
		((size_t) count + ANNK_STRIP_POINTS - 1) / ANNK_STRIP_POINTS;

	return strips * ANNK_STRIP_POINTS * width * sizeof(float) + ANNK_CACHE_LINE;
}

void
annk_panel_pack_columns(const float *const *rows, AnnkPanel *panel)
{
	ANNK_ASSERT(panel->count % 64 == 0);

	for (int first = 0; first < panel->count; first += ANNK_STRIP_POINTS)
	{
		float *strip = annk_panel_strip(panel, first);

		for (int row = 0; row < panel->width; row++)
			memcpy(strip + row * ANNK_STRIP_POINTS, rows[row] + first,
				   ANNK_STRIP_POINTS * sizeof(float));
	}
}
