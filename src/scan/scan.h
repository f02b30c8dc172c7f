/*
 * scan.h
 *	  Ordered index scans, and what a plan may tell one beforehand.
 */
#ifndef ANNK_SCAN_SCAN_H
#define ANNK_SCAN_SCAN_H

#include "access/genam.h"
#include "access/relscan.h"
#include "access/sdir.h"

#include "common/tidset.h"
#include "store/format.h"

#define ANNK_ROWS_UNKNOWN 0 /* stream, with a look-ahead */
#define ANNK_ROWS_ALL (-1)  /* exact, or all within the radius */

/*
 * What the consumer of a scan is going to read.  The scan collects that many
 * accepted rows before it returns the first, and streams if asked for more.
 */
typedef struct AnnkDemand
{
	int64 rows;
	double radius; /* the scan ends past this distance; infinity for none */

	/*
	 * Rows at a smaller distance than this are skipped, and are not put to
	 * accept().  -INFINITY for none; zero is a distance like any other.  Rows
	 * whose distance is NaN or NULL are not affected.
	 */
	double inner_radius;

	/*
	 * The LIMIT, if "rows" includes an OFFSET, and otherwise 0.  The scan then
	 * repeats the search of each earlier page, so that pages do not overlap.
	 */
	int64 page_rows;

	/*
	 * Miss no row within the radius, and return rows in true order, whatever
	 * annk.recall says.  "rows" is then only a hint of how many will be read.
	 */
	bool exact;

	/* With "exact": any order will do, and rows are returned as they are met.
	 */
	bool unordered;

	/* With ANNK_ROWS_ALL, an answer of fewer rows than this must be exact. */
	int64 least_rows;

	/*
	 * Is the row visible, and does it pass the filter?  Called at most once a
	 * TID, with no buffer locked.  Only accepted rows are returned, each with
	 * the *payload set here.  NULL accepts every row.
	 */
	bool (*accept)(void *arg, ItemPointer tid, void **payload);

	/*
	 * Returns a superset of the index's TIDs that accept() would pass.  Called
	 * at most once, when that looks cheaper than rejecting more rows.  May be
	 * NULL.
	 */
	const AnnkTidSet *(*matches)(void *arg);
	double matches_microseconds; /* what that call is expected to take */
	double selectivity;          /* the planner's guess for accept() */
	void *arg;
} AnnkDemand;

typedef struct AnnkScanStats
{
	Oid table;             /* set only in annk_last_scan */
	AnnkRouterKind router; /* ANNK_ROUTER_AUTO if none ran */
	bool walked;
	bool used_matches;
	bool exact;
	int64 lists_probed;
	int64 codes_swept;
	int64 codes_walked;
	int64 nodes_expanded;
	int64 vectors_read;
	int64 rows_rejected;
	int64 page_visits;
} AnnkScanStats;

/* Call between index_rescan() and the first row.  The demand is copied. */
extern void annk_scan_set_demand(IndexScanDesc scan, const AnnkDemand *demand);

/* The payload of the row last returned; its distance is in xs_orderbyvals. */
extern void *annk_scan_payload(IndexScanDesc scan);

/* What the scan has done since it was last rescanned. */
extern AnnkScanStats annk_scan_stats(IndexScanDesc scan);

/* The same for the scan that this backend last rescanned or ended. */
extern AnnkScanStats annk_last_scan;

extern IndexScanDesc annk_beginscan(Relation index, int nkeys, int norderbys);
extern void annk_rescan(IndexScanDesc scan, ScanKey keys, int nkeys,
						ScanKey orderbys, int norderbys);
extern bool annk_gettuple(IndexScanDesc scan, ScanDirection direction);
extern void annk_endscan(IndexScanDesc scan);

#endif /* ANNK_SCAN_SCAN_H */
