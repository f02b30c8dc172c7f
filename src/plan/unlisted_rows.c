/*
 * unlisted_rows.c
 *	  Reading the rows whose distance is NULL or NaN apart from the search.
 */
#include "postgres.h"

#include "plan/unlisted_rows.h"

static int
compare_tids(const void *a, const void *b)
{
	return ItemPointerCompare((ItemPointer) a, (ItemPointer) b);
}

AnnkUnlistedRows
annk_unlisted_rows_read(Relation index, AnnkUnlistedKind kind,
						const AnnkKeySet *keys)
{
	AnnkUnlistedRows rows = {0};
	Size capacity = 0;
	AnnkStore store;
	AnnkChain chain;
	AnnkCell cell;

	annk_store_open(&store, index);
	chain = annk_chain_from(store.meta.unlisted[kind].first_cell);
	while (annk_unlisted_next(&store, kind, &chain, &cell))
	{
		if (capacity == 0)
			rows.tids = palloc((capacity = ANNK_CELL_CAPACITY) *
							   sizeof(ItemPointerData));
		else if (rows.count + cell.count > capacity)
			rows.tids = repalloc_huge(rows.tids, (capacity *= 2) *
													 sizeof(ItemPointerData));
		for (uint32 i = 0; i < cell.count; i++)
			if (keys == NULL || annk_key_set_has_upper(keys, cell.nodes[i]))
				rows.tids[rows.count++] = cell.tids[i];
	}

	if (rows.count > 1)
		qsort(rows.tids, rows.count, sizeof(ItemPointerData), compare_tids);
	return rows;
}

bool
annk_unlisted_rows_contain(const AnnkUnlistedRows *rows, ItemPointer tid)
{
	return rows->count > 0 && bsearch(tid, rows->tids, rows->count,
									  sizeof(ItemPointerData), compare_tids);
}
