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

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "optimizer/cost.h"
#include "optimizer/paramassign.h"
#include "optimizer/pathnode.h"

#include "plan/node.h"
#include "plan/stragglers.h"
#include "store/compat.h"

/* The inputs of a path that decide the order of its rows. */
static List *
ordering_inputs(Path *path)
{
	switch (nodeTag(path))
	{
		case T_LimitPath:
			return list_make1(((LimitPath *) path)->subpath);
		case T_LockRowsPath:
			return list_make1(((LockRowsPath *) path)->subpath);
		case T_ProjectionPath:
			return list_make1(((ProjectionPath *) path)->subpath);
		case T_ProjectSetPath:
			return list_make1(((ProjectSetPath *) path)->subpath);
		case T_IncrementalSortPath:
			return list_make1(((IncrementalSortPath *) path)->spath.subpath);
		case T_UpperUniquePath:
			return list_make1(((UpperUniquePath *) path)->subpath);
		case T_MaterialPath:
			return list_make1(((MaterialPath *) path)->subpath);
		case T_NestPath:
		case T_MergePath:
			return list_make1(((JoinPath *) path)->outerjoinpath);
		case T_AppendPath:
			return ((AppendPath *) path)->subpaths;
		case T_MergeAppendPath:
			return ((MergeAppendPath *) path)->subpaths;
		case T_CustomPath:
			return ((CustomPath *) path)->custom_paths;
		default:
			return NIL;
	}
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
	foreach(cell, ordering_inputs(path))
	{
		CustomPath *scan = annk_find_straggling_scan(lfirst(cell));

		if (scan != NULL)
			return scan;
	}
	return NULL;
}

/* Repeats the LIMIT of an enclosing query, so that the Sort reads no more. */
static Path *
add_outer_limit(PlannerInfo *root, RelOptInfo *rel, Path *path,
				const AnnkPath *scan)
{
	Node *count = (Node *) scan->exprs[ANNK_EXPR_COUNT];
	int64 rows = scan->search.limit.rows;

	if (count == NULL)
		count = (Node *) makeConst(INT8OID, -1, InvalidOid, sizeof(int64),
								   Int64GetDatum(rows), false, FLOAT8PASSBYVAL);
	else
		rows = -1; /* the planner's mark for "unknown" */
	return (Path *) create_limit_path(root, rel, path, NULL, count,
									  LIMIT_OPTION_COUNT, 0, rows);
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
	ListCell *cell;

	if (root->sort_pathkeys == NIL)
		return;

	foreach(cell, final_rel->pathlist)
	{
		Path *path = lfirst(cell);
		CustomPath *found = annk_find_straggling_scan(path);
		AnnkPath scan;

		if (found == NULL)
			continue;
		scan = annk_path_of(found);
		if (scan.search.limit.is_outer && !scan.search.limit.is_final)
			path = add_outer_limit(root, final_rel, path, &scan);
		path = add_sort(root, final_rel, path);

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
