/*
 * params.h
 *	  The settings of graph construction (PiPNN, Rubel et al.).
 *
 * Each row is linked in its own list and in the next nearest few, so that the
 * lists overlap.  A graph is built in three steps:
 *
 * - annk_pipnn_link() runs on each list, and gives each of its points a
 *   reservoir of "list_slots" candidates.
 * - The reservoirs that a row got in its "lists_per_row" lists are merged into
 *   one of "merged_slots".
 * - A pruner turns those candidates into the row's edges.
 *
 * Where lists miss many neighbours, the graph is *refined*: local joins find
 * more candidates before the last step, and reverse edges are added after it.
 */
#ifndef ANNK_GRAPH_PARAMS_H
#define ANNK_GRAPH_PARAMS_H

#include "base/metric.h"
#include "kernels/kernels.h"

typedef struct AnnkGraphParams
{
	AnnkMetric metric;
	int width;  /* components of a point */
	int degree; /* most edges of a node */

	int lists_per_row; /* its own, and the next nearest */
	int list_slots;
	int merged_slots;

	int leaf_size;         /* most points in a leaf */
	int points_per_leader; /* in ball carving */
	int fanout;            /* leaves of one list that a point falls in */
	int leaf_neighbours;   /* that each point picks in each leaf */

	float alpha; /* RobustPrune's alpha, on squared distances */

	int joined_slots;    /* of a merged reservoir, in a local join */
	int reversed_edges;  /* a node's best, whose reverses it offers */
	int essential_edges; /* its best, which yield to no reverse edge */
} AnnkGraphParams;

extern AnnkGraphParams annk_graph_params(AnnkMetric metric, int width,
										 int degree);

/* Smaller is nearer. */
static inline float
annk_graph_score(const AnnkGraphParams *params, const float *a, const float *b)
{
	if (annk_metrics[params->metric].by_product)
		return -annk_kernels->dot(a, b, params->width);
	return annk_kernels->squared_l2(a, b, params->width);
}

#endif /* ANNK_GRAPH_PARAMS_H */
