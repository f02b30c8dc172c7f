/*
 * tuple.h
 *	  From a TID to the scan tuple: visibility, filter and columns.
 */
#ifndef ANNK_PLAN_TUPLE_H
#define ANNK_PLAN_TUPLE_H

#include "access/genam.h"
#include "nodes/execnodes.h"

/* Positions in the scan tuple, counted from 0.  The distance is not one. */
typedef struct AnnkPositions
{
	int count;
	int *positions;
} AnnkPositions;

/* How a scan turns rows of its table into scan tuples. */
typedef struct AnnkTuples
{
	ScanState *node;
	TupleTableSlot *table_row;
	ExprState *filter;

	AttrNumber *attributes; /* the table's, by position */
	ExprState **whole_rows; /* by position, where the attribute is 0 */
	int distance_position;

	AnnkPositions filtered;  /* the columns that the filter reads */
	AnnkPositions output;    /* those that the query reads */
	bool output_is_by_value; /* so an accepted row can hold them */

	bool hides_counts; /* from EXPLAIN, as the user may not see every row */
} AnnkTuples;

/* A row that was visible and passed the filter. */
typedef struct AnnkAcceptedRow
{
	ItemPointerData tid;                         /* of the visible version */
	NullableDatum output[FLEXIBLE_ARRAY_MEMBER]; /* if output_is_by_value */
} AnnkAcceptedRow;

extern void annk_tuples_init(AnnkTuples *tuples, CustomScanState *node);

/* Runs the filter on a row of the table.  Overwrites the scan tuple. */
extern bool annk_tuples_filter(AnnkTuples *tuples, TupleTableSlot *table_row);

/* The row of an index entry, allocated in "memory"; NULL if it is rejected. */
extern AnnkAcceptedRow *annk_tuples_accept(AnnkTuples *tuples,
										   IndexScanDesc scan,
										   ItemPointerData tid,
										   MemoryContext memory);

/* Makes an accepted row the scan tuple, all but its distance, and frees it. */
extern void annk_tuples_load_accepted(AnnkTuples *tuples, AnnkAcceptedRow *row);

/* Makes a row of the table the scan tuple, all but its distance. */
extern void annk_tuples_load(AnnkTuples *tuples, TupleTableSlot *table_row);

/* Readies the scan tuple for an expression that needs only the distance. */
extern void annk_tuples_load_nothing(AnnkTuples *tuples);

/* Adds one to EXPLAIN's "Rows Removed by Filter". */
extern void annk_tuples_count_rejected(AnnkTuples *tuples);

extern void annk_tuples_set_distance(AnnkTuples *tuples,
									 NullableDatum distance);

#endif /* ANNK_PLAN_TUPLE_H */
