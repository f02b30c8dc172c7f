/*
 * pages.c
 *	  Giving every page of a query the plan of its first.
 *
 * Pages by LIMIT and OFFSET fit together only if they are cut from one sequence
 * of rows.  Left alone, the planner would turn from a search to a sort at some
 * OFFSET, and that page would repeat as many rows as the search had missed.  So
 * paths are costed and chosen as if there were no OFFSET.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "optimizer/cost.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"

#include "plan/node.h"
#include "plan/pages.h"
#include "plan/stragglers.h"
#include "store/compat.h"

/* Is there an OFFSET that the planner can see, and so would count? */
static bool
is_later_page(const AnnkLimit *limit)
{
	return limit->is_paged && limit->rows > limit->page_rows;
}

/* The planner uses both figures only for costs. */
void
annk_plan_as_first_page(PlannerInfo *root, const AnnkLimit *limit)
{
	if (!is_later_page(limit))
		return;
	if (root->limit_tuples > 0)
		root->limit_tuples = limit->page_rows;
	if (root->tuple_fraction >= 1)
		root->tuple_fraction = Min(root->tuple_fraction, limit->page_rows);
}

static Path **
below_projection(Path **link)
{
	return IsA(*link, ProjectionPath) ? &((ProjectionPath *) *link)->subpath
									  : link;
}

/*
 * A sort of the rows from several partitions' searches would move their
 * stragglers to earlier pages.  If "path" is one, merges those rows first. That
 * leaves the sort only ties, and gives the same first page.
 */
static void
merge_partitions(PlannerInfo *root, Path *path)
{
	SortPath *sort = (SortPath *) *below_projection(&path);
	Path **input;
	Path *merge;
	CustomPath *scan;

	if (!IsA(sort, SortPath))
		return;
	input = below_projection(&sort->subpath);
	if (!IsA(*input, AppendPath) ||
		(scan = annk_find_straggling_scan(*input)) == NULL ||
		!annk_path_of(scan).search.limit.is_final)
		return;

	merge = (Path *) annk_merge_path_of(root, (AppendPath *) *input,
										scan->path.pathkeys);
	merge->pathtarget = (*input)->pathtarget;
	*input = merge;
	sort->subpath->pathkeys = merge->pathkeys;
}

void
annk_add_page_paths(PlannerInfo *root, RelOptInfo *input_rel,
					RelOptInfo *ordered_rel)
{
	Path *input = input_rel->cheapest_total_path;
	AnnkLimit limit;
	ListCell *cell;

	/* The sort that the first page would get may have lost for its OFFSET. */
	if (root->limit_tuples > 0 &&
		annk_find_straggling_limit(input_rel, &limit) &&
		is_later_page(&limit) &&
		!pathkeys_contained_in(root->sort_pathkeys, input->pathkeys))
	{
		PathTarget *target =
			((Path *) linitial(ordered_rel->pathlist))->pathtarget;
		Path *sort = (Path *) create_sort_path(
			root, ordered_rel, input, root->sort_pathkeys, limit.page_rows);

		if (sort->pathtarget != target)
			sort = apply_projection_to_path(root, ordered_rel, sort, target);
		ordered_rel->pathlist = lappend(ordered_rel->pathlist, sort);
	}

	foreach(cell, ordered_rel->pathlist)
		merge_partitions(root, lfirst(cell));
}

Cost
annk_first_page_cost(PlannerInfo *root, Path *path, double rows)
{
	Path *top = *below_projection(&path);
	Cost cost = path->startup_cost + (path->total_cost - path->startup_cost) *
										 Min(1, rows / path->rows);

	/* A sort was costed for the rows that the OFFSET skips too. */
	if (IsA(top, SortPath) && root->limit_tuples > 0)
	{
		Path *input = ((SortPath *) top)->subpath;
		Path sort;

		annk_cost_sort(&sort, root, NIL, input->total_cost, input->rows,
					   input->pathtarget->width, 0, work_mem, rows);
		cost += sort.startup_cost - top->startup_cost;
	}
	return cost;
}

Path *
annk_first_page_path(PlannerInfo *root, List *paths, double rows,
					 bool may_stream)
{
	Path *best = NULL;
	ListCell *cell;

	foreach(cell, paths)
	{
		Path *path = lfirst(cell);

		if (!may_stream && annk_find_straggling_scan(path) != NULL)
			continue;
		if (best == NULL ||
			(annk_disabled_nodes(path) != annk_disabled_nodes(best)
				 ? annk_disabled_nodes(path) < annk_disabled_nodes(best)
				 : annk_first_page_cost(root, path, rows) <
					   annk_first_page_cost(root, best, rows)))
			best = path;
	}
	return best;
}

void
annk_keep_first_page_path(PlannerInfo *root, RelOptInfo *ordered_rel)
{
	AnnkLimit limit;

	if (annk_find_straggling_limit(ordered_rel, &limit) &&
		is_later_page(&limit))
		ordered_rel->pathlist = list_make1(annk_first_page_path(
			root, ordered_rel->pathlist, limit.page_rows, true));
}
