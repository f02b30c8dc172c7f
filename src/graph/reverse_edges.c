/*
 * reverse_edges.c
 *	  Offers the reverses of edges, and takes such offers up.
 *
 * The offers go through HashPrune, so near duplicates, which lie in one
 * direction, get one edge between them.
 */
#include "graph/reverse_edges.h"

#include <string.h>

#include "base/assert.h"

int
annk_offer_reverse_edges(const AnnkGraphParams *params, uint32_t node,
						 const AnnkSlot *candidates, const uint32_t *edges,
						 int count, AnnkOffer *offers)
{
	int made = 0;

	for (int rank = 0; rank < count && rank < params->reversed_edges; rank++)
	{
		const AnnkSlot *slot = candidates + rank;

		/* Edges mostly keep the order of their candidates. */
		while (annk_slot_node(*slot) != edges[rank])
			if (++slot == candidates + params->merged_slots)
				slot = candidates;

		/* A group of near duplicates is entered at its representative. */
		if (!annk_slot_is_pinned(*slot))
			offers[made++] =
				(AnnkOffer){edges[rank], annk_slot_reversed(*slot, node, rank)};
	}
	return made;
}

/* Returns the node's place among the edges, or else "count". */
static int
find_edge(const uint32_t *edges, int count, uint32_t node)
{
	int at = 0;

	while (at < count && edges[at] != node)
		at++;
	return at;
}

int
annk_add_reverse_edges(const AnnkGraphParams *params, const AnnkSlot *offered,
					   uint32_t *edges, int count, int essential)
{
	int offers = annk_reservoir_count(offered, params->merged_slots);

	ANNK_ASSERT(essential <= count && count <= params->degree);

	/* Each goes in after those that stay, and may push the last edge out. */
	for (int i = 0; i < offers && essential < params->degree; i++)
	{
		uint32_t node = annk_slot_node(offered[i]);
		int at = find_edge(edges, count, node);

		if (at < essential)
			continue;
		if (at == params->degree)
			at--;
		else if (at == count)
			count++;
		memmove(edges + essential + 1, edges + essential,
				(at - essential) * sizeof(uint32_t));
		edges[essential++] = node;
	}
	return count;
}
