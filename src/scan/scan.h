/*
 * scan.h
 *	  Ordered index scans.
 */
#ifndef ANNK_SCAN_SCAN_H
#define ANNK_SCAN_SCAN_H

#include "access/genam.h"
#include "access/relscan.h"
#include "access/sdir.h"

#include "scan/demand.h"

/* Call between index_rescan() and the first row.  The demand is copied. */
extern void annk_scan_set_demand(IndexScanDesc scan, const AnnkDemand *demand);

/*
 * What AnnkDemand.accept() left in *payload for the row last returned.  That
 * row's distance is in xs_orderbyvals.
 */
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
