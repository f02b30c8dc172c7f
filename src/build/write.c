/*
 * write.c
 *	  Passes the records of a build to the loader.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "common/backend.h"
#include "build/included.h"
#include "build/points.h"
#include "build/write.h"

/*
 * Writes a cell of consecutive nodes.  If first_node is ANNK_NONE, its rows
 * have TIDs but no nodes, and perhaps keys.
 */
static void
append_cell(AnnkBuild *build, const AnnkBuildCell *run,
			const ItemPointerData *tids, const uint64 *keys)
{
	AnnkCell cell = {.list = run->list,
					 .next = run->next,
					 .count = run->count,
					 .summarised = run->count};

	Assert(run->count <= ANNK_CELL_CAPACITY);
	for (uint32 i = 0; i < run->count; i++)
	{
		cell.nodes[i] = run->first_node != ANNK_NONE
							? run->first_node + i
							: annk_nodeless_entry(&build->store.meta,
												  keys != NULL ? keys[i] : 0);
		cell.tids[i] = tids[i];
	}
	annk_loader_append(build->loader, ANNK_CELLS, &cell, 1);
}

static void
append_edgeless_link(AnnkBuild *build, ItemPointerData tid, AnnkNodeState state)
{
	AnnkLinkBuffer buffer;

	memset(&buffer, 0, sizeof(buffer));
	buffer.link.tid = tid;
	buffer.link.state = state;
	annk_loader_append(build->loader, ANNK_LINKS, &buffer, 1);
}

/* Writes a row's fine code.  That of an outlier is all zeros. */
static void
append_fine_code(AnnkBuildWriter *writer, const AnnkBuildRow *row)
{
	AnnkBuild *build = writer->build;
	const AnnkSpace *space = &build->space;
	const float *vector = annk_column_floats(&build->column, row->elements,
											 space->dims, writer->floats);
	AnnkFineCodeBuffer buffer;

	if (annk_space_project(space, vector, writer->point) == ANNK_PLACED)
		annk_fine_code_encode(space, annk_nearest_origin(space, writer->point),
							  writer->point, &buffer.code);
	else
		memset(&buffer, 0, annk_fine_code_bytes(space->width));
	annk_loader_append(build->loader, ANNK_FINE_CODES, &buffer, 1);
}

/* Each of these writes a few records from "first", and returns how many. */

static uint32
write_vectors(AnnkBuildWriter *writer, uint32 first, uint32 left)
{
	AnnkBuild *build = writer->build;
	Size assignment_bytes = build->assignments->record_bytes;
	uint32 count =
		Min(left, build->buffer_bytes /
					  Max(assignment_bytes, build->rows->record_bytes));
	AnnkSpoolCursor cursor = {.spool = build->rows,
							  .numbers =
								  annk_spool_read(build->assignments, first,
												  count, writer->assignments),
							  .stride = assignment_bytes / sizeof(uint32),
							  .left = count,
							  .buffer = writer->buffer,
							  .buffer_bytes = build->buffer_bytes};

	Assert(count > 0); /* by annk_build_buffer_bytes() */
	while (cursor.left > 0)
	{
		const AnnkBuildRow *row = annk_spool_next(&cursor);

		if (annk_meta_has_fine_codes(&build->store.meta))
			append_fine_code(writer, row);
		else
			annk_loader_append(build->loader, ANNK_VECTORS, row->elements, 1);
	}
	return count;
}

static uint32
write_cell(AnnkBuildWriter *writer, uint32 first)
{
	AnnkBuild *build = writer->build;
	const AnnkBuildCell *run =
		annk_spool_read(build->cells, first, 1, writer->assignments);

	append_cell(build, run,
				annk_spool_read(build->tids, run->first_node, run->count,
								writer->buffer),
				NULL);
	return 1;
}

static uint32
write_records(AnnkBuildWriter *writer, AnnkArray array, uint32 first,
			  uint32 left)
{
	AnnkBuild *build = writer->build;
	AnnkSpool *spool = build->records[array];
	uint32 count = Min(left, build->buffer_bytes / spool->record_bytes);

	annk_loader_append(build->loader, array,
					   annk_spool_read(spool, first, count, writer->buffer),
					   count);
	return count;
}

/* How many records of an array the writer has to write in all. */
static uint32
records_in(const AnnkBuild *build, AnnkArray array)
{
	if (array == annk_vector_array(&build->store.meta))
		return build->row_count;
	if (array == ANNK_CELLS)
		return build->cells->reserved;
	return build->records[array] ? build->records[array]->reserved : 0;
}

bool
annk_build_write_some(AnnkBuildWriter *writer)
{
	for (AnnkArray array = 0; array < ANNK_ARRAYS; array++)
	{
		uint32 first = writer->written[array];
		uint32 end = writer->share * records_in(writer->build, array);

		if (first >= end)
			continue;
		if (array == annk_vector_array(&writer->build->store.meta))
			writer->written[array] += write_vectors(writer, first, end - first);
		else if (array == ANNK_CELLS)
			writer->written[array] += write_cell(writer, first);
		else
			writer->written[array] +=
				write_records(writer, array, first, end - first);
		return true;
	}
	return false;
}

Size
annk_build_writer_memory(const AnnkBuild *build)
{
	return 2 * annk_arena_cost(build->buffer_bytes) +
		   2 * annk_arena_cost(build->space.width * sizeof(float));
}

void
annk_build_writer_begin(AnnkBuildWriter *writer, AnnkBuild *build,
						AnnkArena *arena)
{
	Size point_bytes = build->space.width * sizeof(float);

	*writer = (AnnkBuildWriter){.build = build};
	writer->floats = annk_arena_take(arena, point_bytes);
	writer->point = annk_arena_take(arena, point_bytes);
	writer->assignments = annk_arena_take(arena, build->buffer_bytes);
	writer->buffer = annk_arena_take(arena, build->buffer_bytes);
	if (writer->buffer == NULL)
		annk_backend_check(ANNK_NO_MEMORY);
	annk_loader_append(build->loader, ANNK_ORIGIN, build->space.origin, 1);
	annk_loader_append(build->loader, ANNK_LOCAL_ORIGINS,
					   build->space.local.points, build->store.meta.origins);
}

void
annk_build_writer_finish(AnnkBuildWriter *writer)
{
	AnnkBuild *build = writer->build;

	writer->share = 1;
	while (annk_build_write_some(writer))
		CHECK_FOR_INTERRUPTS();
	annk_build_write_included(build);

	annk_spool_drop(build->rows);
	annk_spool_drop(build->assignments);
	annk_spool_drop(build->cells);
	for (AnnkArray array = 0; array < ANNK_ARRAYS; array++)
		if (build->records[array] != NULL)
			annk_spool_drop(build->records[array]);
}

void
annk_build_write_untrained(AnnkBuild *build)
{
	void *buffer = palloc(build->buffer_bytes);

	for (uint32 node = 0; node < build->row_count; node++)
	{
		const AnnkBuildRow *row = annk_spool_read(build->rows, node, 1, buffer);

		annk_loader_append(build->loader, ANNK_VECTORS, row->elements, 1);
		append_edgeless_link(build, row->tid, ANNK_NODE_UNLINKED);
	}
	pfree(buffer);
	annk_build_write_included(build);
}

/*
 * Writes one chain of unlisted rows.  They have no codes, centres or bounds,
 * but those arrays are indexed by node and cell, so "zeros" fills their places.
 */
static void
write_unlisted(AnnkBuild *build, AnnkUnlistedKind kind, const void *zeros)
{
	AnnkMeta *meta = &build->store.meta;
	uint64 total = build->unlisted_counts[kind];
	AnnkSpool *keys = build->unlisted_keys[kind];
	bool outliers = kind == ANNK_UNLISTED_OUTLIERS;

	for (uint64 first = 0; first < total; first += ANNK_CELL_CAPACITY)
	{
		ItemPointerData buffer[ANNK_CELL_CAPACITY];
		uint64 key_buffer[ANNK_CELL_CAPACITY];
		uint32 count = Min(ANNK_CELL_CAPACITY, total - first);
		const ItemPointerData *tids =
			annk_spool_read(build->unlisted_tids[kind], first, count, buffer);
		AnnkBuildCell run = {
			.list = ANNK_UNLISTED_CHAIN(kind),
			.next = first + count < total ? meta->cells + 1 : ANNK_NONE,
			.first_node = outliers ? build->placed_count + first : ANNK_NONE,
			.count = count};

		CHECK_FOR_INTERRUPTS();
		if (first == 0)
			meta->unlisted[kind].first_cell = meta->cells;
		meta->unlisted[kind].open_cell = meta->cells++;

		append_cell(build, &run, tids,
					keys != NULL
						? annk_spool_read(keys, first, count, key_buffer)
						: NULL);
		if (annk_meta_is_trained(meta))
		{
			annk_loader_append(build->loader, ANNK_CELL_CENTRES, zeros, 1);
			annk_loader_append(build->loader, ANNK_CELL_BOUNDS, zeros, 1);
		}
		for (uint32 i = 0; outliers && i < count; i++)
		{
			append_edgeless_link(build, tids[i], ANNK_NODE_OUTLIER);
			annk_loader_append(build->loader, ANNK_CODES, zeros, 1);
		}
	}
}

void
annk_build_write_unlisted(AnnkBuild *build)
{
	void *zeros = palloc0(build->space.width * sizeof(float));

	for (AnnkUnlistedKind kind = 0; kind < ANNK_UNLISTED_KINDS; kind++)
		write_unlisted(build, kind, zeros);
	pfree(zeros);
}
