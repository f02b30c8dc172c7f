/*
 * explain.c
 *	  Saying what a search is to do, and what it did.
 */
#include "postgres.h"

#if PG_VERSION_NUM >= 180000
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#endif
#include "nodes/makefuncs.h"
#include "utils/builtins.h"
#include "utils/ruleutils.h"

#include "common/settings.h"
#include "plan/explain.h"
#include "plan/state.h"

void
annk_add_stats(AnnkScanStats *sum, const AnnkScanStats *more)
{
	if (more->router != ANNK_ROUTER_AUTO)
		sum->router = more->router;
	sum->walked |= more->walked;
	sum->by_pages |= more->by_pages;
	sum->swept_whole |= more->swept_whole;
	sum->used_matches |= more->used_matches;
	sum->used_conditions |= more->used_conditions;
	sum->exact |= more->exact;
	sum->lists_estimated += more->lists_estimated;
	sum->lists_probed += more->lists_probed;
	sum->codes_swept += more->codes_swept;
	sum->codes_walked += more->codes_walked;
	sum->nodes_expanded += more->nodes_expanded;
	sum->vectors_read += more->vectors_read;
	sum->rows_rejected += more->rows_rejected;
	sum->page_visits += more->page_visits;
}

const char *
annk_stats_router(const AnnkScanStats *stats)
{
	static const char *const names[ANNK_ROUTER_KINDS] = {
		[ANNK_ROUTER_KRT] = "krt",
		[ANNK_ROUTER_OPTIMIST] = "optimist",
		[ANNK_ROUTER_HRT] = "hrt",
		[ANNK_ROUTER_MEAN] = "mean",
	};

	return names[stats->router];
}

static void
add_word(StringInfo words, bool wanted, const char *word)
{
	if (wanted)
		appendStringInfo(words, "%s%s", words->len > 0 ? ", " : "", word);
}

char *
annk_stats_method(const AnnkScanStats *stats)
{
	StringInfoData words;

	initStringInfo(&words);
	add_word(&words, stats->walked, stats->by_pages ? "walk by pages" : "walk");
	add_word(&words,
			 !stats->walked &&
				 (stats->router != ANNK_ROUTER_AUTO || stats->swept_whole),
			 "sweep");
	add_word(&words, stats->used_conditions, "included");
	add_word(&words, stats->used_matches, "matches");
	add_word(&words, stats->exact, "exact");
	return words.data;
}

static void
explain_expr(const char *label, Expr *expr, List *context, ExplainState *es)
{
	ExplainPropertyText(
		label, deparse_expression((Node *) expr, context, es->verbose, false),
		es);
}

static const char *
describe_demand(const AnnkScanState *state)
{
	if (state->exprs[ANNK_EXPR_COUNT] != NULL)
		return "known at run time";
	if (state->plan.limit.rows == ANNK_ROWS_ALL)
		return "all";
	if (state->plan.limit.rows == ANNK_ROWS_UNKNOWN)
		return "unknown";
	return psprintf(INT64_FORMAT, state->plan.limit.rows);
}

static bool
is_exact(const AnnkScanState *state)
{
	const AnnkLimit *limit = &state->plan.limit;

	if (annk_settings.recall >= 1)
		return true;
	if (limit->approximate)
		return limit->rows == ANNK_ROWS_ALL;
	return annk_exact_radius || !limit->is_absent ||
		   state->exprs[ANNK_EXPR_BOUND] == NULL;
}

/* The counts are totals over all loops. */
static void
explain_searches(const AnnkScanState *state, ExplainState *es)
{
	AnnkScanStats stats = state->earlier;
	AnnkScanStats current = annk_scan_stats(state->scan);

	annk_add_stats(&stats, &current);
	ExplainPropertyText("Method", annk_stats_method(&stats), es);
	if (annk_stats_router(&stats) != NULL)
		ExplainPropertyText("Router", annk_stats_router(&stats), es);
	if (state->tuples.hides_counts)
		return;
	if (stats.lists_estimated > 0)
		ExplainPropertyInteger("Lists Estimated", NULL, stats.lists_estimated,
							   es);
	ExplainPropertyInteger("Lists Probed", NULL, stats.lists_probed, es);
	ExplainPropertyInteger("Codes Swept", NULL, stats.codes_swept, es);
	ExplainPropertyInteger("Codes Walked", NULL, stats.codes_walked, es);
	ExplainPropertyInteger("Nodes Expanded", NULL, stats.nodes_expanded, es);
	ExplainPropertyInteger("Vectors Read", NULL, stats.vectors_read, es);
	ExplainPropertyInteger("Rows Rejected", NULL, stats.rows_rejected, es);
	ExplainPropertyInteger("Page Visits", NULL, stats.page_visits, es);
	if (state->included != NULL)
		ExplainPropertyInteger("Heap Fetches", NULL, state->tuples.heap_fetches,
							   es);
}

void
annk_explain_scan(CustomScanState *node, List *ancestors, ExplainState *es)
{
	AnnkScanState *state = (AnnkScanState *) node;
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	List *context =
		set_deparse_context_plan(es->deparse_cxt, &plan->scan.plan, ancestors);
	const char *index = RelationGetRelationName(state->index);
	Expr *bound = annk_plan_expr(plan, ANNK_EXPR_BOUND);
	Expr *index_filter = annk_plan_expr(plan, ANNK_EXPR_INDEX_FILTER);
	List *keys = (List *) annk_plan_expr(plan, ANNK_EXPR_KEYS);

	ExplainPropertyText(
		"Index Name",
		es->format == EXPLAIN_FORMAT_TEXT ? quote_identifier(index) : index,
		es);
	if (state->plan.ordered)
		explain_expr("Order By",
					 llast_node(TargetEntry, plan->custom_scan_tlist)->expr,
					 context, es);
	if (keys != NIL)
		explain_expr("Key Cond", make_ands_explicit(keys), context, es);
	if (bound != NULL)
		explain_expr("Index Cond", bound, context, es);
	if (index_filter != NULL)
		explain_expr("Index Filter", index_filter, context, es);
	if (state->included != NULL)
		ExplainPropertyBool("Index Only",
							annk_included_scan_is_index_only(state->included),
							es);
	ExplainPropertyText("Rows Wanted", describe_demand(state), es);
	ExplainPropertyText("Accuracy", is_exact(state) ? "exact" : "approximate",
						es);

	if (es->analyze && state->searches > 0)
		explain_searches(state, es);
}
