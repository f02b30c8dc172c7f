/*
 * results.h
 *	  The rows that a scan has measured, on their way out in order.
 *
 * A measured row is first *waiting*, in a heap.  Waiting rows are put to the
 * demand's accept() nearest first, so that the table is visited for as few as
 * possible.  Those that pass are *ready*, in a sorted array, until they are
 * returned.  A row that was put to accept() before it was measured waits with
 * its verdict, and is not put to it again.
 *
 * A row that turns up nearer than one already returned is a *straggler*: it
 * goes behind all other rows that have a distance.
 */
#ifndef ANNK_SCAN_RESULTS_H
#define ANNK_SCAN_RESULTS_H

#include <math.h>

#include "lib/pairingheap.h"

#include "scan/demand.h"
#include "scan/measure.h"

/* Rows are ordered by this, and then by distance. */
typedef enum AnnkSortGroup
{
	ANNK_IN_ORDER,
	ANNK_STRAGGLER,
	ANNK_NAN_DISTANCE,
	ANNK_NULL_DISTANCE
} AnnkSortGroup;

/* What accept() said of a row. */
typedef enum AnnkVerdict
{
	ANNK_UNTESTED,
	ANNK_PASSED,
	ANNK_FAILED
} AnnkVerdict;

typedef struct AnnkResult
{
	pairingheap_node heap_node;
	AnnkHit hit;
	AnnkSortGroup group;
	AnnkVerdict verdict;
	void *payload;
} AnnkResult;

typedef struct AnnkResults
{
	const AnnkDemand *demand;
	const AnnkTidSet *matches; /* once it is known */
	pairingheap waiting;

	AnnkResult **ready; /* accepted; those from "first" to "end" are left */
	Size first;
	Size end;
	Size capacity;
	AnnkResult *current; /* the one last returned */
	double farthest_returned;

	int64 accepted;
	int64 rejected;
	int64 skipped; /* for being inside the inner radius */
	int64 returned;

	/* The sum, over accepted rows, of the rejections that preceded each. */
	double rejected_before;
} AnnkResults;

extern void annk_results_init(AnnkResults *results, const AnnkDemand *demand);

/* Adds a waiting row.  Returns NULL if either radius excludes it. */
extern AnnkResult *annk_results_add(AnnkResults *results, const AnnkHit *hit);

/* Puts a row to the demand's accept(), which may set the payload. */
extern AnnkVerdict annk_results_test(const AnnkResults *results, AnnkHit *hit,
									 void **payload);

/* The nearest waiting row, if any. */
extern AnnkResult *annk_results_waiting(AnnkResults *results);

/* Makes that row ready if it passes, and frees it if it fails. */
extern void annk_results_decide_nearest(AnnkResults *results);

/* The n-th accepted row, if any, where n is above the number returned. */
extern AnnkResult *annk_results_nth(const AnnkResults *results, int64 n);

/*
 * The distance of a row that is in order.  Any other, or none, gives infinity.
 */
static inline double
annk_result_sort_distance(const AnnkResult *result)
{
	return result != NULL && result->group == ANNK_IN_ORDER
			   ? result->hit.distance
			   : INFINITY;
}

extern bool annk_result_precedes(const AnnkResult *a, const AnnkResult *b);

/* Takes out the first ready row, which is valid until the next call. */
extern AnnkResult *annk_results_return(AnnkResults *results);

#endif /* ANNK_SCAN_RESULTS_H */
