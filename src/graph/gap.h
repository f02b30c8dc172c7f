/*
 * gap.h
 *	  Tells a point's near duplicates from its other neighbours.
 *
 * No fixed distance can do that.  What marks near duplicates is a *gap*: every
 * other point is at least twice as far, in squared distance, as any of them.
 */
#ifndef ANNK_GRAPH_GAP_H
#define ANNK_GRAPH_GAP_H

typedef struct AnnkGap
{
	float radius; /* a squared distance within the gap */
	int inside;   /* how many are below it; 0 if there is no gap */
} AnnkGap;

/*
 * Looks among finite squared distances, in any order.  Of several gaps it takes
 * the last with at most half of them inside, or failing that the first.
 */
extern AnnkGap annk_find_gap(const float *distances, int count);

#endif /* ANNK_GRAPH_GAP_H */
