/*
 * exact.h
 *	  Exact search: every row of an index, nearest first.
 *
 * This is what makes a scan complete.  It relies on nothing but the nodes and
 * the aside chains.
 */
#ifndef ANNK_SCAN_EXACT_H
#define ANNK_SCAN_EXACT_H

#include "scan/measure.h"
#include "common/nodeset.h"
#include "common/tidset.h"

typedef struct AnnkExactScanSpec
{
	AnnkStore *store;
	AnnkMeasure *measure; /* NULL: any order, and NULL distances */
	int64 expected;       /* rows that will probably be read; 0 for all */

	/* Rows to leave out.  The search adds to "known" as it needs. */
	AnnkNodeSet *known;
	const AnnkTidSet *matches; /* may be NULL */
	double radius;
	const AnnkProbe *probe; /* if set, codes may show a row to be too far */
} AnnkExactScanSpec;

typedef struct AnnkExactScan AnnkExactScan;

/* Lives in the current memory context. */
extern AnnkExactScan *annk_exact_scan_begin(const AnnkExactScanSpec *spec);

/* NaN distances come after the numbers, and NULL ones last. */
extern bool annk_exact_scan_next(AnnkExactScan *exact, AnnkHit *hit);

/* Releases temporary files. */
extern void annk_exact_scan_end(AnnkExactScan *exact);

#endif /* ANNK_SCAN_EXACT_H */
