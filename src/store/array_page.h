/*
 * array_page.h
 *	  Getting a page of an array into a locked buffer.
 */
#ifndef ANNK_STORE_ARRAY_PAGE_H
#define ANNK_STORE_ARRAY_PAGE_H

#include "store/state.h"

/* Reads, locks and checks a page of an array. */
extern Buffer annk_array_page_lock(AnnkStore *store, AnnkArray array,
								   uint32 position, int mode);

#endif /* ANNK_STORE_ARRAY_PAGE_H */
