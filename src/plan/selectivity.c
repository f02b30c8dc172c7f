/*
 * selectivity.c
 *	  Correcting the planner's estimate of the rows within a radius.
 *
 * "distance < r" is a comparison of two float8 values, for which PostgreSQL has
 * no statistics and guesses a third.  No hook runs before it applies that
 * guess, so the estimates are corrected afterwards.
 */
#include "postgres.h"

#include "access/genam.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "parser/parsetree.h"
#include "utils/selfuncs.h"

#include "plan/privilege.h"
#include "plan/selectivity.h"

/*
 * A sample takes about as long as a search, so it would slow down a query that
 * other conditions leave with fewer rows than this.  A guess.
 */
#define MIN_ROWS_TO_SAMPLE 50

/* The value of an expression, if the planner can tell it; otherwise NULL. */
static NullableDatum
value_at_plan_time(PlannerInfo *root, Expr *expr)
{
	Const *value = (Const *) estimate_expression_value(root, (Node *) expr);

	if (!IsA(value, Const))
		return (NullableDatum){.isnull = true};
	return (NullableDatum){value->constvalue, value->constisnull};
}

AnnkRadiusShares
annk_estimate_bound(PlannerInfo *root, IndexOptInfo *index,
					const AnnkBound *bound)
{
	Relation relation = index_open(index->indexoid, NoLock);
	NullableDatum threshold = value_at_plan_time(root, bound->threshold);
	double radius = NAN;
	AnnkRadiusShares shares;

	if (!threshold.isnull)
		radius = annk_line_distance(&bound->distance.line, threshold.value,
									exprType((Node *) bound->threshold));

	if (radius == INFINITY)
		shares = (AnnkRadiusShares){1, 1, 0};
	else if (!isfinite(radius) || index->rel->rows < MIN_ROWS_TO_SAMPLE ||
			 !annk_user_sees_every_row(relation->rd_index->indrelid) ||
			 !annk_estimate_radius(
				 relation, value_at_plan_time(root, bound->distance.query),
				 radius, &shares))
	{
		AnnkStore store;

		/* A radius is usually narrow, like the range of a BETWEEN. */
		annk_store_open(&store, relation);
		shares.within = DEFAULT_RANGE_INEQ_SEL;
		shares.open = Max(shares.within, annk_usual_open_share(&store.meta));
		shares.skipped = 0;
	}
	index_close(relation, NoLock);
	return shares;
}

static void
scale_paths(List *paths, double factor)
{
	ListCell *cell;

	foreach(cell, paths)
	{
		Path *path = lfirst(cell);

		path->rows = clamp_row_est(path->rows * factor);
	}
}

/* A parent's rows were summed from its children's before they had paths. */
static void
add_rows_to_parents(PlannerInfo *root, RelOptInfo *rel, double rows)
{
	while (IS_OTHER_REL(rel))
	{
		rel = find_base_rel(root,
							root->append_rel_array[rel->relid]->parent_relid);
		rel->rows = clamp_row_est(rel->rows + rows);
	}
}

void
annk_set_selectivity(PlannerInfo *root, RelOptInfo *rel, RestrictInfo *clause,
					 Selectivity selectivity)
{
	double old_rows = rel->rows;
	ListCell *cell;

	/* This is where clause_selectivity() caches its results. */
	clause->norm_selec = clause->outer_selec = selectivity;
	if (!list_member_ptr(rel->baserestrictinfo, clause))
		return;

	rel->rows = clamp_row_est(
		rel->tuples * clauselist_selectivity(root, rel->baserestrictinfo, 0,
											 JOIN_INNER, NULL));
	add_rows_to_parents(root, rel, rel->rows - old_rows);
	scale_paths(rel->pathlist, rel->rows / old_rows);
	scale_paths(rel->partial_pathlist, rel->rows / old_rows);
	foreach(cell, rel->ppilist)
	{
		ParamPathInfo *params = lfirst(cell);

		params->ppi_rows =
			clamp_row_est(params->ppi_rows * rel->rows / old_rows);
	}
}
