/*
 * subquery.c
 *	  Looking from a subquery that is being planned to the query around it.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"

#include "plan/subquery.h"

static bool
is_unplanned_subquery(PlannerInfo *root, RelOptInfo *rel)
{
	return rel != NULL && rel->rtekind == RTE_SUBQUERY &&
		   rel->subroot == NULL && !root->simple_rte_array[rel->relid]->inh &&
		   !IS_DUMMY_REL(rel);
}

/*
 * PostgreSQL links a subquery to its relation only once it is planned.  But it
 * plans those of a FROM clause in range table order, the arms of a UNION ALL in
 * the place of their parent.  So ours is the first that is still unplanned.
 */
RelOptInfo *
annk_subquery_rel(PlannerInfo *root)
{
	PlannerInfo *parent = root->parent_root;
	RelOptInfo *first = NULL;
	int first_place = PG_INT32_MAX;

	/* Sublinks and CTEs are planned before the base relations are known. */
	if (parent == NULL || bms_is_empty(parent->all_baserels) ||
		parent->parse->setOperations != NULL)
		return NULL;

	for (int relid = 1; relid < parent->simple_rel_array_size; relid++)
	{
		RelOptInfo *rel = parent->simple_rel_array[relid];
		int place = relid;

		if (!is_unplanned_subquery(parent, rel) || !IS_SIMPLE_REL(rel))
			continue;
		if (IS_OTHER_REL(rel))
		{
			place = bms_singleton_member(rel->top_parent_relids);
			if (IS_DUMMY_REL(parent->simple_rel_array[place]))
				continue;
		}
		if (place < first_place)
		{
			first = rel;
			first_place = place;
		}
	}
	return first != NULL && !IS_OTHER_REL(first) ? first : NULL;
}

/* Is there anything that the enclosing query's executor must supply? */
static bool
needs_own_query(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Param))
		return ((Param *) node)->paramkind != PARAM_EXTERN;
	return IsA(node, Var) || IsA(node, PlaceHolderVar) || IsA(node, SubPlan) ||
		   expression_tree_walker(node, needs_own_query, context);
}

bool
annk_subquery_may_evaluate(Node *expr)
{
	return !needs_own_query(expr, NULL) && !contain_volatile_functions(expr);
}
