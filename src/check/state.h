/*
 * state.h
 *	  What the steps of a check share.  Each step relies on those before it.
 */
#ifndef ANNK_CHECK_STATE_H
#define ANNK_CHECK_STATE_H

#include <math.h>

#include "check/sorter.h"
#include "common/column.h"
#include "common/keys.h"
#include "common/table_reader.h"
#include "common/included.h"
#include "store/store.h"

typedef struct AnnkCheck
{
	AnnkStore store;
	AnnkColumn column;
	const AnnkIncluded *included; /* NULL if there are no such columns */
	AnnkKeyColumns keys;          /* set by annk_check_heap() */

	/*
	 * Every cell entry that has a node, from cells.c for nodes.c.  The key is
	 * the node, and the value its TID in the cell.  The source is twice the
	 * cell's number, plus 1 if the cell is in a list.
	 */
	AnnkSorter *members;

	/* Every row of the index and the heap (see heap.c), or NULL. */
	AnnkSorter *rows;

	/* Set if there are such rows, and the index has only fine codes. */
	AnnkTableReader *table_reader;
} AnnkCheck;

/* Reports damage at the block of a record. */
#define annk_check_fail(check, array, number, ...)                             \
	annk_report_damage((check)->store.index,                                   \
					   annk_record_block(&(check)->store, array, number),      \
					   __VA_ARGS__)

#define annk_check_fail_meta(check, ...)                                       \
	annk_report_damage((check)->store.index, ANNK_META_BLOCK, __VA_ARGS__)

/* A TID as an integer that sorts in the same order.  It may be invalid. */
static inline int64
annk_tid_key(const ItemPointerData *tid)
{
	return (int64) ItemPointerGetBlockNumberNoCheck(tid) << 16 |
		   ItemPointerGetOffsetNumberNoCheck(tid);
}

static inline bool
annk_floats_are_finite(const float *values, Size count)
{
	for (Size i = 0; i < count; i++)
		if (!isfinite(values[i]))
			return false;
	return true;
}

/* The steps, in order.  Each is in the file of its name. */
extern void annk_check_pages(AnnkCheck *check);
extern void annk_check_cells(AnnkCheck *check);
extern void annk_check_list_tree(AnnkCheck *check);
extern void annk_check_nodes(AnnkCheck *check);
extern void annk_check_sparse(AnnkCheck *check);
extern void annk_check_bounds(AnnkCheck *check);
extern void annk_check_tenants(AnnkCheck *check);
extern void annk_check_heap(AnnkCheck *check, Relation table,
							Snapshot snapshot);
extern void annk_check_tid_map(AnnkCheck *check);

/*
 * Copies a node's vector from the index, or if that has only fine codes from
 * the table.  Returns false if the table is not to be read, or hides the row.
 */
extern bool annk_check_read_vector(AnnkCheck *check, uint32 node,
								   const ItemPointerData *tid, void *elements);

/* included.c: checks a row's records, and returns a hash of them, or 0. */
extern uint64 annk_check_included(AnnkCheck *check, uint32 node);

/* What that hash should be for these values of the index's columns. */
extern uint64 annk_expected_included(const AnnkCheck *check,
									 const Datum *values, const bool *isnull);

/* Checks that of the index or a subindex, which has had so many inserts. */
extern void annk_check_calibration(AnnkCheck *check,
								   const AnnkCalibration *calibration,
								   uint64 inserts);

/* These record a row of the index, if annk_check_heap() is going to run. */
extern void annk_check_note_node(AnnkCheck *check, const ItemPointerData *tid,
								 uint32 node, const void *elements);
extern void annk_check_note_unlisted(AnnkCheck *check,
									 const ItemPointerData *tid, uint32 cell,
									 uint32 entry, AnnkUnlistedKind kind);

#endif /* ANNK_CHECK_STATE_H */
