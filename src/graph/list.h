/*
 * list.h
 *	  The points that PiPNN links in one call.
 */
#ifndef ANNK_GRAPH_LIST_H
#define ANNK_GRAPH_LIST_H

#include <stdint.h>

/*
 * A point's *position* is its index in these arrays, and its *node* is its
 * number in the whole graph.
 */
typedef struct AnnkGraphList
{
	/* The points in half precision.  One that overflowed gets no edges. */
	const uint16_t *const *halves;
	const uint32_t *nodes; /* all different */
	int count;
} AnnkGraphList;

#endif /* ANNK_GRAPH_LIST_H */
