/*
 * params.c
 *	  The default settings of graph construction.
 *
 * bench/methods/graph.py measures a change.
 */
#include "graph/params.h"

AnnkGraphParams
annk_graph_params(AnnkMetric metric, int width, int degree)
{
	return (AnnkGraphParams){
		.metric = metric,
		.width = width,
		.degree = degree,

		/*
		 * Each step up in these three was measured to improve a walk by a few
		 * percent, for about a third more work in the build.
		 */
		.lists_per_row = 6,
		.fanout = 2,
		.leaf_neighbours = 3,

		/*
		 * More slots keep more candidates, and cost memory and spilled bytes
		 * for every row.  The first is a guess.  The second was measured to
		 * lose nothing beside twice the degree.
		 */
		.list_slots = 16,
		.merged_slots = degree + 16,

		/*
		 * A larger leaf offers nearer neighbours, but its matrix grows as the
		 * square.  Leaders are as many as make an average ball half a leaf.
		 * Both are guesses.
		 */
		.leaf_size = 256,
		.points_per_leader = 128,

		/*
		 * Larger keeps more edges.  On SIFT, walks were measured to expand
		 * about a sixth fewer nodes than with 1.2.
		 */
		.alpha = 1.4f,

		/*
		 * Simulated on "pooled", joining half as many slots won a third of the
		 * gain.  The others matter little: with half the edges reversed and
		 * three eighths essential, walks read about 5% more codes.
		 */
		.joined_slots = degree,
		.reversed_edges = degree - degree / 4,
		.essential_edges = degree / 4,
	};
}
