/*
 * list_tree.h
 *	  The KRT router's k-means tree over the lists' centres.
 *
 * The tree only tells a router which lists to look at first, so it may be out
 * of date, or half rewritten.  It covers the lists below AnnkMeta.krt_lists.
 */
#ifndef ANNK_SEARCH_LIST_TREE_H
#define ANNK_SEARCH_LIST_TREE_H

#include "store/store.h"

/* Replaces the tree, or leaves none if the lists are few. */
extern void annk_list_tree_write(AnnkStore *store, const AnnkSpace *space);

static inline bool
annk_has_list_tree(const AnnkMeta *meta)
{
	return meta->krt_lists > 0;
}

/*
 * Sets the bits of the lists that the tree finds near the query, and of those
 * that it does not cover.  "chosen" has a zeroed bit for each list.
 */
extern void annk_list_tree_search(AnnkStore *store, const AnnkProbe *probe,
								  uint64 *chosen);

#endif /* ANNK_SEARCH_LIST_TREE_H */
