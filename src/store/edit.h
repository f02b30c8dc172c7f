/*
 * edit.h
 *	  Changing an index.  One edit is one generic WAL record.
 *
 * An edit locks up to four pages exclusively and holds them to its end.  Ask
 * for them in lock order: the metapage, then arrays in AnnkArray order, then
 * ascending record numbers.  While an edit is open, read no other record and
 * take no heavyweight lock.
 */
#ifndef ANNK_STORE_EDIT_H
#define ANNK_STORE_EDIT_H

#include "store/patch.h"
#include "store/store.h"

typedef struct AnnkEdit
{
	AnnkStore *store;
	AnnkMeta *meta; /* NULL unless the edit has the metapage */
	AnnkPatch patch;
} AnnkEdit;

extern void annk_edit_begin(AnnkEdit *edit, AnnkStore *store);

/*
 * These return a copy to change, which lasts until the next edit begins.
 * Asking twice for one record is fine.
 */
extern AnnkMeta *annk_edit_meta(AnnkEdit *edit);
extern void *annk_edit_record(AnnkEdit *edit, AnnkArray array, uint32 number);

/* This adds the metapage to the edit, as annk_edit_meta() does. */
extern AnnkCalibrationProgress *annk_edit_calibration_progress(AnnkEdit *edit);

/* Committing an edit of the metapage also refreshes the store's copy. */
extern void annk_edit_commit(AnnkEdit *edit);
extern void annk_edit_cancel(AnnkEdit *edit);

/*
 * Overwrites consecutive records of any array, in as many edits as it takes.
 * A reader may see part of a packed record old and part new.
 */
extern void annk_write_records(AnnkStore *store, AnnkArray array, uint32 first,
							   uint32 count, const void *records);

/*
 * Makes sure that the array has pages for "count" records; new ones are zero.
 * Cheap if it has.  The caller holds no buffer lock.
 */
extern void annk_reserve_records(AnnkStore *store, AnnkArray array,
								 uint32 count);

#endif /* ANNK_STORE_EDIT_H */
