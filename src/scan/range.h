/*
 * range.h
 *	  Finding, among a run of nodes, every row that may lie within a radius.
 */
#ifndef ANNK_SCAN_RANGE_H
#define ANNK_SCAN_RANGE_H

#include "common/nodeset.h"
#include "common/tidset.h"
#include "quantize/bound.h"
#include "scan/matches.h"
#include "scan/measure.h"
#include "scan/scope.h"

/* The longest run.  The outliers of one cell must fit as well. */
#define ANNK_RANGE_BATCH ANNK_CELL_CAPACITY

typedef struct AnnkRange
{
	AnnkStore *store;
	const AnnkMeasure *measure; /* NULL: nothing is ruled out by distance */
	const AnnkScope *scope;     /* the caller may set it */
	const AnnkNodeSet *known;   /* nodes to leave out */
	const AnnkTidSet *matches;  /* if not NULL, the only TIDs wanted */

	/* The caller may set these, as in AnnkExactScanSpec. */
	const AnnkConditions *conditions;
	AnnkNodeList listed;

	AnnkSpace space;
	AnnkProbe probe;
	double radius;
	AnnkBound bound;
	AnnkArray codes; /* the array that holds what it tests as codes */
	float *floats;   /* room for one vector */
	uint64
		*chosen; /* if not NULL, a bitmap of the only nodes to test in runs */
	uint32 chosen_end;     /* the nodes that the bitmap covers */
	uint32 read_ahead_end; /* of those whose codes have been read ahead */
	char *gathered; /* room for a page of codes, once there is a bitmap */

	/* Runs in a row whose codes ruled out little; and runs to do without. */
	int poor_runs;
	int runs_without_codes;

	/* Used if the index has fine codes, and bound.by_codes. */
	AnnkFineProbe fine_probe;
	double fine_limit; /* bound.limit when those of the batch were tested */

	/* The rows that the last call left open. */
	int count;
	uint32 nodes[ANNK_RANGE_BATCH];
	ItemPointerData tids[ANNK_RANGE_BATCH];

	int64 codes_tested;
	int64 vectors_ruled_out;
} AnnkRange;

/*
 * Starts with an infinite radius.  Allocates in the current memory context.
 * The store must not be refreshed while the range is in use.
 */
extern void annk_range_init(AnnkRange *range, AnnkStore *store,
							const AnnkMeasure *measure,
							const AnnkNodeSet *known,
							const AnnkTidSet *matches);

/* This may be called at any time. */
extern void annk_range_set_radius(AnnkRange *range, double radius);

/*
 * Narrows later runs to the nodes of the cells that the present radius leaves
 * open, where that is possible and worth while, and to those that may match.
 * Call it again before the radius grows.
 */
extern void annk_range_choose_cells(AnnkRange *range);

/* The first node from "node" on that a run would test, or else "end". */
extern uint32 annk_range_next_node(const AnnkRange *range, uint32 node,
								   uint32 end);

/* The length of run, in nodes, that is tested fastest. */
extern uint32 annk_range_run_length(const AnnkRange *range);

/* Tests the "count" nodes from "first" on. */
extern void annk_range_test_run(AnnkRange *range, uint32 first, uint32 count);

/*
 * An outlier's code means nothing, so runs leave outliers out.  To cover every
 * row, the caller also tests each cell of the chain that it is given here.
 */
extern AnnkChain annk_range_outliers(const AnnkRange *range);
extern void annk_range_test_outliers(AnnkRange *range, const AnnkCell *cell);

/*
 * For a row of the batch that is about to be measured.  Where that takes the
 * table, and the radius has shrunk since the batch was tested, tests it again.
 */
extern bool annk_range_is_still_open(AnnkRange *range, uint32 node);

#endif /* ANNK_SCAN_RANGE_H */
