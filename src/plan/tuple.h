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
	ExprState *index_filter; /* run again on each row, before the next */
	ExprState *filter;

	AttrNumber *attributes; /* the table's, by position */
	ExprState **whole_rows; /* by position, where the attribute is 0 */
	int distance_position;

	AnnkPositions filtered;  /* the columns that the filters read */
	AnnkPositions output;    /* those that the query reads */
	bool output_is_by_value; /* so an accepted row can hold them */

	int64 heap_fetches;
	bool hides_counts; /* from EXPLAIN, as the user may not see every row */
} AnnkTuples;

/* A row that was visible and passed the filter. */
typedef struct AnnkAcceptedRow
{
	ItemPointerData tid; /* of the visible version */
	uint32 node; /* whose included columns are the output; else ANNK_NONE */
	NullableDatum output[FLEXIBLE_ARRAY_MEMBER]; /* if output_is_by_value */
} AnnkAcceptedRow;

extern void annk_tuples_init(AnnkTuples *tuples, CustomScanState *node);

/* The columns of the scan tuple, but the distance, that "exprs" refer to. */
extern AnnkPositions annk_tuples_columns_used(const AnnkTuples *tuples,
											  void *exprs);

/* Runs a condition on those columns of a row.  Overwrites the scan tuple. */
extern bool annk_tuples_test(AnnkTuples *tuples, TupleTableSlot *table_row,
							 const AnnkPositions *columns,
							 ExprState *condition);

/* Runs the filters on a row of the table.  Overwrites the scan tuple. */
extern bool annk_tuples_filter(AnnkTuples *tuples, TupleTableSlot *table_row);

/* Puts an index entry's visible row in tuples->table_row, if it has one. */
extern bool annk_tuples_fetch(AnnkTuples *tuples, IndexScanDesc scan,
							  ItemPointerData tid);

/* Makes an accepted row, in "memory", of one that has passed the filters. */
extern AnnkAcceptedRow *annk_tuples_keep(AnnkTuples *tuples,
										 TupleTableSlot *table_row,
										 MemoryContext memory);

/* The row of an index entry, allocated in "memory"; NULL if it is rejected. */
extern AnnkAcceptedRow *annk_tuples_accept(AnnkTuples *tuples,
										   IndexScanDesc scan,
										   ItemPointerData tid,
										   MemoryContext memory);

/*
 * Makes an accepted row the scan tuple, all but its distance, and frees it.  If
 * it has a node and does not hold its output, "included" has the node's
 * columns.
 */
extern void annk_tuples_load_accepted(AnnkTuples *tuples, AnnkAcceptedRow *row,
									  TupleTableSlot *included);

/* Makes a row of the table the scan tuple, all but its distance. */
extern void annk_tuples_load(AnnkTuples *tuples, TupleTableSlot *table_row);

/* Readies the scan tuple for an expression that needs only the distance. */
extern void annk_tuples_load_nothing(AnnkTuples *tuples);

/* Adds one to EXPLAIN's "Rows Removed by Filter". */
extern void annk_tuples_count_rejected(AnnkTuples *tuples);

extern void annk_tuples_set_distance(AnnkTuples *tuples,
									 NullableDatum distance);

#endif /* ANNK_PLAN_TUPLE_H */
