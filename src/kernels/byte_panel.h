/*
 * byte_panel.h
 *	  Creating and filling an AnnkBytePanel, whose layout is in byte_point.h.
 */
#ifndef ANNK_KERNELS_BYTE_PANEL_H
#define ANNK_KERNELS_BYTE_PANEL_H

#include "base/arena.h"
#include "kernels/byte_point.h"

extern size_t annk_byte_panel_memory(int capacity, int width);

/* The caller checks the arena afterwards. */
extern AnnkBytePanel annk_byte_panel_create(int capacity, int width,
											AnnkArena *arena);

/* Replaces what the gallery holds. */
extern void annk_byte_panel_fill(AnnkBytePanel *byte_panel,
								 const AnnkBytePoint *byte_points, int count);

#endif /* ANNK_KERNELS_BYTE_PANEL_H */
