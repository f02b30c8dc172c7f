/*
 * patch.h
 *	  Changes to parts of locked pages, applied and logged as one.
 */
#ifndef ANNK_STORE_PATCH_H
#define ANNK_STORE_PATCH_H

#include "access/generic_xlog.h"

#define ANNK_PATCH_PAGES MAX_GENERIC_XLOG_PAGES

/* A backend has one patch at a time.  One that is never applied is harmless. */
typedef struct AnnkPatch
{
	int count;
	struct AnnkPatchedPage
	{
		Buffer buffer;
		uint32 start; /* the part of the contents that has been copied */
		uint32 end;
		bool is_new;
	} pages[ANNK_PATCH_PAGES];
} AnnkPatch;

/* Adds a buffer that is locked exclusively, and returns its slot. */
extern int annk_patch_add(AnnkPatch *patch, Buffer buffer);

/*
 * The same for a block that nothing leads to yet, which becomes a labelled page
 * of zeros.  It is a sound page only once the patch has been applied.
 */
extern int annk_patch_add_new(AnnkPatch *patch, Relation index, Buffer buffer,
							  int kind, uint32 position);

/*
 * Returns a copy, to be changed, of some bytes of a page's contents.  Asking
 * again for the same bytes gives the same copy.
 */
extern char *annk_patch_bytes(AnnkPatch *patch, int slot, uint32 offset,
							  uint32 bytes);

/* Writes the changes to the buffers and the WAL.  The buffers stay locked. */
extern void annk_patch_apply(const AnnkPatch *patch, Relation index);

#endif /* ANNK_STORE_PATCH_H */
