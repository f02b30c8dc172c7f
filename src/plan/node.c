/*
 * node.c
 *	  Turning the chosen path into a plan node.
 */
#include "postgres.h"

#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/appendinfo.h"
#include "optimizer/optimizer.h"
#include "optimizer/paramassign.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/tlist.h"

#include "plan/node.h"
#include "plan/subplans.h"
#include "store/compat.h"

typedef struct OuterVarContext
{
	PlannerInfo *root;
	Index relid; /* of the scanned table */
} OuterVarContext;

/*
 * Replaces the columns of other tables with a nested loop's parameters.  The
 * planner does that to all of a custom scan's expressions but its scan tuple.
 */
static Node *
replace_outer_vars(Node *node, void *arg)
{
	OuterVarContext *context = arg;

	if (node != NULL && IsA(node, Var) &&
		(Index) ((Var *) node)->varno != context->relid)
		return (Node *) replace_nestloop_param_var(context->root, (Var *) node);
	return expression_tree_mutator(node, replace_outer_vars, context);
}

/* The columns of the table that the query mentions, and then the distance. */
static List *
scan_tuple_of(PlannerInfo *root, Index relid, const AnnkPath *path, List *quals)
{
	List *mentions = list_make3(path->outputs, quals, path->distance);
	Node *distance = replace_outer_vars((Node *) path->distance,
										&(OuterVarContext){root, relid});
	List *columns = NIL;
	ListCell *cell;

	foreach(cell, pull_var_clause((Node *) mentions, PVC_RECURSE_PLACEHOLDERS))
		if ((Index) lfirst_node(Var, cell)->varno == relid)
			columns = add_to_flat_tlist(columns, list_make1(lfirst(cell)));
	return lappend(columns,
				   makeTargetEntry((Expr *) distance, list_length(columns) + 1,
								   NULL, false));
}

/*
 * A filter runs before the index has given the row's distance, so it must work
 * out its own.  A collation, which the operator ignores, keeps the planner from
 * taking the two for the same.
 */
static Node *
set_distance_apart(Node *node, void *distance)
{
	OpExpr *copy;

	if (node == NULL || !equal(node, distance))
		return expression_tree_mutator(node, set_distance_apart, distance);
	copy = copyObject(castNode(OpExpr, node));
	copy->inputcollid = C_COLLATION_OID;
	return (Node *) copy;
}

/* The index part of the whole Bitmap Heap Scan that the planner made. */
static Plan *
bitmap_of(Plan *plan)
{
	while (!IsA(plan, BitmapHeapScan))
		plan = outerPlan(plan);
	return outerPlan(plan);
}

/* As a bytea, the struct survives copyObject() and the trip to a worker. */
static Const *
pack_search(const AnnkSearchPlan *search)
{
	AnnkSearchPlan *copy = palloc(sizeof(AnnkSearchPlan));

	memcpy(copy, search, sizeof(AnnkSearchPlan));
	SET_VARSIZE(copy, sizeof(AnnkSearchPlan));
	return makeConst(BYTEAOID, -1, InvalidOid, -1, PointerGetDatum(copy), false,
					 false);
}

static AnnkSearchPlan
unpack_search(List *custom_private)
{
	Const *packed = linitial_node(Const, custom_private);
	AnnkSearchPlan search;

	memcpy(&search, DatumGetPointer(packed->constvalue), sizeof(search));
	return search;
}

AnnkSearchPlan
annk_search_plan(const CustomScan *plan)
{
	return unpack_search(plan->custom_private);
}

static List *
list_of_exprs(const AnnkPath *path)
{
	List *exprs = NIL;

	for (int i = 0; i < ANNK_EXPRS; i++)
		exprs = lappend(exprs, path->exprs[i]);
	return exprs;
}

List *
annk_path_private(const AnnkPath *path)
{
	List *fields =
		list_make5(pack_search(&path->search), list_of_exprs(path),
				   path->distance, path->bound_clause, path->join_filter);

	return lappend(fields, path->outputs);
}

AnnkPath
annk_path_of(const CustomPath *custom)
{
	List *fields = custom->custom_private;
	AnnkPath path = {.search = unpack_search(fields),
					 .distance = lthird(fields),
					 .bound_clause = lfourth(fields),
					 .join_filter = list_nth(fields, 4),
					 .outputs = llast(fields)};

	for (int i = 0; i < ANNK_EXPRS; i++)
		path.exprs[i] = list_nth(lsecond(fields), i);
	return path;
}

/* In a partitionwise join, the outer table becomes one of its partitions. */
static List *
reparameterize_by_child(PlannerInfo *root, List *custom_private,
						RelOptInfo *child)
{
	return (List *) annk_translate_to_child(root, (Node *) custom_private,
											child);
}

/*
 * The clauses come sorted with row security first.  Those that the predicate
 * of a partial index implies are kept, as a scan of the table needs them.
 */
static Plan *
plan_path(PlannerInfo *root, RelOptInfo *rel, CustomPath *custom, List *targets,
		  List *clauses, List *children)
{
	AnnkPath path = annk_path_of(custom);
	CustomScan *plan = makeNode(CustomScan);
	List *quals = extract_actual_clauses(clauses, false);

	if (path.join_filter != NULL)
		quals = lappend(quals, path.join_filter);
	plan->methods = &annk_plan_methods;
	plan->flags = custom->flags;
	plan->scan.scanrelid = rel->relid;
	plan->scan.plan.targetlist = targets;
	plan->custom_scan_tlist = scan_tuple_of(root, rel->relid, &path, quals);
	quals = list_difference(
		quals, make_ands_implicit(path.exprs[ANNK_EXPR_INDEX_FILTER]));
	if (!path.search.bound_is_filter)
		quals = list_delete(quals, path.bound_clause);
	plan->scan.plan.qual = (List *) set_distance_apart(
		annk_choose_subplans(root, rel, (Node *) quals,
							 path.search.rows_wanted),
		path.distance);
	plan->custom_private = list_make1(pack_search(&path.search));
	plan->custom_exprs = list_of_exprs(&path);
	if (children != NIL)
		plan->custom_plans = list_make1(bitmap_of(linitial(children)));
	return &plan->scan.plan;
}

const CustomPathMethods annk_path_methods = {
	.CustomName = ANNK_NODE_NAME,
	.PlanCustomPath = plan_path,
	.ReparameterizeCustomPathByChild = reparameterize_by_child,
};

const CustomScanMethods annk_plan_methods = {
	.CustomName = ANNK_NODE_NAME,
	.CreateCustomScanState = annk_create_scan_state,
};
