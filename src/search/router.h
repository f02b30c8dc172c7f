/*
 * router.h
 *	  Ranks an index's lists and cells for a query, only as far as is asked.
 */
#ifndef ANNK_SEARCH_ROUTER_H
#define ANNK_SEARCH_ROUTER_H

#include "common/queue.h"
#include "store/store.h"

/*
 * A router gives out *chains* of cells, best first: whole lists, or with
 * "by_cell" single cells.  Moves that run meanwhile can make it give a cell
 * twice or not at all, so a caller that cares watches AnnkMeta.moves.
 */
typedef struct AnnkRouter
{
	AnnkStore *store;
	const AnnkProbe *probe;
	AnnkRouterKind kind;
	float deviations; /* that OPTIMIST adds to a list's mean; else 0 */
	bool seeds_walk;  /* a rough order will do, so read fewer centres */
	bool by_cell;

	AnnkQueue estimated; /* lists, by the best score that their codes allow */
	AnnkQueue all_lists; /* those at the start, by their plain moments */
	AnnkQueue refined;   /* lists, by their centres and sketches */
	AnnkQueue chains;    /* by their first cells */
	AnnkQueue hashed;    /* lists, by the rows that HRT found in them */

	/* With a tree, a bit for each list that has been estimated; else NULL. */
	uint64 *chosen;
	bool all_estimated;
	Size ranked_lists; /* how many "all_lists" would hold without a tree */

	/* What the lists' records held when they were estimated, by list. */
	uint32 lists;
	uint32 *first_cells;
	float *mean_scores; /* estimated */
	float *squared_norms;
	float *spreads;
	float *stretches; /* NULL unless OPTIMIST goes by the lists' long points */

	void *summary;   /* room for a centre or a sketch */
	AnnkChain chain; /* what is left of the chain that is being given out */

	int64 lists_taken;
	int64 chains_given;
} AnnkRouter;

/* As annk.router spells it. */
extern const char *annk_router_name(AnnkRouterKind kind);

/* Does the index hold what this router needs? */
extern bool annk_router_exists(const AnnkMeta *meta, AnnkRouterKind kind);

/* The router that serves a request for the given one on this index. */
extern AnnkRouterKind annk_router_resolve(const AnnkMeta *meta,
										  AnnkRouterKind wanted);

/* Allocates in the current memory context; "kind" is a resolved one. */
extern void annk_router_init(AnnkRouter *router, AnnkStore *store,
							 const AnnkProbe *probe, AnnkRouterKind kind,
							 double optimism, bool whole_lists);

/* Starts, or starts again, on the probe's current query. */
extern void annk_router_start(AnnkRouter *router);

/* Reads the next best cell, or returns false after the last. */
extern bool annk_router_next_cell(AnnkRouter *router, AnnkCell *cell);

/* How many lists, or single cells, have been given out to their end. */
static inline int64
annk_router_chains_done(const AnnkRouter *router)
{
	return router->chains_given - (router->chain.next != ANNK_NONE);
}

/* How many lists have been estimated, or 0 if no tree was searched. */
static inline int64
annk_router_lists_estimated(const AnnkRouter *router)
{
	if (router->chosen == NULL)
		return 0;
	return router->all_estimated ? router->lists : router->all_lists.count;
}

/* For a caller that wants lists, not cells; ANNK_NONE after the last. */
extern uint32 annk_router_next_list(AnnkRouter *router, float *score);

#endif /* ANNK_SEARCH_ROUTER_H */
