/*
 * summary.h
 *	  What the routers know of a list or a cell, computed from its points.
 *
 * Nothing here calls PostgreSQL, so any thread may.
 */
#ifndef ANNK_COMMON_SUMMARY_H
#define ANNK_COMMON_SUMMARY_H

#include "base/arena.h"
#include "base/team.h"
#include "quantize/code.h"
#include "store/store.h"

/* The caller's room for one record of each array that describes a list. */
typedef struct AnnkSummary
{
	AnnkList *list; /* of ANNK_LISTS, so followed by room for a code */
	float *centre;  /* of ANNK_LIST_CENTRES */
	void *sketch;   /* of ANNK_SKETCHES; used only under IP */
} AnnkSummary;

/* The plain mean of one or more points: the centre of a list or a cell. */
extern void annk_mean_point(const float *const *points, size_t count, int width,
							float *mean);

extern size_t annk_summary_memory(const AnnkSpace *space, int sketch_rank,
								  size_t count);

/*
 * Summarises one or more points, on the calling thread.  Sets everything but
 * list->first_cell; a caller that passed a sample corrects list->summarised.
 */
extern AnnkStatus annk_summarise(const AnnkStore *store, const AnnkSpace *space,
								 const float *const *points, size_t count,
								 const AnnkTeam *team, AnnkArena arena,
								 const AnnkSummary *summary);

#endif /* ANNK_COMMON_SUMMARY_H */
