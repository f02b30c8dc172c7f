/*
 * index_filter.c
 *	  Choosing the filters that a search tests on the index's included columns.
 *
 * Such a filter runs before all others, and meets rows that are dead or hidden
 * by row security.  So it must be leakproof.  Or else it must be a term, which
 * raises no error, and have no policy to wait for.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/restrictinfo.h"

#include "plan/index_filter.h"
#include "plan/terms.h"
#include "scan/matches.h"

static bool
is_included(const IndexOptInfo *index, const Node *node)
{
	for (int i = index->nkeycolumns; i < index->ncolumns; i++)
		if (IsA(node, Var) &&
			((const Var *) node)->varattno == index->indexkeys[i])
			return true;
	return false;
}

static bool
needs_only_included(const IndexOptInfo *index, Node *clause)
{
	List *columns = pull_var_clause(clause, PVC_INCLUDE_PLACEHOLDERS);
	ListCell *cell;

	foreach(cell, columns)
		if (!is_included(index, lfirst(cell)))
			return false;
	return columns != NIL && !contain_subplans(clause) &&
		   !contain_volatile_functions(clause);
}

AnnkIndexFilter
annk_choose_index_filter(PlannerInfo *root, const IndexOptInfo *index)
{
	RelOptInfo *rel = index->rel;
	AnnkIndexFilter filter = {.selectivity = 1};
	List *chosen = NIL;
	List *tested = NIL;
	Bitmapset *tested_columns = NULL;
	bool evaluates = false;
	ListCell *cell;

	if (index->ncolumns == index->nkeycolumns)
		return filter;

	foreach(cell, rel->baserestrictinfo)
	{
		RestrictInfo *clause = lfirst(cell);
		AnnkTerm *term;

		if (!needs_only_included(index, (Node *) clause->clause))
			continue;
		term = annk_parse_term(clause->clause);
		if (contain_leaked_vars((Node *) clause->clause) &&
			(term == NULL || !restriction_is_securely_promotable(clause, rel)))
			continue;

		chosen = lappend(chosen, clause);
		evaluates |= term == NULL || term->needs_evaluation;
		if (term == NULL)
			continue;
		tested = lappend(tested, clause);
		tested_columns = bms_add_member(tested_columns, term->column->varattno);
	}
	if (chosen == NIL)
		return filter;

	filter.clause = make_ands_explicit(extract_actual_clauses(chosen, false));
	filter.selectivity =
		Max(clauselist_selectivity(root, chosen, rel->relid, JOIN_INNER, NULL),
			1 / Max(rel->tuples, 1));
	filter.has_tests = tested != NIL;
	filter.row_microseconds = annk_conditions_microseconds(
		bms_num_members(tested_columns),
		evaluates
			? clauselist_selectivity(root, tested, rel->relid, JOIN_INNER, NULL)
			: 0);
	return filter;
}
