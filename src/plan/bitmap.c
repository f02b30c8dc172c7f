/*
 * bitmap.c
 *	  Finding other indexes of a table that serve its filters.
 */
#include "postgres.h"

#include "optimizer/cost.h"
#include "optimizer/paths.h"

#include "plan/bitmap.h"

/* The index part of the cheapest of "paths" that can make a bitmap. */
static Path *
bitmap_among(List *paths)
{
	ListCell *cell;

	foreach(cell, paths)
	{
		Path *path = lfirst(cell);
		IndexPath *scan = (IndexPath *) path;

		if (path->param_info != NULL)
			continue;
		if (IsA(path, BitmapHeapPath))
			return ((BitmapHeapPath *) path)->bitmapqual;
		if (IsA(path, IndexPath) && scan->indexinfo->amhasgetbitmap &&
			scan->indexorderbys == NIL &&
			(scan->indexclauses != NIL || scan->indexinfo->indpred != NIL))
			return path;
	}
	return NULL;
}

/*
 * A sequential scan displaces the index paths of a filter that keeps many rows.
 * Their bitmaps alone are still far cheaper, so plan them again without it.
 */
static List *
index_paths_alone(PlannerInfo *root, RelOptInfo *rel, List *extra_clauses)
{
	RelOptInfo saved = *rel;
	List *paths;
	ListCell *cell;

	rel->pathlist = NIL;
	rel->consider_parallel = false;
	rel->joininfo = NIL;
	rel->has_eclass_joins = false;
	rel->baserestrictinfo =
		list_concat_copy(saved.baserestrictinfo, extra_clauses);
	rel->indexlist = NIL;
	foreach(cell, saved.indexlist)
	{
		IndexOptInfo *index = palloc(sizeof(IndexOptInfo));

		*index = *lfirst_node(IndexOptInfo, cell);
		index->indrestrictinfo =
			list_concat_copy(index->indrestrictinfo, extra_clauses);
		if (index->amhasgetbitmap)
			rel->indexlist = lappend(rel->indexlist, index);
	}

	create_index_paths(root, rel);
	paths = rel->pathlist;
	*rel = saved;
	return paths;
}

Path *
annk_find_bitmap(PlannerInfo *root, RelOptInfo *rel, List *extra_clauses)
{
	Path *bitmap = NULL;

	if (!enable_bitmapscan || list_length(rel->indexlist) < 2)
		return NULL;
	if (extra_clauses == NIL)
		bitmap = bitmap_among(rel->pathlist);
	if (bitmap == NULL)
		bitmap = bitmap_among(index_paths_alone(root, rel, extra_clauses));
	return bitmap;
}
