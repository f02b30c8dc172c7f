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
#include "plan/pages.h"
#include "plan/stragglers.h"
#include "plan/stream.h"
#include "store/compat.h"

static bool
sort_is_faster(PlannerInfo *root, const CustomPath *scan, Path *sort,
			   double rows)
{
	AnnkSearchPlan search = annk_path_of(scan).search;
	RelOptInfo *table = annk_whole_table(root, scan->path.parent);

	return annk_first_page_cost(root, sort, rows) /
				   ANNK_USUAL_COST_PER_MICROSECOND +
			   sort->rows * search.distance_microseconds <
		   table->rows * Min(1, rows / sort->rows) *
			   search.streamed_row_microseconds;
}

void
annk_drop_slow_streams(PlannerInfo *root, RelOptInfo *ordered_rel)
{
	AnnkLimit limit;
	double rows;
	Path *sort;
	ListCell *cell;

	if (bms_membership(root->all_baserels) != BMS_MULTIPLE || !enable_sort ||
		!annk_find_straggling_limit(ordered_rel, &limit))
		return;
	rows = limit.rows > 0 ? limit.page_rows : ANNK_USUAL_LIMIT;
	sort = annk_first_page_path(root, ordered_rel->pathlist, rows, false);
	if (sort == NULL || annk_disabled_nodes(sort))
		return;

	foreach(cell, ordered_rel->pathlist)
	{
		CustomPath *scan = annk_find_straggling_scan(lfirst(cell));

		if (scan != NULL && sort_is_faster(root, scan, sort, rows))
			ordered_rel->pathlist =
				foreach_delete_current(ordered_rel->pathlist, cell);
	}
}
