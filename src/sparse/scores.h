/*
 * scores.h
 *	  The least score that each row can have for a sparse query.
 *
 * postings/overlap.h explains the scores.  They are certain bounds, so a search
 * that goes by them misses nothing.
 */
#ifndef ANNK_SPARSE_SCORES_H
#define ANNK_SPARSE_SCORES_H

#include "store/store.h"

typedef struct AnnkScoring AnnkScoring;

#define ANNK_SCORE_BATCH 64

/* Takes at most that many nodes and their scores, with no buffer locked. */
typedef void (*AnnkScoreSink)(AnnkScoring *scoring, const uint32 *nodes,
							  const float *scores, int count);

struct AnnkScoring
{
	AnnkStore *store;
	const AnnkSparseVector *query; /* not an outlier */

	/*
	 * Leave unread the long posting lists that can add little to any row's
	 * overlap?  That is quicker, and makes all the scores somewhat too low.
	 */
	bool skips_lists;

	/* Only lower scores are passed on.  The sink may lower this. */
	float cutoff;
	AnnkScoreSink sink;
	void *arg;
	bool sink_may_search; /* as it does if it calls a user's function */

	int64 postings_read;
};

/*
 * Scores every row that was in the index when the store was opened.  A pending
 * row gets minus infinity.  The sink may get a node twice, or one that is no
 * longer a row, but none beyond the store's bound.
 */
extern void annk_score_rows(AnnkScoring *scoring);

/*
 * Returns a palloc'd bitmap of the store's nodes, with every such row that may
 * lie within the radius, or NULL if that may be any.  Adds to *postings_read.
 */
extern uint64 *annk_sparse_nodes_within(AnnkStore *store,
										const AnnkSparseVector *query,
										double radius, int64 *postings_read);

/*
 * Estimates the share of the rows that the above would give, from one segment.
 * Returns false if there is nothing to go by.
 */
extern bool annk_sparse_share_within(AnnkStore *store,
									 const AnnkSparseVector *query,
									 double radius, double *share);

#endif /* ANNK_SPARSE_SCORES_H */
