/*
 * hardness.h
 *	  What the router's scores of the lists say about how hard a query is.
 *
 * The neighbours of a query that resembles the rows lie together, and a few
 * lists stand out from the others.  Those of a query from another modality, or
 * on two subjects at once, are scattered over many lists that score alike.  The
 * same amount of work therefore counts as less *effort* for such a query, so
 * that one calibrated effort gives both the same recall.
 */
#ifndef ANNK_SEARCH_HARDNESS_H
#define ANNK_SEARCH_HARDNESS_H

#include "search/router.h"

/* Lists are ranked only when, and as far as, they are asked about. */
typedef struct AnnkHardness
{
	const AnnkRouter *router;
	AnnkQueue unranked;
	float *scores; /* of the best lists, ascending */
	uint32 count;  /* 0 until the first call for this query */
	float scale;   /* of scores near the query */
	float spread;  /* from the best list's score to that of a mediocre one */
} AnnkHardness;

/* Call after each annk_router_start().  The struct starts out zeroed. */
static inline void
annk_hardness_start(AnnkHardness *hardness, const AnnkRouter *router)
{
	hardness->router = router;
	hardness->count = 0;
}

/* A positive size against which differences of scores can be judged. */
extern float annk_hardness_scale(AnnkHardness *hardness, float score);

/*
 * The lists' factor in the effort of a walk that has swept so many cells, and
 * whose wanted rows score about "score".  It is greater for an easier query.
 */
extern float annk_hardness_walk_factor(AnnkHardness *hardness, int64 cells,
									   float score);

/* The effort of having swept so many codes of cells.  It rises with them. */
extern float annk_hardness_sweep_effort(AnnkHardness *hardness, double codes);

/* The reverse: the codes to sweep for an effort. */
extern double annk_hardness_sweep_codes(AnnkHardness *hardness, float effort);

#endif /* ANNK_SEARCH_HARDNESS_H */
