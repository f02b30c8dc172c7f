/*
 * page_votes.h
 *	  Choosing the pages of codes that a walk by pages reads.
 */
#ifndef ANNK_SEARCH_PAGE_VOTES_H
#define ANNK_SEARCH_PAGE_VOTES_H

#include "common/nodeset.h"
#include "store/state.h"

/*
 * The votes that make a page due.  On 610,000 rows of SIFT, 2, 3 and 4 all read
 * under half the pages of an ordinary walk.  More estimate fewer codes, and
 * expand more nodes.
 */
#define ANNK_VOTES_FOR_PAGE 3

typedef struct AnnkPageVotes
{
	AnnkStore *store;
	AnnkArray array;

	/* The pages, by position, that have at least one vote, two, and so on. */
	AnnkNodeSet voted[ANNK_VOTES_FOR_PAGE];

	/* The first nodes of the pages that are due, and how many are taken. */
	uint32 *due;
	int due_count;
	int due_capacity;
	int pages_taken;
	uint32 nodes_taken; /* of the next page */
} AnnkPageVotes;

/* Allocates in the current memory context.  "array" is what holds the codes. */
extern AnnkPageVotes *annk_page_votes_create(AnnkStore *store, AnnkArray array);
extern void annk_page_votes_free(AnnkPageVotes *votes);

/* Gives each of the nodes' pages a vote for each node. */
extern void annk_vote_for_pages(AnnkPageVotes *votes, const uint32 *nodes,
								uint32 count);

/*
 * Gives out up to "most" of the nodes on the pages that have become due, and
 * returns how many; 0 once there are no more.  They include nodes that are not
 * rows.  The pages are read together, ahead of the first call's return.
 */
extern uint32 annk_take_due_nodes(AnnkPageVotes *votes, uint32 *nodes,
								  uint32 most);

#endif /* ANNK_SEARCH_PAGE_VOTES_H */
