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
							  Datum query);

/* The distance to a node's vector.  The caller holds no buffer lock. */
extern double annk_measure_node(AnnkMeasure *measure, uint32 node);

#endif /* ANNK_SCAN_MEASURE_H */
