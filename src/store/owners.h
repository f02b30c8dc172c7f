/*
 * owners.h
 *	  Opening and closing subindexes, and giving them nodes and lists.
 *
 * Each function works in edits that each leave a valid index.  The caller holds
 * no buffer lock.
 */
#ifndef ANNK_STORE_OWNERS_H
#define ANNK_STORE_OWNERS_H

#include "store/subindex.h"

/* Opens the shared subindex, unless it is open.  Needs no lock. */
extern void annk_open_shared_subindex(AnnkStore *store);

/*
 * Opens a subindex for a key that has none, or closes one if it has no nodes.
 * The caller holds the reorganising lock, and has seen that the one to close
 * has no list in use.
 */
extern uint32 annk_open_subindex(AnnkStore *store, uint64 key);
extern void annk_close_subindex(AnnkStore *store, uint32 number);

/*
 * Gives a RESERVED node its key and its subindex, and in the shared one an
 * entry in the directory.  Returns false, having done nothing, if the subindex
 * has been closed meanwhile.
 */
extern bool annk_set_node_owner(AnnkStore *store, uint32 node, uint64 key,
								uint32 subindex);

/*
 * Takes DEAD nodes from their subindexes.  They ascend, share a page of owners,
 * and are no longer in the directory.
 */
extern void annk_clear_node_owners(AnnkStore *store, const uint32 *nodes,
								   int count);

/*
 * Gives an unused list to the entered subindex, or else to the shared one.  The
 * caller holds the reorganising lock, or is training the index.
 */
extern void annk_set_list_owner(AnnkStore *store, uint32 list);

#endif /* ANNK_STORE_OWNERS_H */
