/*
 * explain.h
 *	  Saying what a search is to do, and what it did.
 */
#ifndef ANNK_PLAN_EXPLAIN_H
#define ANNK_PLAN_EXPLAIN_H

#include "commands/explain.h"

#include "scan/scan.h"

extern void annk_explain_scan(CustomScanState *node, List *ancestors,
							  struct ExplainState *es);

extern void annk_add_stats(AnnkScanStats *sum, const AnnkScanStats *more);

/* NULL if no router ran. */
extern const char *annk_stats_router(const AnnkScanStats *stats);

/* The stages that ran, such as "walk, matches". */
extern char *annk_stats_method(const AnnkScanStats *stats);

#endif /* ANNK_PLAN_EXPLAIN_H */
