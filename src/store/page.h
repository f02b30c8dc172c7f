/*
 * page.h
 *	  The layout that every page shares: header, contents and label.
 */
#ifndef ANNK_STORE_PAGE_H
#define ANNK_STORE_PAGE_H

#include "store/state.h"

/* Raises ERRCODE_INDEX_CORRUPTED, with the detail given and a REINDEX hint. */
extern void annk_report_damage(Relation index, BlockNumber block,
							   const char *detail, ...)
	pg_attribute_printf(3, 4) __attribute__((noreturn));

/* Makes a labelled page whose contents are all zero. */
extern void annk_page_init(Page page, int kind, uint32 position);

/* Reports damage unless the locked buffer holds the page that is described. */
extern void annk_page_check(Relation index, Buffer buffer, int kind,
							uint32 position);

/* Reads, locks and checks a page whose block is known. */
extern Buffer annk_page_lock(Relation index, BlockNumber block, int kind,
							 uint32 position, int mode);

/* The same for the metapage, whose version and fields are checked too. */
extern Buffer annk_metapage_lock(Relation index, int mode);

static inline void *
annk_page_contents(Buffer buffer)
{
	return PageGetContents(BufferGetPage(buffer));
}

#endif /* ANNK_STORE_PAGE_H */
