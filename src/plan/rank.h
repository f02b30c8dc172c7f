/*
 * rank.h
 *	  Recognising a top-k that is written with a window function.
 */
#ifndef ANNK_PLAN_RANK_H
#define ANNK_PLAN_RANK_H

#include "nodes/pathnodes.h"

/* Is this row_number(), rank() or dense_rank()? */
extern bool annk_is_rank(const Expr *expr);

/*
 * Is each of the query's window functions a rank, over one unpartitioned order
 * that begins with "key"?  If so, a row's values depend on no later row.
 */
extern bool annk_only_ranks_by(PlannerInfo *root, const PathKey *key);

/*
 * A bigint expression k such that the enclosing query rejects every row whose
 * row_number() or rank() is above k; NULL if there is none.
 */
extern Expr *annk_highest_rank(PlannerInfo *root);

#endif /* ANNK_PLAN_RANK_H */
