/*
 * stage.h
 *	  A list's points as miniatures, and room to compare a leaf's worth of them.
 *
 * Points are named by their position in the list.  Under IP a miniature stands
 * for its point's direction.
 */
#ifndef ANNK_GRAPH_STAGE_H
#define ANNK_GRAPH_STAGE_H

#include "graph/pipnn.h"
#include "kernels/kernels.h"

/* What is kept of a point beside its miniature. */
typedef struct AnnkOutline
{
	float axes[ANNK_HASHED_AXES];
	float length; /* only under IP */
} AnnkOutline;

typedef struct AnnkStage
{
	const AnnkGraphParams *params;
	const AnnkGraphList *list;

	/* By position. */
	AnnkBytePoint *byte_points;
	AnnkOutline *outlines;
	uint8_t *levels;

	float *points; /* four, for annk_stage_enter() */

	/* Each has room for params->leaf_size points. */
	AnnkBytePoint *gathered;
	AnnkBytePanel byte_panel;
	float *lengths;
	float *matrix;

	/* The k best columns of each row, from the functions below. */
	int32_t *ids;
	float *scores;
} AnnkStage;

extern size_t annk_stage_memory(const AnnkGraphParams *params, int count);
extern AnnkStage annk_stage_create(const AnnkGraphParams *params,
								   const AnnkGraphList *list, AnnkArena *arena);

/* Makes the miniatures of a set, about its own centre.  It may be stopped. */
extern AnnkStatus annk_stage_enter(AnnkStage *stage, const int32_t *set,
								   int count, const AnnkTeam *team);

/* Sets the columns for annk_stage_nearest(). */
extern void annk_stage_columns(AnnkStage *stage, const int32_t *positions,
							   int count);

/* Finds each point's k nearest columns; under IP, by angle. */
extern void annk_stage_nearest(AnnkStage *stage, const int32_t *positions,
							   int count, int k);

/* Finds each point's k best of the others, by the metric.  Sets the columns. */
extern void annk_stage_pair_up(AnnkStage *stage, const int32_t *leaf, int count,
							   int k);

#endif /* ANNK_GRAPH_STAGE_H */
