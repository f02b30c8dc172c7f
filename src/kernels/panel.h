/*
 * panel.h
 *	  Points packed as the right-hand side of a matrix product, in a layout that
 *	  all instruction sets share.  "Panel" is the word that BLAS libraries use.
 *
 * A panel is a run of strips.  A strip holds 16 points, transposed: one cache
 * line for each dimension.  The last strip is filled up with copies of the last
 * point.
 */
#ifndef ANNK_KERNELS_PANEL_H
#define ANNK_KERNELS_PANEL_H

#include "base/arena.h"

#define ANNK_STRIP_POINTS 16

/* Filled by the pack() kernel, and read by products() and nearest(). */
typedef struct AnnkPanel
{
	float *values; /* annk_panel_bytes(count, width), from the caller */
	int count;
	int width;
} AnnkPanel;

/* The strip that starts with point "first". */
static inline float *
annk_panel_strip(const AnnkPanel *panel, int first)
{
	size_t padding = -(uintptr_t) panel->values % ANNK_CACHE_LINE;

	return panel->values + padding / sizeof(float) +
		   (size_t) first * panel->width;
}

extern size_t annk_panel_bytes(int count, int width);

/*
 * pack() for a transposed matrix: panel point j is column j of panel->width
 * rows.  panel->count is a multiple of 64.
 */
extern void annk_panel_pack_columns(const float *const *rows, AnnkPanel *panel);

#endif /* ANNK_KERNELS_PANEL_H */
