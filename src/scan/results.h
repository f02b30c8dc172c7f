/*
 * results.h
 *	  The rows that a scan has measured, on their way out in order.
 *
 * A measured row waits until it is *drawn*, nearest first, and put to the
 * demand's accept().  Accepted rows are kept sorted until they are returned.
 * A row may instead be *screened*: put to accept() before it is measured.  If
 * it fails, it waits at its estimated distance, only to be counted when drawn.
 *
 * A row that turns up nearer than one already returned is a *straggler*: it
 * goes behind all other rows that have a distance.
 */
#ifndef ANNK_SCAN_RESULTS_H
#define ANNK_SCAN_RESULTS_H

#include "lib/pairingheap.h"

#include "scan/measure.h"
#include "scan/scan.h"

typedef enum AnnkStanding
{
	ANNK_IN_ORDER,
	ANNK_STRAGGLER,
	ANNK_NAN_DISTANCE,
	ANNK_NULL_DISTANCE
} AnnkStanding;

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
	AnnkStanding standing;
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
	double rejected_before; /* each accepted row, summed over those */
} AnnkResults;

extern void annk_results_init(AnnkResults *results, const AnnkDemand *demand);

/* Returns the row as it waits, or NULL if it is outside the radius. */
extern AnnkResult *annk_results_add(AnnkResults *results, const AnnkHit *hit);

/* Puts a row to the demand's accept(), which may set the payload. */
extern AnnkVerdict annk_results_test(const AnnkResults *results,
									 ItemPointer tid, void **payload);

/* The row that would be drawn next, if any. */
extern AnnkResult *annk_results_waiting(AnnkResults *results);
extern void annk_results_draw(AnnkResults *results);

/* The n-th accepted row, counting from 1, if any.  It must not be returned. */
extern AnnkResult *annk_results_nth(const AnnkResults *results, int64 n);

extern bool annk_result_precedes(const AnnkResult *a, const AnnkResult *b);

/* Takes out the first accepted row, which is valid until the next call. */
extern AnnkResult *annk_results_return(AnnkResults *results);

#endif /* ANNK_SCAN_RESULTS_H */
