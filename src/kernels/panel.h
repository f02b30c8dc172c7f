/*
 * panel.h
 *	  The layout of an AnnkPanel, which all instruction sets share.
 *
 * A panel is a run of strips.  A strip holds 16 points, one cache line for each
 * dimension; the last is filled up with copies of the last point.
 */
#ifndef ANNK_KERNELS_PANEL_H
#define ANNK_KERNELS_PANEL_H

#include "base/arena.h"
#include "kernels/kernels.h"

#define STRIP_POINTS 16

/* For the templates, which have LANES and TILE_STRIPS. */
#define STRIP_REGISTERS (STRIP_POINTS / LANES)
#define TILE_REGISTERS (TILE_STRIPS * STRIP_REGISTERS)

/* The strip that starts with point "first". */
static inline float *
panel_strip(const AnnkPanel *panel, int first)
{
	size_t padding = -(uintptr_t) panel->values % ANNK_CACHE_LINE;

	return panel->values + padding / sizeof(float) +
		   (size_t) first * panel->width;
}

#endif /* ANNK_KERNELS_PANEL_H */
