/*
 * list.h
 *	  The points that PiPNN links in one call.
 */
#ifndef ANNK_GRAPH_LIST_H
#define ANNK_GRAPH_LIST_H

#include <stdint.h>

typedef struct AnnkGraphList
{
	/* As narrow_floats() writes them.  A point that overflowed is skipped. */
	const uint16_t *const *halves;
	const uint32_t *nodes; /* all different */
	int count;
} AnnkGraphList;

#endif /* ANNK_GRAPH_LIST_H */
