/*
 * state.h
 *	  What the steps of a check share.  Each step relies on those before it.
 */
#ifndef ANNK_CHECK_STATE_H
#define ANNK_CHECK_STATE_H

#include "check/sorter.h"
#include "common/column.h"
#include "store/store.h"

typedef struct AnnkCheck
{
	AnnkStore store;
	AnnkColumn column;

	/* By node: the cell that has it, and the TID that it has there. */
	AnnkSorter *members;

	/* By TID: who has the row, and a hash of its vector.  May be NULL. */
	AnnkSorter *rows;
} AnnkCheck;

/* Reports damage at the block of a record. */
#define annk_check_fail(check, array, number, ...)                             \
	annk_report_damage((check)->store.index,                                   \
					   annk_record_block(&(check)->store, array, number),      \
					   __VA_ARGS__)

#define annk_check_fail_meta(check, ...)                                       \
	annk_report_damage((check)->store.index, ANNK_META_BLOCK, __VA_ARGS__)

/* Keeps the order of TIDs, and takes invalid ones too. */
static inline int64
annk_tid_key(const ItemPointerData *tid)
{
	return (int64) ItemPointerGetBlockNumberNoCheck(tid) << 16 |
		   ItemPointerGetOffsetNumberNoCheck(tid);
}

extern void annk_check_pages(AnnkCheck *check);
extern void annk_check_cells(AnnkCheck *check);
extern void annk_check_nodes(AnnkCheck *check);
extern void annk_check_heap(AnnkCheck *check, Relation table);

/* These tell annk_check_heap(), if it is to run, of a row in the index. */
extern void annk_check_note_node(AnnkCheck *check, const ItemPointerData *tid,
								 uint32 node, const void *elements);
extern void annk_check_note_unlisted(AnnkCheck *check,
									 const ItemPointerData *tid, uint32 cell,
									 AnnkUnlistedKind kind);

extern bool annk_floats_are_finite(const float *values, Size count);

#endif /* ANNK_CHECK_STATE_H */
