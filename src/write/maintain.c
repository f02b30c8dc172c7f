/*
 * maintain.c
 *	  Finishing the upkeep that inserts do in bounded steps.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "calibrate/calibrate.h"
#include "store/subindex.h"
#include "write/link.h"
#include "write/locks.h"
#include "write/maintain.h"
#include "write/reorganise.h"
#include "write/segments.h"

/*
 * The shortest step of a calibration grows with the index, to a sweep of
 * 250,000 codes at this size.  Larger indexes leave calibration to VACUUM.
 */
#define MOST_NODES_CALIBRATED_IN_STEPS 1000000

/* Among fewer and larger lists, a sweep must read more for the same recall. */
static bool
must_calibrate(const AnnkWriter *writer)
{
	const AnnkMeta *meta = &writer->store.meta;

	return annk_calibration_is_due(meta) ||
		   (writer->lists_merged > meta->lists / 4 &&
			meta->nodes > meta->free_nodes);
}

void
annk_calibrate_if_due(AnnkWriter *writer)
{
	AnnkStore *store = &writer->store;
	bool has_keys = annk_meta_has_keys(&store->meta);

	if (!has_keys && !must_calibrate(writer))
		return;

	/* Whoever had the lock before may have done the work. */
	annk_lock(store, ANNK_LOCK_CALIBRATION, true);
	if (has_keys)
		annk_calibrate_subindexes(store, &writer->team, true);
	else if (must_calibrate(writer))
		annk_calibrate(store, &writer->team);
	annk_unlock(store, ANNK_LOCK_CALIBRATION);
}

static bool
step_is_due(const AnnkStore *store)
{
	const AnnkMeta *meta = annk_search_meta(store);

	return meta->nodes <= MOST_NODES_CALIBRATED_IN_STEPS &&
		   annk_calibration_is_due(meta);
}

/*
 * The metapage holds the progress of one subindex at a time, so this finishes
 * that one's before it begins on the node's.
 */
static void
enter_subindex_to_calibrate(AnnkStore *store, uint32 node)
{
	uint32 begun = annk_subindex_in_calibration(store);

	if (begun != ANNK_NONE)
		annk_enter_subindex(store, begun);
	if (begun == ANNK_NONE || !step_is_due(store))
		annk_enter_subindex_of_nodes(store, &node, 1);
}

void
annk_calibrate_some(AnnkWriter *writer, uint32 node)
{
	AnnkStore *store = &writer->store;

	annk_enter_subindex_of_nodes(store, &node, 1);
	if (step_is_due(store) && annk_lock(store, ANNK_LOCK_CALIBRATION, false))
	{
		if (store->subindex != NULL)
			enter_subindex_to_calibrate(store, node);
		if (step_is_due(store))
			annk_calibrate_step(store);
		annk_unlock(store, ANNK_LOCK_CALIBRATION);
	}
	annk_leave_subindex(store);
}

void
annk_maintain_index(Relation index, Relation table)
{
	MemoryContext outer = annk_workspace_begin();
	AnnkWriter writer;

	annk_writer_open(&writer, index);
	writer.table = table;
	if (annk_meta_is_trained(&writer.store.meta))
	{
		annk_writer_prepare(&writer);
		annk_link_all_pending(&writer);
		annk_reorganise_all(&writer);
		annk_calibrate_if_due(&writer);
	}
	else if (annk_meta_is_sparse(&writer.store.meta))
	{
		annk_invert_all_pending(&writer.store);
		annk_merge_all_segments(&writer.store,
								(Size) maintenance_work_mem * 1024);
	}
	annk_writer_close(&writer);
	annk_workspace_end(outer);
}
