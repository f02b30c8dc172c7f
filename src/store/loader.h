/*
 * loader.h
 *	  Writing a new index from first page to last, past the buffer cache.
 */
#ifndef ANNK_STORE_LOADER_H
#define ANNK_STORE_LOADER_H

#include "store/store.h"

typedef struct AnnkLoader AnnkLoader;

/* The most memory that a loader holds. */
#define ANNK_LOADER_MEMORY ((Size) 1024 * 1024)

/*
 * Fills in the metapage of an index that has no rows and no dimensions, but
 * for the fields that are fixed at creation.
 */
extern void annk_meta_init(AnnkMeta *meta);

/*
 * Starts on an empty fork.  store->index is set, and the layouts must be by
 * the first append.
 */
extern AnnkLoader *annk_loader_begin(AnnkStore *store, ForkNumber fork);

/* Adds records to the end of an array.  Arrays may be filled in any order. */
extern void annk_loader_append(AnnkLoader *loader, AnnkArray array,
							   const void *records, uint32 count);

/* Writes store->meta and the rest.  The index can then be read and edited. */
extern void annk_loader_finish(AnnkLoader *loader);

#endif /* ANNK_STORE_LOADER_H */
