/*
 * list_tree.c
 *	  Checking the tree over the lists.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "check/state.h"
#include "search/list_tree.h"

/* Children come after their parent, so there is no circle. */
static void
check_tree_nodes(AnnkCheck *check)
{
	AnnkStore *store = &check->store;
	const AnnkMeta *meta = &store->meta;
	AnnkKrtNode *node = palloc(store->layout[ANNK_KRT_NODES].record_bytes);
	uint64 entries = 0;

	for (uint32 number = 0; number < meta->krt_nodes; number++)
	{
		CHECK_FOR_INTERRUPTS();
		annk_read_records(store, ANNK_KRT_NODES, number, 1, node);
		if ((!node->is_leaf && node->first <= number) ||
			(uint64) node->first + node->count >
				(node->is_leaf ? meta->krt_entries : meta->krt_nodes))
			annk_check_fail(check, ANNK_KRT_NODES, number,
							"Tree node %u leads out of the tree.", number);
		entries += node->is_leaf ? node->count : 0;
	}
	if (entries != meta->krt_entries)
		annk_check_fail_meta(check, "The tree's leaves miscount their lists.");
	pfree(node);
}

void
annk_check_list_tree(AnnkCheck *check)
{
	AnnkStore *store = &check->store;
	const AnnkMeta *meta = &store->meta;

	/* Such a tree's records may be half overwritten by the next one's. */
	if (!annk_has_list_tree(meta))
		return;

	if (meta->krt_lists > (meta->krt_nodes > 0 ? meta->lists : 0))
		annk_check_fail_meta(check, "The tree covers lists that it cannot.");
	check_tree_nodes(check);

	for (uint32 entry = 0; entry < meta->krt_entries; entry++)
	{
		uint32 list;

		CHECK_FOR_INTERRUPTS();
		annk_read_records(store, ANNK_KRT_ENTRIES, entry, 1, &list);
		if (list >= meta->lists)
			annk_check_fail(check, ANNK_KRT_ENTRIES, entry,
							"The tree names list %u, which does not exist.",
							list);
	}
}
