/*
 * byte_panel.h
 *	  Creating and filling an AnnkBytePanel, whose layout is in byte_point.h.
 */
#ifndef ANNK_KERNELS_BYTE_PANEL_H
#define ANNK_KERNELS_BYTE_PANEL_H

#include "base/arena.h"
#include "kernels/byte_point.h"

extern size_t annk_byte_panel_memory(int capacity, int width);

/*
 * Returns an empty panel with room for "capacity" byte points.  The caller
 * checks afterwards that the arena did not run out.
 */
extern AnnkBytePanel annk_byte_panel_create(int capacity, int width,
											AnnkArena *arena);

/*
 * Replaces the panel's contents with copies of the byte points.  "count" is at
 * most the capacity that the panel was created with.
 */
extern void annk_byte_panel_fill(AnnkBytePanel *byte_panel,
								 const AnnkBytePoint *byte_points, int count);

#endif /* ANNK_KERNELS_BYTE_PANEL_H */
