/*
 * rows.h
 *	  Reading every row that has a node, in node order.
 *
 * Nodes never move, so this meets each row that was there at the start exactly
 * once, whatever else happens to the index.  In a subindex it goes by the cells
 * instead, and meets only about those rows, which does for calibration.
 */
#ifndef ANNK_COMMON_ROWS_H
#define ANNK_COMMON_ROWS_H

#include "common/column.h"
#include "store/store.h"

/* The most rows in a batch.  A batch also ends with a page of links. */
#define ANNK_ROW_BATCH 128

typedef struct AnnkRows
{
	AnnkStore *store;
	uint32 next_node;
	uint32 end_node;

	/* The current batch.  The caller may drop rows from it. */
	int count;
	uint32 nodes[ANNK_ROW_BATCH];
	ItemPointerData tids[ANNK_ROW_BATCH];
	uint8 states[ANNK_ROW_BATCH];
} AnnkRows;

extern void annk_rows_begin(AnnkRows *rows, AnnkStore *store);

/* Reads a batch, which may be empty, or returns false after the last. */
extern bool annk_rows_next(AnnkRows *rows);

extern void annk_rows_drop_outliers(AnnkRows *rows);

/*
 * Reads the vectors of ascending nodes, or their fine codes, into "out", one
 * after another, with one visit to a page for each run of them.
 */
extern void annk_read_vectors(AnnkStore *store, const uint32 *nodes, int count,
							  char *out);

/*
 * Reads one node's vector, or else makes the one that its fine code stands for,
 * which may overflow the type's elements.
 */
extern void annk_read_elements(AnnkStore *store, const AnnkColumnType *type,
							   uint32 node, void *elements);

/*
 * If the vectors would flood shared buffers, makes the store read through a
 * ring.
 */
extern void annk_rows_use_ring(AnnkStore *store);

#endif /* ANNK_COMMON_ROWS_H */
