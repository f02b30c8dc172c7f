/*
 * demand.h
 *	  What a plan tells a scan beforehand, and what the scan reports back.
 */
#ifndef ANNK_SCAN_DEMAND_H
#define ANNK_SCAN_DEMAND_H

#include "common/keys.h"
#include "common/tidset.h"
#include "scan/conditions.h"

#define ANNK_ROWS_UNKNOWN 0 /* stream, with a look-ahead */
#define ANNK_ROWS_ALL (-1)  /* exact, or all within the radius */

/*
 * What the consumer of a scan is going to read.  The scan collects that many
 * accepted rows before it returns the first, and streams if asked for more.
 */
typedef struct AnnkDemand
{
	int64 rows;
	const AnnkKeySet *keys; /* the only ones that accept() passes, or NULL */
	double radius; /* the scan ends past this distance; infinity for none */

	/*
	 * Rows at a smaller distance than this are skipped, and are not put to
	 * accept().  -INFINITY for none; zero is a distance like any other.  Rows
	 * whose distance is NaN or NULL are not affected.
	 */
	double inner_radius;

	/*
	 * What "rows" would be with no OFFSET, or 0 if it is not a page.  The
	 * scan then searches as for the first page and streams the rest, so that
	 * all pages are cut from one sequence and do not overlap.
	 */
	int64 page_rows;

	/*
	 * Miss no row within the radius, and return rows in true order, whatever
	 * annk.recall says.  "rows" is then only a hint of how many will be read.
	 */
	bool exact;

	/* With "exact": any order will do, so rows come as they are met. */
	bool unordered;

	/*
	 * Is the row visible, and does it pass the filter?  Called at most once a
	 * TID, with no buffer locked.  Only accepted rows are returned, each with
	 * the *payload set here.  NULL accepts every row.  "node" is the one whose
	 * link had the TID, or ANNK_NONE.
	 */
	bool (*accept)(void *arg, ItemPointer tid, uint32 node, void **payload);

	/* accept() reads the table only where a page is not all-visible. */
	bool is_index_only;

	/* Those that no accepted row fails, on included columns.  May be NULL. */
	const AnnkConditions *conditions;

	/*
	 * Returns a superset of the index's TIDs that accept() would pass.  Called
	 * at most once, when that looks cheaper than rejecting more rows.  May be
	 * NULL.
	 */
	const AnnkTidSet *(*matches)(void *arg);
	double matches_microseconds; /* what that call is expected to take */
	double matches_rows;         /* and to return */
	double selectivity;          /* the planner's guess for accept() */
	void *arg;
} AnnkDemand;

/* What EXPLAIN ANALYZE and annk_last_scan() report. */
typedef struct AnnkScanStats
{
	Oid table;             /* set only in annk_last_scan */
	AnnkRouterKind router; /* ANNK_ROUTER_AUTO if none ran */
	bool walked;
	bool by_pages;
	bool swept_whole; /* a tenant, with no router */
	bool used_matches;
	bool used_conditions; /* to find candidates, not just to reject them */
	bool exact;
	int64 lists_estimated; /* counted only where a tree chose them */
	int64 lists_probed;
	int64 codes_swept;
	int64 codes_walked;
	int64 nodes_expanded;
	int64 vectors_read;
	int64 rows_rejected;
	int64 page_visits;
} AnnkScanStats;

#endif /* ANNK_SCAN_DEMAND_H */
