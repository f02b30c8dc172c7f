/*
 * state.h
 *	  The state of a search, which search.c, candidates.c and strategy.c share.
 */
#ifndef ANNK_SCAN_STATE_H
#define ANNK_SCAN_STATE_H

#include "common/settings.h"
#include "scan/exact.h"
#include "scan/prefilter.h"
#include "scan/results.h"
#include "scan/scope.h"
#include "search/walk.h"

/* As the number of rows wanted: every row within the radius. */
#define ANNK_WANT_ALL PG_INT64_MAX

/*
 * The rows that a search makes ready at first, when it is not told how many
 * will be read.  Ten is the commonest LIMIT.
 */
#define ANNK_FIRST_BATCH_ROWS 10

/* See search.c. */
typedef enum AnnkSearchStage
{
	ANNK_STAGE_EXPLORE,
	ANNK_STAGE_PREFILTER,
	ANNK_STAGE_EXACT
} AnnkSearchStage;

/* The first stage, for sparse vectors; see sparse_search.c. */
typedef struct AnnkSparseStage
{
	uint64 *allowed; /* a bitmap of the only nodes that may match, or NULL */
	AnnkQueue candidates;
	Size room;    /* for candidates in the last pass; 0 before the first */
	float cutoff; /* no row that it left out has a lower score */
	int64 postings_read;
} AnnkSparseStage;

typedef struct AnnkSearch
{
	/* Copies, as adjusted by annk_search_begin(). */
	AnnkDemand demand;
	AnnkSettings settings;
	const uint32 *hidden;
	int hidden_count;

	AnnkSearchStage stage;
	double depth; /* how many nearest rows the effort so far is meant to find */
	double first_depth; /* "depth" when exploring began */
	int64 returnable;   /* rows that may be returned before searching again */
	bool ended;         /* there is no more searching to do */

	bool has_query; /* false if it is NULL */
	AnnkMeasure measure;
	AnnkNodeSet measured; /* nodes that no stage need look at again */
	AnnkResults results;

	/* NULL in an index without keys. */
	AnnkScope *scope;
	struct AnnkTenantSearch *tenants;

	/* For the first two stages. */
	bool has_probe;
	AnnkSpace space;
	AnnkProbe probe;
	float inner_score; /* the score at the demand's inner radius */
	bool routed;
	bool walked;
	int candidates_ahead; /* until the next batch is read; candidate_pages.h */
	AnnkPrefilter prefilter;
	AnnkSparseStage sparse;

	/* If the index has fine codes: the candidates whose own have been read. */
	AnnkFineProbe fine_probe;
	AnnkQueue refined;

	/* What is known of the demand's conditions; see annk_weigh_conditions(). */
	AnnkConditionShares shares;
	double accepted_share;   /* of the rows that meet them, by the planner */
	int64 failed_conditions; /* candidates that exploring has met */

	/* For the last. */
	AnnkExactScan *exact;
	AnnkResult *exact_front; /* its latest row, while that is waiting */

	AnnkWalk walk; /* its candidates serve the prefilter too */
	AnnkStore store;
} AnnkSearch;

#endif /* ANNK_SCAN_STATE_H */
