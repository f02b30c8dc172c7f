/*
 * page_effort.h
 *	  When a search walks by pages, and with what effort.
 */
#ifndef ANNK_SEARCH_PAGE_EFFORT_H
#define ANNK_SEARCH_PAGE_EFFORT_H

#include "common/settings.h"
#include "store/state.h"

/* The bytes of the codes and links, which a walk reads all over. */
extern double annk_walked_bytes(const AnnkStore *store);

/* Does annk.from_disk apply to this index? */
extern bool annk_is_from_disk(const AnnkStore *store,
							  const AnnkSettings *settings);

/* Should a walk for the k nearest rows go by pages? */
extern bool annk_should_walk_by_pages(const AnnkStore *store,
									  const AnnkSettings *settings, double k);

/* What such a walk multiplies the effort of an ordinary one by. */
extern float annk_page_effort_factor(const AnnkMeta *meta, double recall,
									 double k);

/* As an entry of AnnkPageFactors: the first effort over the second. */
extern uint8 annk_page_factor_between(float by_pages, float ordinary);

#endif /* ANNK_SEARCH_PAGE_EFFORT_H */
