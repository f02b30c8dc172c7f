/*
 * key_cost.c
 *	  What a scan's key conditions leave it to search, as the planner sees it.
 *
 * A plan may serve any tenant, so this looks none up.  It takes their size from
 * the table's statistics, and the cost of a walk from any that is calibrated.
 */
#include "postgres.h"

#include "optimizer/optimizer.h"

#include "plan/clauses.h"
#include "plan/key_cost.h"
#include "search/effort.h"
#include "store/subindex.h"

/* To look a key up in the directory, in microseconds.  A guess. */
#define LOOKUP 5.0

/* Among so many subindexes a calibration is sought.  About a page of them. */
#define SUBINDEXES_READ 8

static void
scale_to_rows(AnnkMeta *meta, double rows)
{
	double share = rows / Max(meta->nodes - meta->free_nodes, 1);

	meta->lists = ceil(Min(share, 1) * meta->lists);
	meta->cells = ceil(Min(share, 1) * meta->cells);
	meta->sparse.chunks *= Min(share, 1);
	meta->sparse.free_chunks *= Min(share, 1);
	meta->nodes = Min(rows, PG_UINT32_MAX);
	meta->free_nodes = 0;
}

/* Takes the calibration of the subindex that is nearest in size. */
static void
borrow_calibration(AnnkStore *store, AnnkMeta *meta)
{
	uint32 count = Min(store->meta.tenants.subindexes, SUBINDEXES_READ);
	double least = INFINITY;

	for (uint32 number = 0; number < count; number++)
	{
		AnnkSubindexRecord record;
		double ratio;

		annk_read_records(store, ANNK_SUBINDEXES, number, 1, &record);
		if (record.calibration.rows == 0 ||
			record.calibration.router >= ANNK_ROUTER_KINDS)
			continue;
		ratio = fabs(log((double) record.calibration.rows / meta->nodes));
		if (ratio < least)
		{
			least = ratio;
			meta->calibration = record.calibration;
		}
	}
}

void
annk_cost_keys(PlannerInfo *root, IndexOptInfo *index, AnnkStore *store,
			   const AnnkKeyClauses *keys, AnnkKeyCosting *scope)
{
	double subindexes = Max(store->meta.tenants.subindexes, 1);
	double share;

	scope->rows = Max(index->tuples, 1);
	scope->lookups = 0;
	scope->searches = 1;
	scope->whole = scope->each = store->meta;
	if (!annk_meta_has_keys(&store->meta))
		return;

	share = clauselist_selectivity(root, keys->filters, index->rel->relid,
								   JOIN_INNER, NULL);
	scope->rows = Min(scope->rows, clamp_row_est(share * index->rel->tuples));
	scope->lookups = keys->conditions != NIL ? keys->values : 0;
	scope->searches =
		list_length(keys->conditions) == annk_planned_vector_column(index)
			? Min(keys->values, subindexes)
			: Max(share * subindexes, 1);

	scale_to_rows(&scope->whole, scope->rows);
	scale_to_rows(&scope->each, ceil(scope->rows / scope->searches));
	if (scope->each.nodes >= ANNK_LEAST_WALKED_ROWS)
		borrow_calibration(store, &scope->each);
}

double
annk_scope_microseconds(const AnnkKeyCosting *scope, double k, double depth)
{
	return scope->lookups * LOOKUP +
		   scope->searches *
			   annk_search_microseconds(&scope->each, &annk_settings, k, depth);
}
