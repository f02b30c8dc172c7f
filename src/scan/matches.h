/*
 * matches.h
 *	  The nodes of a filter's matches, and how long it takes to find them.
 */
#ifndef ANNK_SCAN_MATCHES_H
#define ANNK_SCAN_MATCHES_H

#include "common/tidset.h"
#include "scan/conditions.h"

/*
 * Nodes below the store's bound, in any state.  Every match that has a node is
 * among them, and some may be there twice.
 */
typedef struct AnnkNodeList
{
	uint32 *nodes; /* NULL if there is no such list */
	Size count;
} AnnkNodeList;

/*
 * Looks the set's TIDs up in the TID map.  Gives no list if the index has no
 * map, or the set has too many TIDs.  See annk_tid_map_get_all() for "exact".
 */
extern AnnkNodeList annk_nodes_of_tids(AnnkStore *store, const AnnkTidSet *set,
									   bool exact);

/* Stores the cell's nodes whose TIDs are in any set, and returns how many. */
static inline int
annk_nodes_of_cell(const AnnkCell *cell, const AnnkTidSet *set, uint32 *nodes)
{
	int count;

	if (set == NULL)
	{
		memcpy(nodes, cell->nodes, cell->count * sizeof(uint32));
		return cell->count;
	}
	count = annk_tidset_select(set, cell->tids, cell->count, nodes);
	for (int i = 0; i < count; i++)
		nodes[i] = cell->nodes[nodes[i]];
	return count;
}

/*
 * Takes out of a palloc'd bitmap of nodes those that are not listed, or that
 * fail a test of words.  NULL stands for all nodes, here and in the result, and
 * for no conditions.
 */
extern uint64 *annk_keep_matches(AnnkStore *store, uint64 *bitmap,
								 AnnkNodeList listed,
								 const AnnkConditions *conditions);

/* Roughly how long it takes to find the nodes of so many TIDs. */
extern double annk_tids_microseconds(const AnnkMeta *meta, double tids);

/*
 * The same for testing a row against conditions: so many tests of words, and an
 * evaluation for the share "evaluated" of the rows.
 */
extern double annk_conditions_microseconds(int tests, double evaluated);

#endif /* ANNK_SCAN_MATCHES_H */
