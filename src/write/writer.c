/*
 * writer.c
 *	  What every change to an existing index works with.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/timeout.h"
#include "utils/timestamp.h"

#include "common/backend.h"
#include "store/compat.h"
#include "store/edit.h"
#include "store/fine_codes.h"
#include "write/locks.h"
#include "write/writer.h"
#include "store/read_ahead.h"

/*
 * The end of a timeout that is kept free of upkeep, for the step in progress
 * and the rest of the statement.  More would leave upkeep further behind.  Both
 * are guesses.
 */
#define RESERVED_SHARE 0.75
#define MOST_RESERVED_MICROSECONDS 1e6

void
annk_writer_open(AnnkWriter *writer, Relation index)
{
	annk_column_of(index, &writer->column);
	annk_lock_reset_shared(index);
	annk_store_open(&writer->store, index);
	writer->team = annk_backend_team(1);
	annk_work_queue_clear(&writer->queue);
	writer->lists_merged = 0;
	writer->table = NULL;
	writer->left_rows_to_recode = false;
}

void
annk_writer_close(AnnkWriter *writer)
{
	annk_unlock_reset_shared(&writer->store);
}

void
annk_writer_prepare(AnnkWriter *writer)
{
	const AnnkMeta *meta = &writer->store.meta;

	if (!annk_meta_is_trained(meta))
		annk_reserve_records(&writer->store, ANNK_ORIGIN, 1);
	annk_store_space(&writer->store, &writer->space);
	writer->elements = palloc(annk_meta_vector_bytes(meta));
	writer->floats = palloc(meta->dims * sizeof(float));
}

const float *
annk_read_vector(AnnkWriter *writer, uint32 node)
{
	Assert(!annk_meta_has_fine_codes(&writer->store.meta));
	annk_read_records(&writer->store, ANNK_VECTORS, node, 1, writer->elements);
	return annk_column_floats(&writer->column, writer->elements,
							  writer->space.dims, writer->floats);
}

bool
annk_read_point(AnnkWriter *writer, uint32 node, float *point)
{
	if (!annk_meta_has_fine_codes(&writer->store.meta))
		return annk_space_project(&writer->space,
								  annk_read_vector(writer, node),
								  point) == ANNK_PLACED;
	annk_read_fine_point(&writer->store, &writer->space, node, point);
	return true;
}

float *
annk_alloc_points(const AnnkWriter *writer, int count)
{
	Size bytes = (Size) count * writer->space.width * sizeof(float);

	return (float *) CACHELINEALIGN(
		palloc_extended(bytes + PG_CACHE_LINE_SIZE, MCXT_ALLOC_HUGE));
}

const float **
annk_read_points(AnnkWriter *writer, const uint32 *nodes, int count)
{
	const AnnkSpace *space = &writer->space;
	const float **points = palloc(count * sizeof(float *));
	float *point = annk_alloc_points(writer, count);

	annk_read_records_ahead(
		&writer->store, annk_vector_array(&writer->store.meta), nodes, count);
	for (int i = 0; i < count; i++, point += space->width)
	{
		CHECK_FOR_INTERRUPTS();
		if (!annk_read_point(writer, nodes[i], point))
			memset(point, 0, space->width * sizeof(float));
		points[i] = point;
	}
	return points;
}

bool
annk_timeout_is_near(void)
{
	static const TimeoutId timeouts[] = {ANNK_QUERY_TIMEOUTS};

	for (Size i = 0; i < lengthof(timeouts); i++)
	{
		TimestampTz finish;
		double allowed;

		if (!get_timeout_active(timeouts[i]))
			continue;
		finish = get_timeout_finish_time(timeouts[i]);
		allowed = finish - get_timeout_start_time(timeouts[i]);
		if (finish - GetCurrentTimestamp() <
			Min(allowed * RESERVED_SHARE, MOST_RESERVED_MICROSECONDS))
			return true;
	}
	return false;
}

MemoryContext
annk_workspace_begin(void)
{
	return MemoryContextSwitchTo(AllocSetContextCreate(
		CurrentMemoryContext, "annk workspace", ALLOCSET_DEFAULT_SIZES));
}

void
annk_workspace_end(MemoryContext outer)
{
	MemoryContextDelete(MemoryContextSwitchTo(outer));
}
