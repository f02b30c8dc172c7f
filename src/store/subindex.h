/*
 * subindex.h
 *	  Reading one subindex of an index with keys as if it were a whole index.
 *
 * While store->subindex is set, a router ranks only that subindex's lists, and
 * annk_search_meta() describes only its rows.  Edges do not leave a subindex,
 * so walks, linking, reorganising and calibration then all keep to it.
 */
#ifndef ANNK_STORE_SUBINDEX_H
#define ANNK_STORE_SUBINDEX_H

#include "store/directory.h"

typedef struct AnnkSubindex
{
	uint32 number;
	uint64 key;

	/*
	 * The metapage, but with the subindex's own counts, pending nodes and
	 * calibration.  Its "nodes", "cells" and "lists" are thus no bounds.
	 */
	AnnkMeta meta;

	AnnkNumbers lists; /* ascending; some may be unused */
	AnnkNumbers cells; /* see annk_subindex_cells() */
	bool has_cells;
} AnnkSubindex;

/* What a search through this store has before it. */
static inline const AnnkMeta *
annk_search_meta(const AnnkStore *store)
{
	return store->subindex != NULL ? &store->subindex->meta : &store->meta;
}

/*
 * A subindex with fewer rows than this is swept whole, and needs no
 * calibration.  A walk costs about what a sweep of that many codes does.
 */
#define ANNK_LEAST_WALKED_ROWS 4096

/* The key under which the directory has a subindex's lists. */
static inline uint64
annk_lists_key(uint32 subindex)
{
	return subindex * UINT64CONST(0x9E3779B97F4A7C15);
}

static inline bool
annk_owner_is_set(const AnnkMeta *meta, const AnnkOwner *owner)
{
	return owner->stamp == meta->resets + 1;
}

static inline AnnkOwner
annk_owner(const AnnkMeta *meta, uint64 key, uint32 subindex)
{
	return (AnnkOwner){key, subindex, meta->resets + 1};
}

/*
 * Copies out the records of some nodes, or lists, with one visit to a page for
 * each run that shares it.  One that is not set gets ANNK_NONE as its subindex.
 */
extern void annk_read_owners(AnnkStore *store, AnnkArray array,
							 const uint32 *numbers, int count,
							 AnnkOwner *owners);

static inline uint32
annk_subindex_of(AnnkStore *store, AnnkArray array, uint32 number)
{
	AnnkOwner owner;

	annk_read_owners(store, array, &number, 1, &owner);
	return owner.subindex;
}

/*
 * Reads a subindex as of store->meta, in the current memory context, and sets
 * store->subindex.  The caller must leave it before that memory goes.
 */
extern AnnkSubindex *annk_enter_subindex(AnnkStore *store, uint32 number);

static inline void
annk_leave_subindex(AnnkStore *store)
{
	store->subindex = NULL;
}

/* Leaves it, and frees its memory. */
extern void annk_free_subindex(AnnkStore *store);

/*
 * Moves to the front the nodes that share the first one's subindex, in their
 * order, enters it, and returns how many they are.  Without keys that is all.
 */
extern int annk_enter_subindex_of_nodes(AnnkStore *store, uint32 *nodes,
										int count);

/* Enters the subindex of a list that is in use, if the index has keys. */
extern void annk_enter_subindex_of_list(AnnkStore *store, uint32 list);

/* The entered subindex's lists, read again if store->meta shows any move. */
extern const AnnkNumbers *annk_subindex_lists(AnnkStore *store);

/* The cells of those lists, likewise.  A move can hide one, or repeat it. */
extern const AnnkNumbers *annk_subindex_cells(AnnkStore *store);

#endif /* ANNK_STORE_SUBINDEX_H */
