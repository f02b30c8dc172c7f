/*
 * stragglers.c
 *	  Sorting the result of a LIMIT whose scan may return a near row late.
 *
 * Under a join, a scan cannot know how many rows will be read, and widens its
 * search as they are.  A row that it then finds to be nearer than one that it
 * has returned is a straggler, and comes after all the others.  The path claims
 * to be sorted all the same, and a Sort above the Limit makes that true.
 *
 * The Sort is above the OFFSET too.  Each page is then a slice of one sequence
 * of rows, and a straggler cannot push a row from one page onto the next.
 */
#include "postgres.h"

#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/paramassign.h"
#include "optimizer/pathnode.h"
#include "optimizer/planner.h"

#include "plan/node.h"
#include "plan/stragglers.h"
#include "plan/tie_sort.h"
#include "store/compat.h"

/* The link to the one input whose order a path keeps, if there is one. */
static Path **
ordering_input(Path *path)
{
	switch (nodeTag(path))
	{
		case T_LimitPath:
			return &((LimitPath *) path)->subpath;
		case T_LockRowsPath:
			return &((LockRowsPath *) path)->subpath;
		case T_ProjectionPath:
			return &((ProjectionPath *) path)->subpath;
		case T_ProjectSetPath:
			return &((ProjectSetPath *) path)->subpath;
		case T_SortPath:
		case T_IncrementalSortPath:
			return &((SortPath *) path)->subpath;
		case T_AnnkUniquePath:
			return &((AnnkUniquePath *) path)->subpath;
		case T_MaterialPath:
			return &((MaterialPath *) path)->subpath;
		case T_NestPath:
		case T_MergePath:
			return &((JoinPath *) path)->outerjoinpath;
		default:
			return NULL;
	}
}

/* All the inputs of a path that decide the order of its rows. */
static List *
ordering_inputs(Path *path)
{
	Path **input = ordering_input(path);

	if (input != NULL)
		return list_make1(*input);
	if (IsA(path, AppendPath))
		return ((AppendPath *) path)->subpaths;
	if (IsA(path, MergeAppendPath))
		return ((MergeAppendPath *) path)->subpaths;
	return IsA(path, CustomPath) ? ((CustomPath *) path)->custom_paths : NIL;
}

/* Is this a sort of rows that are in order by its first key already? */
static bool
sorts_ties(Path *path)
{
	List *input_keys;

	if (!IsA(path, SortPath) && !IsA(path, IncrementalSortPath))
		return false;
	input_keys = ((SortPath *) path)->subpath->pathkeys;
	return input_keys != NIL &&
		   linitial(input_keys) == linitial(path->pathkeys);
}

CustomPath *
annk_find_straggling_scan(Path *path)
{
	ListCell *cell;

	if (annk_is_search_path(path))
	{
		AnnkLimit limit = annk_path_of((CustomPath *) path).search.limit;

		return annk_limit_has_stragglers(&limit) ? (CustomPath *) path : NULL;
	}
	if (IsA(path, SortPath) && !sorts_ties(path))
		return NULL;

	foreach(cell, ordering_inputs(path))
	{
		CustomPath *scan = annk_find_straggling_scan(lfirst(cell));

		/* A full sort reads a stream to its end, and so leaves it in order. */
		if (scan != NULL &&
			(!IsA(path, SortPath) || annk_path_of(scan).search.limit.is_final))
			return scan;
	}
	return NULL;
}

bool
annk_find_straggling_limit(RelOptInfo *rel, AnnkLimit *limit)
{
	ListCell *cell;

	foreach(cell, rel->pathlist)
	{
		CustomPath *scan = annk_find_straggling_scan(lfirst(cell));

		if (scan != NULL)
		{
			*limit = annk_path_of(scan).search.limit;
			return true;
		}
	}
	return false;
}

/*
 * Keeps the sort for a tie-break from moving stragglers.  One with a volatile
 * key is left alone, as its pages can overlap with no index too.
 */
static void
replace_sort_of_ties(Path **link)
{
	for (; link != NULL; link = ordering_input(*link))
		if (sorts_ties(*link) &&
			!contain_volatile_functions((Node *) (*link)->pathtarget->exprs))
			*link = annk_tie_sort_path(*link);
}

/*
 * Applies the LIMIT and OFFSET of an enclosing query to every path of this one,
 * so that the Sort can go above them.  That query then has no more to skip.
 */
static void
push_down_limit(PlannerInfo *root, RelOptInfo *rel, const AnnkLimit *limit)
{
	PlannerInfo *outer = root->parent_root;
	int64 count = limit->page_rows;
	int64 offset = limit->rows - limit->page_rows;
	Query *query;
	ListCell *cell;

	while (!limit_needed(outer->parse))
		outer = outer->parent_root;
	query = outer->parse;

	/* This is the planner's mark for a value that it cannot estimate. */
	if (limit->rows == ANNK_ROWS_UNKNOWN)
	{
		count = -1;
		offset = query->limitOffset != NULL ? -1 : 0;
	}

	foreach(cell, rel->pathlist)
		lfirst(cell) = create_limit_path(
			root, rel, lfirst(cell), query->limitOffset,
			copyObject(query->limitCount), LIMIT_OPTION_COUNT, offset, count);
	rel->partial_pathlist = NIL;
	query->limitOffset = NULL;
}

/* The Sort is part of the scan's promise, so enable_sort does not count. */
static Path *
add_sort(PlannerInfo *root, RelOptInfo *rel, Path *input)
{
	Path *sort =
		(Path *) create_sort_path(root, rel, input, root->sort_pathkeys, -1);

	sort->startup_cost = sort->total_cost = input->total_cost;
	if (!enable_sort)
		annk_disable_nodes(sort, -1);
	return sort;
}

void
annk_sort_stragglers(PlannerInfo *root, RelOptInfo *final_rel)
{
	AnnkLimit limit;
	ListCell *cell;

	if (root->sort_pathkeys == NIL ||
		!annk_find_straggling_limit(final_rel, &limit))
		return;
	if (limit.is_outer && !limit.has_outer_tie_break)
		push_down_limit(root, final_rel, &limit);

	foreach(cell, final_rel->pathlist)
	{
		Path *path = lfirst(cell);
		CustomPath *scan = annk_find_straggling_scan(path);

		if (scan == NULL)
			continue;
		replace_sort_of_ties(&path);
		path = add_sort(root, final_rel, path);

		/*
		 * Such a scan claims only one page, and the Limit took the OFFSET off.
		 */
		if (limit.is_final)
			path->rows = Max(path->rows, scan->path.rows);

		/*
		 * WHERE CURRENT OF takes the row that was locked last, and the Sort has
		 * read them all.  So lock each again as it leaves.
		 */
		if (root->parse->rowMarks != NIL && root->parent_root == NULL)
			path = (Path *) create_lockrows_path(
				root, final_rel, path, copyObject(root->rowMarks),
				assign_special_exec_param(root));
		lfirst(cell) = path;
	}
}
