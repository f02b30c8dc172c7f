/*
 * check.c
 *	  The order of a check's steps, and the metapage's own invariants.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/snapmgr.h"

#include "check/check.h"
#include "check/state.h"
#include "write/writer.h"

/* Infinity is valid: it is the effort for a recall that was never reached. */
static bool
curves_are_numbers(const AnnkCurves curves)
{
	for (int depth = 0; depth < ANNK_CURVE_DEPTHS; depth++)
		for (int level = 0; level < ANNK_CURVE_LEVELS; level++)
			if (isnan(curves[depth][level]))
				return false;
	return true;
}

void
annk_check_calibration(AnnkCheck *check, const AnnkCalibration *calibration,
					   uint64 inserts)
{
	bool sound = curves_are_numbers(calibration->walk) &&
				 curves_are_numbers(calibration->walk_codes);

	for (int router = 0; router < ANNK_ROUTER_KINDS; router++)
		sound &= curves_are_numbers(calibration->sweep[router]);
	if (!sound)
		annk_check_fail_meta(check, "The calibration holds a NaN.");
	if (calibration->inserts > inserts)
		annk_check_fail_meta(check, "The calibration follows more inserts "
									"than there have been.");
}

/* Checks what is not checked anyway each time that the metapage is read. */
static void
check_metapage(AnnkCheck *check)
{
	const AnnkMeta *meta = &check->store.meta;
	bool has_pending =
		!annk_meta_is_sparse(meta) && annk_meta_pending_rows(meta) > 0;

	if (meta->metric != check->column.metric ||
		meta->element_bytes != check->column.type->element_bytes ||
		annk_meta_is_sparse(meta) != annk_column_is_sparse(&check->column))
		annk_check_fail_meta(check, "The metric or the element size is not "
									"that of the operator class.");

	if (!annk_meta_is_trained(meta) && (has_pending || meta->lists > 0))
		annk_check_fail_meta(check,
							 "An untrained index has lists or pending nodes.");
	if (annk_meta_has_keys(meta) !=
		(annk_vector_column(check->store.index) > 0))
		annk_check_fail_meta(
			check,
			"The metapage and the catalog disagree on whether there are keys.");
	annk_check_calibration(check, &meta->calibration, meta->inserts);
}

/* Checks the first "count" records of an array that holds only floats. */
static void
check_floats(AnnkCheck *check, AnnkArray array, uint32 count, const char *name)
{
	Size bytes = check->store.layout[array].record_bytes;
	float *record = palloc(bytes);

	for (uint32 number = 0; number < count; number++)
	{
		CHECK_FOR_INTERRUPTS();
		annk_read_records(&check->store, array, number, 1, record);
		if (!annk_floats_are_finite(record, bytes / sizeof(float)))
			annk_check_fail(check, array, number, "%s %u is not finite.", name,
							number);
	}
	pfree(record);
}

void
annk_check_index(Relation index, Relation table, bool against_heap)
{
	MemoryContext outer = annk_workspace_begin();
	AnnkCheck check = {0};
	Snapshot snapshot = NULL;

	annk_column_of(index, &check.column);
	annk_store_open(&check.store, index);
	check.store.strategy = GetAccessStrategy(BAS_BULKREAD);
	check.members = annk_sorter_begin(maintenance_work_mem / 2);
	if (against_heap)
	{
		/*
		 * The transaction's snapshot might be older than the index, and see
		 * rows that the build had no need to include.
		 */
		snapshot = RegisterSnapshot(GetLatestSnapshot());
		check.rows = annk_sorter_begin(maintenance_work_mem / 2);
		if (annk_meta_has_fine_codes(&check.store.meta))
			check.table_reader =
				annk_table_reader_begin(index, table, snapshot);
	}

	check.included = annk_included_of(index, &check.store.meta);
	check_metapage(&check);
	annk_check_pages(&check);
	if (!annk_metric_has_bits(check.column.metric))
		check_floats(&check, ANNK_QUERIES, check.store.meta.queries,
					 "Stored query");
	check_floats(&check, ANNK_LOCAL_ORIGINS, check.store.meta.origins,
				 "Local origin");
	annk_check_cells(&check);
	annk_check_list_tree(&check);
	annk_check_nodes(&check);
	annk_sorter_end(check.members);
	if (annk_meta_is_sparse(&check.store.meta))
		annk_check_sparse(&check);
	annk_check_bounds(&check);
	annk_check_tenants(&check);
	if (check.table_reader != NULL)
		annk_table_reader_end(check.table_reader);
	if (against_heap)
	{
		annk_check_heap(&check, table, snapshot);
		annk_sorter_end(check.rows);
		UnregisterSnapshot(snapshot);
	}
	annk_check_tid_map(&check);
	annk_workspace_end(outer);
}
