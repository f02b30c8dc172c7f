/*
 * measure.h
 *	  True distances, from the function behind the SQL operator.
 *
 * Nothing else could be sure to order near ties, overflows and underflows as a
 * sort does.
 */
#ifndef ANNK_SCAN_MEASURE_H
#define ANNK_SCAN_MEASURE_H

#include "common/column.h"
#include "common/table_reader.h"
#include "sparse/chunks.h"
#include "store/store.h"

typedef struct AnnkMeasure
{
	AnnkStore *store;
	AnnkColumn column;
	FmgrInfo *distance;

	/* The operator's two arguments, and the elements inside them. */
	Datum query;
	void *query_elements;
	Datum row;
	void *row_elements;
	AnnkSparseBuffer sparse_row; /* in place of those two, if it is sparse */

	/* Where the vectors are if the index has only fine codes. */
	Relation table;
	Snapshot snapshot;
	AnnkTableReader *table_reader; /* NULL until it is needed */

	int64 count; /* vectors measured */
} AnnkMeasure;

/* A row, and how far it is from the query. */
typedef struct AnnkHit
{
	double distance;
	uint32 node;
	ItemPointerData tid;
	bool distance_is_null;
} AnnkHit;

/* Raises an error if the query is not a vector that the index could hold. */
extern void annk_measure_init(AnnkMeasure *measure, AnnkStore *store,
							  Relation table, Snapshot snapshot, Datum query);

/*
 * Sets a hit's distance, from its node or its TID.  Returns false instead if
 * that shows that the snapshot does not see the row.  The caller holds
 * no buffer lock.
 */
extern bool annk_measure_hit(AnnkMeasure *measure, AnnkHit *hit);

extern void annk_measure_end(AnnkMeasure *measure);

#endif /* ANNK_SCAN_MEASURE_H */
