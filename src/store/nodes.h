/*
 * nodes.h
 *	  The life of a node: reserved, pending, linked, dead and free.
 *
 * Each function that changes something does so in edits that each leave a
 * valid index.  The caller holds no buffer lock.
 */
#ifndef ANNK_STORE_NODES_H
#define ANNK_STORE_NODES_H

#include "store/store.h"

#define ANNK_MOST_LINKS_ON_PAGE (ANNK_PAGE_BYTES / sizeof(AnnkLink))

/* A checked copy of the links that share one page. */
typedef struct AnnkLinkPage
{
	uint32 first;
	uint32 count;
	uint32 record_bytes;
	PGAlignedBlock records;
} AnnkLinkPage;

/* A node's edges as they were read, and as they should be. */
typedef struct AnnkEdgeChange
{
	uint32 node;
	int old_count;
	int new_count;
	uint32 *old_edges;
	uint32 *new_edges;
} AnnkEdgeChange;

static inline const AnnkLink *
annk_link_on_page(const AnnkLinkPage *page, uint32 i)
{
	return (const AnnkLink *) (page->records.data + i * page->record_bytes);
}

/* Is this a row that has, or is going to have, edges? */
static inline bool
annk_state_is_in_graph(AnnkNodeState state)
{
	return state == ANNK_NODE_UNLINKED || state == ANNK_NODE_LINKED;
}

/* Copies the links from "first" to the end of its page, or to "end". */
extern void annk_read_link_page(AnnkStore *store, uint32 first, uint32 end,
								AnnkLinkPage *page);

extern AnnkNodeState annk_node_state(AnnkStore *store, uint32 node);

/* Sorts node numbers, drops repeats, and returns how many are left. */
extern int annk_sort_nodes(uint32 *nodes, int count);
extern bool annk_nodes_contain(const uint32 *nodes, int count, uint32 node);

/*
 * Returns a node that is RESERVED for the row, has all its records, and is in
 * the TID map.
 */
extern uint32 annk_take_node(AnnkStore *store, ItemPointer tid);

/* Makes a RESERVED node of an untrained index UNLINKED. */
extern void annk_publish_node(AnnkStore *store, uint32 node);

/*
 * The same in a trained index, where it also writes the code and appends the
 * node to a pending list.  Returns false, having done nothing, if that is full.
 * A sparse vector has no code.
 */
extern bool annk_add_pending(AnnkStore *store, int pending, uint32 node,
							 const AnnkCode *code);

/* Removes a pending list's oldest nodes.  The caller holds its lock. */
extern void annk_remove_pending(AnnkStore *store, int pending, uint32 count);

/* Starts from the link's edges, with room for "degree" new ones; palloc'd. */
extern AnnkEdgeChange annk_edge_change_of(const AnnkStore *store, uint32 node,
										  const AnnkLink *link);

/*
 * Applies the changes, one to a node, in edits of a few pages; this sorts them.
 * Edges that a node gained since it was read stay if there is room.  Nodes
 * that have left the graph are skipped.
 */
extern void annk_apply_edge_changes(AnnkStore *store, AnnkEdgeChange *changes,
									int count);

/*
 * These take ascending nodes that share a page.  The caller is VACUUM, or holds
 * the reset lock exclusively.
 */
extern void annk_mark_nodes_dead(AnnkStore *store, const uint32 *nodes,
								 int count);
extern void annk_free_nodes(AnnkStore *store, const uint32 *nodes, int count);

#endif /* ANNK_STORE_NODES_H */
