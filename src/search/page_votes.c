/*
 * page_votes.c
 *	  Choosing the pages of codes that a walk by pages reads.
 *
 * An ordinary walk estimates the end of every edge that it meets.  Most of
 * those are far off, and alone on their pages, so from disk nearly all of its
 * reads are in vain.  A build puts near rows on one page.  So a page that holds
 * a neighbour of the query is soon the target of several edges.
 *
 * A walk by pages therefore takes each edge, and each entry of a cell, as a
 * *vote* for a page.  Once a page has a few, all the codes on it are estimated.
 * That takes more arithmetic than an ordinary walk, and far fewer pages.
 */
#include "postgres.h"

#include "search/page_votes.h"
#include "store/layout.h"
#include "store/read_ahead.h"

/* What the sets and the pages due start with room for.  They grow as needed. */
#define USUAL_PAGES 256

AnnkPageVotes *
annk_page_votes_create(AnnkStore *store, AnnkArray array)
{
	AnnkPageVotes *votes = palloc(sizeof(AnnkPageVotes));
	uint32 pages = annk_layout_pages(store->layout[array], store->meta.nodes);

	*votes = (AnnkPageVotes){.store = store,
							 .array = array,
							 .due = palloc(USUAL_PAGES * sizeof(uint32)),
							 .due_capacity = USUAL_PAGES};
	for (int i = 0; i < ANNK_VOTES_FOR_PAGE; i++)
		annk_nodeset_init(&votes->voted[i], USUAL_PAGES, pages);
	return votes;
}

void
annk_page_votes_free(AnnkPageVotes *votes)
{
	for (int i = 0; i < ANNK_VOTES_FOR_PAGE; i++)
		annk_nodeset_free(&votes->voted[i]);
	pfree(votes->due);
	pfree(votes);
}

void
annk_vote_for_pages(AnnkPageVotes *votes, const uint32 *nodes, uint32 count)
{
	AnnkLayout layout = votes->store->layout[votes->array];

	for (uint32 i = 0; i < count; i++)
	{
		uint32 page = annk_layout_record(layout, nodes[i]).position;
		int earlier = 0;

		while (earlier < ANNK_VOTES_FOR_PAGE &&
			   !annk_nodeset_add(&votes->voted[earlier], page))
			earlier++;
		if (earlier != ANNK_VOTES_FOR_PAGE - 1)
			continue;

		if (votes->due_count == votes->due_capacity)
			votes->due = repalloc(votes->due,
								  (votes->due_capacity *= 2) * sizeof(uint32));
		votes->due[votes->due_count++] = page * layout.per_page;
	}
}

uint32
annk_take_due_nodes(AnnkPageVotes *votes, uint32 *nodes, uint32 most)
{
	AnnkStore *store = votes->store;
	uint32 per_page = store->layout[votes->array].per_page;
	uint32 count = 0;

	if (votes->pages_taken == 0 && votes->nodes_taken == 0)
		annk_read_records_ahead(store, votes->array, votes->due,
								votes->due_count);

	while (count < most && votes->pages_taken < votes->due_count)
	{
		uint32 first = votes->due[votes->pages_taken];
		uint32 on_page = Min(per_page, store->meta.nodes - first);

		while (count < most && votes->nodes_taken < on_page)
			nodes[count++] = first + votes->nodes_taken++;
		if (votes->nodes_taken == on_page)
		{
			votes->pages_taken++;
			votes->nodes_taken = 0;
		}
	}
	if (count == 0)
		votes->due_count = votes->pages_taken = 0;
	return count;
}
