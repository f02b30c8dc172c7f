/*
 * stream.c
 *	  Choosing between a search under a join and a sort of the join's rows.
 *
 * The fewer rows a join keeps, the further a search must go to fill the LIMIT,
 * and the less there is to sort.  The planner weighs the two badly, as it does
 * not charge for detoasting a vector.  The scan's costs make up for that only
 * against other scans of its table (see cost.c), so here, where the join's size
 * is known, the two plans are compared by their predicted times.
 */
#include "postgres.h"

#include "optimizer/cost.h"
#include "optimizer/pathnode.h"

#include "plan/cost.h"
#include "plan/stragglers.h"
#include "plan/stream.h"
#include "store/compat.h"

static bool
sort_is_faster(PlannerInfo *root, const CustomPath *scan, const Path *sort)
{
	AnnkSearchPlan search = annk_path_of(scan).search;
	RelOptInfo *table = scan->path.parent;
	double wanted =
		search.limit.rows > 0 ? search.limit.rows : ANNK_USUAL_LIMIT;

	if (table->top_parent_relids != NULL)
		table =
			find_base_rel(root, bms_singleton_member(table->top_parent_relids));

	return sort->total_cost / ANNK_USUAL_COST_PER_MICROSECOND +
			   sort->rows * search.distance_microseconds <
		   table->rows * Min(1, wanted / sort->rows) *
			   search.streamed_row_microseconds;
}

void
annk_drop_slow_streams(PlannerInfo *root, RelOptInfo *ordered_rel)
{
	Path *sort = NULL;
	ListCell *cell;

	if (bms_membership(root->all_baserels) != BMS_MULTIPLE || !enable_sort)
		return;

	/* The list is in order of total cost. */
	foreach(cell, ordered_rel->pathlist)
		if (sort == NULL && annk_find_straggling_scan(lfirst(cell)) == NULL)
			sort = lfirst(cell);
	if (sort == NULL || annk_disabled_nodes(sort))
		return;

	foreach(cell, ordered_rel->pathlist)
	{
		CustomPath *scan = annk_find_straggling_scan(lfirst(cell));

		if (scan != NULL && sort_is_faster(root, scan, sort))
			ordered_rel->pathlist =
				foreach_delete_current(ordered_rel->pathlist, cell);
	}
}
