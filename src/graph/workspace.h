/*
 * workspace.h
 *	  A list's points as miniatures, and room to compare a leaf's worth of them.
 *
 * Points are named by their position in the list.  Under IP a miniature stands
 * for its point's direction.
 */
#ifndef ANNK_GRAPH_WORKSPACE_H
#define ANNK_GRAPH_WORKSPACE_H

#include "base/arena.h"
#include "base/team.h"
#include "graph/hashprune.h"
#include "graph/list.h"
#include "graph/params.h"
#include "kernels/kernels.h"

/* What is kept of a point beside its miniature. */
typedef struct AnnkPointInfo
{
	float axes[ANNK_HASHED_AXES];
	float length; /* only under IP */
} AnnkPointInfo;

typedef struct AnnkWorkspace
{
	const AnnkGraphParams *params;
	const AnnkGraphList *list;

	/* By position. */
	AnnkBytePoint *byte_points;
	AnnkPointInfo *infos;
	uint8_t *levels;

	float *points; /* four, for annk_workspace_load() */

	/* Each has room for params->leaf_size points. */
	AnnkBytePoint *gathered;
	AnnkBytePanel byte_panel;
	float *lengths;
	float *matrix;

	/* The k best columns of each row, from the functions below. */
	int32_t *ids;
	float *scores;
} AnnkWorkspace;

extern size_t annk_workspace_memory(const AnnkGraphParams *params, int count);
extern AnnkWorkspace annk_workspace_create(const AnnkGraphParams *params,
										   const AnnkGraphList *list,
										   AnnkArena *arena);

/* Makes the miniatures of a set, about its own centre.  It may be stopped. */
extern AnnkStatus annk_workspace_load(AnnkWorkspace *workspace,
									  const int32_t *set, int count,
									  const AnnkTeam *team);

/* Sets the columns for annk_workspace_nearest_columns(). */
extern void annk_workspace_set_columns(AnnkWorkspace *workspace,
									   const int32_t *positions, int count);

/* Finds each point's k nearest columns; under IP, by angle. */
extern void annk_workspace_nearest_columns(AnnkWorkspace *workspace,
										   const int32_t *positions, int count,
										   int k);

/* Finds each point's k best of the others, by the metric.  Sets the columns. */
extern void annk_workspace_leaf_neighbours(AnnkWorkspace *workspace,
										   const int32_t *leaf, int count,
										   int k);

#endif /* ANNK_GRAPH_WORKSPACE_H */
