/*
 * walk.h
 *	  Finding candidates by their codes: sweeping cells and walking the graph.
 */
#ifndef ANNK_SEARCH_WALK_H
#define ANNK_SEARCH_WALK_H

#include "common/nodeset.h"
#include "search/hardness.h"
#include "search/page_votes.h"

/* More slots lose fewer nodes of a long walk, but would leave the L1 cache. */
#define ANNK_WALK_MARKS 8192

typedef struct AnnkWalk
{
	AnnkStore *store;
	const AnnkProbe *probe;
	AnnkRouter router;
	float deviations; /* how many errors a candidate's score may be too high */
	bool started;

	AnnkNodeSet seen;     /* nodes whose codes have been read */
	AnnkQueue candidates; /* those, by the least score that they may have */
	AnnkQueue frontier;   /* those not yet expanded, by estimated score */
	AnnkQueue skipped;    /* duplicates of expanded nodes, likewise */
	float *expanded;      /* the expanded nodes' scores, ascending */
	Size expanded_count;
	Size expanded_capacity;

	/* Kept only by a walk that judges the query's hardness. */
	bool judges_hardness;
	AnnkHardness hardness;
	uint8 *marks;        /* a lossy set of the expanded nodes */
	bool unresolved;     /* is the last cell so?  Then the next one is due. */
	int64 closing_edges; /* that led to a node which was already expanded */

	AnnkPageVotes *votes; /* NULL unless it goes by pages */

	int64 cells_swept;
	int64 codes_swept;
	int64 pending_codes; /* those of them that were in no cell */
	int64 codes_walked;
	int64 nodes_expanded;
	AnnkCell cell;
} AnnkWalk;

/* Gives a probe its space, and its memory in the current context. */
static inline void
annk_probe_allocate(AnnkProbe *probe, const AnnkSpace *space)
{
	annk_probe_init(probe, space, palloc(annk_probe_memory(space)));
}

/* Readies such a probe for a copy of the point. */
static inline void
annk_probe_set_point(AnnkProbe *probe, const float *point)
{
	memcpy(probe->point, point, probe->space->width * sizeof(float));
	annk_probe_from_point(probe);
}

/*
 * Readies it for a user's query, whose elements must outlast it.  "vector" is
 * those as floats.  Returns false if the query has no point.
 */
static inline bool
annk_probe_set_query(AnnkProbe *probe, const void *elements,
					 const float *vector)
{
	if (annk_probe_from_vector(probe, vector) != ANNK_PLACED)
		return false;
	if (annk_metric_has_bits(probe->space->metric))
		probe->bits = elements;
	return true;
}

/* Allocates in the current memory context.  Initialise walk->router too. */
extern void annk_walk_init(AnnkWalk *walk, AnnkStore *store,
						   const AnnkProbe *probe, float deviations);

/*
 * Starts on the probe's current query, by sweeping the pending lists.  The
 * "hidden" nodes are treated as if they were not in the index.
 */
extern void annk_walk_start(AnnkWalk *walk, const uint32 *hidden,
							int hidden_count);

/*
 * Makes a walk that has just been started go by pages; see page_votes.c.  It
 * becomes an ordinary one again once it is asked for a sweep.
 */
extern void annk_walk_by_pages(AnnkWalk *walk);

/* Sweeps the router's next cell, or returns false if there is none. */
extern bool annk_walk_sweep(AnnkWalk *walk);

/* Sweeps cells until the effort, and the codes of at least "k" rows. */
extern void annk_walk_sweep_to_effort(AnnkWalk *walk, Size k, float effort);

/* Routes again, for as many cells as before, after the lists have changed. */
extern void annk_walk_reroute(AnnkWalk *walk);

/*
 * Sweeps the cells that are due before the next expansion.  Returns false if
 * there is no node left to expand, and otherwise the next two may be called.
 */
extern bool annk_walk_ready(AnnkWalk *walk);

/* How far the walk has gone past its k best nodes; see walk.c. */
extern float annk_walk_effort(AnnkWalk *walk, Size k);

/* Expands the best node, or the best few, of the frontier. */
extern void annk_walk_step(AnnkWalk *walk, Size k);

/* Would it be quicker to sweep all the cells that are left than to walk on? */
extern bool annk_walk_is_too_long(const AnnkWalk *walk);

/*
 * These walk on for the k nearest rows: until the effort is exceeded, or until
 * the "width" best nodes are all expanded.  Either may be called again with
 * more.
 */
extern void annk_walk_to_effort(AnnkWalk *walk, Size k, float effort);
extern void annk_walk_to_width(AnnkWalk *walk, Size k, Size width);

#endif /* ANNK_SEARCH_WALK_H */
