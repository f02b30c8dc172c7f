/*
 * estimate.h
 *	  What the planner needs to know about an exact scan before it runs.
 */
#ifndef ANNK_SCAN_ESTIMATE_H
#define ANNK_SCAN_ESTIMATE_H

#include "store/store.h"

/* Shares of an index's rows, from 0 to 1. */
typedef struct AnnkRadiusShares
{
	double within;  /* lie within the radius */
	double open;    /* have codes that cannot prove them outside it */
	double skipped; /* are in cells whose bounds spare reading their codes */
} AnnkRadiusShares;

/* AnnkRadiusShares.open where there is no estimate, as for the k nearest. */
extern double annk_usual_open_share(const AnnkMeta *meta);

/*
 * Estimates the shares for a radius around a query, from the codes of an even
 * sample of the rows and of the cells nearest to the query.  That costs about
 * as much as one search.  A NULL query stands for one that is not known yet,
 * and a row of the index is used in its place.
 *
 * Returns false if the index has no codes or they cannot serve the query, as
 * when its length is wrong.  A value that is no vector raises the operator's
 * error.  Leaves nothing allocated.
 */
extern bool annk_estimate_radius(Relation index, NullableDatum query,
								 double radius, AnnkRadiusShares *shares);

/*
 * Roughly how long an exact scan takes to its end, heap and sorting apart, if
 * it skips "skipped_share" of the rows by their cells, codes leave "open_share"
 * of them open, and "rows" are returned.
 */
extern double annk_exact_scan_microseconds(const AnnkMeta *meta,
										   double skipped_share,
										   double open_share, double rows);

#endif /* ANNK_SCAN_ESTIMATE_H */
