/*
 * exact.h
 *	  The exact scan: every row of an index within a radius, nearest first.
 *
 * This is what makes a search complete.  It relies on the nodes and the chains
 * of unlisted rows, and on the cells' bounds to skip some of the nodes.
 */
#ifndef ANNK_SCAN_EXACT_H
#define ANNK_SCAN_EXACT_H

#include "common/nodeset.h"
#include "common/tidset.h"
#include "scan/demand.h"
#include "scan/matches.h"
#include "scan/measure.h"
#include "scan/scope.h"

typedef struct AnnkExactScanSpec
{
	AnnkStore *store;     /* not to be refreshed while the scan lasts */
	AnnkMeasure *measure; /* NULL: any order, and NULL distances */
	bool unordered;       /* any order will do */

	/*
	 * Hints, which change only the speed: how many rows will probably be read
	 * (0 for all), and a distance that they probably lie within (or infinity).
	 */
	int64 expected_rows;
	double expected_radius;

	/* Rows to leave out.  The scan adds to "known" as it needs. */
	const AnnkScope *scope; /* NULL without keys */
	bool nodes_done;        /* all of its nodes are known */
	AnnkNodeSet *known;
	const AnnkTidSet *matches;        /* may be NULL */
	const AnnkConditions *conditions; /* likewise */
	AnnkNodeList listed; /* if there is one, all the nodes that are wanted */
	double radius;
	double inner_radius;
} AnnkExactScanSpec;

typedef struct AnnkExactScan AnnkExactScan;

/* Lives in the current memory context.  Reads no vector yet. */
extern AnnkExactScan *annk_exact_scan_begin(const AnnkExactScanSpec *spec);

/*
 * Gives the next row.  NaN distances come after the numbers, and NULL ones
 * last.
 *
 * A caller that has a row of its own at the distance "needed" says so.  The
 * scan may then return false, to mean that no row nearer than that is left,
 * where finding the next would take another pass.  If "needed" is infinity,
 * false means the end.
 */
extern bool annk_exact_scan_next(AnnkExactScan *exact, double needed,
								 AnnkHit *hit);

/* Adds the codes and vectors that were read but not measured. */
extern void annk_exact_scan_add_stats(const AnnkExactScan *exact,
									  AnnkScanStats *stats);

/* Releases temporary files. */
extern void annk_exact_scan_end(AnnkExactScan *exact);

#endif /* ANNK_SCAN_EXACT_H */
