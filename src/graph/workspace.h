/*
 * workspace.h
 *	  A list's points as byte points, and the memory to compare up to a leaf of
 *	  them at a time.
 *
 * Points are named by their position in the list.  Under inner product a byte
 * point stands for its point's direction, and the length is kept beside it.
 */
#ifndef ANNK_GRAPH_WORKSPACE_H
#define ANNK_GRAPH_WORKSPACE_H

#include "base/arena.h"
#include "base/team.h"
#include "graph/hashprune.h"
#include "graph/list.h"
#include "graph/params.h"
#include "kernels/kernels.h"

/* What is kept of a point beside its byte point. */
typedef struct AnnkPointInfo
{
	float axes[ANNK_SLOT_HASH_BITS]; /* its first components, for HashPrune */
	float length;                    /* only under IP */
} AnnkPointInfo;

typedef struct AnnkWorkspace
{
	const AnnkGraphParams *params;
	const AnnkGraphList *list;

	/* By position. */
	AnnkBytePoint *byte_points;
	AnnkPointInfo *infos;
	uint8_t *levels;

	float *points; /* scratch for annk_workspace_load() */

	/* Each has room for params->leaf_size points. */
	AnnkBytePoint *gathered;
	AnnkBytePanel byte_panel;
	float *lengths;
	float *matrix;

	/*
	 * The results of the last search: for point i, its k best columns at [i *
	 * k].
	 */
	int32_t *ids;
	float *scores;
} AnnkWorkspace;

extern size_t annk_workspace_memory(const AnnkGraphParams *params, int count);

/* The caller checks afterwards that the arena did not run out. */
extern AnnkWorkspace annk_workspace_create(const AnnkGraphParams *params,
										   const AnnkGraphList *list,
										   AnnkArena *arena);

/*
 * Makes the byte points of a set, as offsets from its own centre.  The searches
 * below can compare only points that were loaded by the same call.
 */
extern AnnkStatus annk_workspace_load(AnnkWorkspace *workspace,
									  const int32_t *set, int count,
									  const AnnkTeam *team);

/* Sets the points that annk_workspace_nearest_columns() chooses among. */
extern void annk_workspace_set_columns(AnnkWorkspace *workspace,
									   const int32_t *positions, int count);

/* Finds each point's k nearest columns; under inner product, by angle. */
extern void annk_workspace_nearest_columns(AnnkWorkspace *workspace,
										   const int32_t *positions, int count,
										   int k);

/*
 * Fills the matrix with a leaf's squared distances, and finds each point's k
 * nearest others; under inner product, by angle.  This replaces the columns
 * with the leaf.
 */
extern void annk_workspace_leaf_distances(AnnkWorkspace *workspace,
										  const int32_t *leaf, int count,
										  int k);

/* Point i's row of a leaf's matrix, in which its own entry is infinite. */
static inline float *
annk_workspace_row(const AnnkWorkspace *workspace, int count, int i)
{
	return workspace->matrix + i * annk_distances_stride(count);
}

/*
 * Writes the squared Euclidean distances from point i of that leaf, under any
 * metric.  Its own entry is meaningless.
 */
extern void annk_workspace_distances_from(const AnnkWorkspace *workspace,
										  const int32_t *leaf, int count, int i,
										  float *distances);

/*
 * Under inner product, turns that matrix into negative inner products, and
 * finds each point's k best by those.
 */
extern void annk_workspace_leaf_products(AnnkWorkspace *workspace,
										 const int32_t *leaf, int count, int k);

#endif /* ANNK_GRAPH_WORKSPACE_H */
