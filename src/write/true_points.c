/*
 * true_points.c
 *	  Getting true points from the table, to recode the rows of a compact index.
 *
 * The rows are often the running statement's own, so no MVCC snapshot would do.
 * A dirty one does, with care for TOASTed values.  Those of a row that is
 * committed, or is this transaction's, outlast the active snapshot, even if the
 * row is deleted meanwhile.  Those that another transaction is inserting can go
 * the moment that it aborts, so such a row must wait.
 *
 * VACUUM's snapshot holds nothing back, which is why it has no writer->table.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/snapmgr.h"

#include "common/table_reader.h"
#include "kernels/kernels.h"
#include "store/fine_codes.h"
#include "store/nodes.h"
#include "write/true_points.h"

/* Covers the rounding of a point, as a share of its length. */
#define POINT_MARGIN 0x1p-18f

/*
 * Makes the point of the row that the reader holds.  Returns false unless that
 * is the node's, which it may not be if an expression is not immutable.
 */
static bool
project_row(AnnkWriter *writer, AnnkTableReader *reader, uint32 node,
			const float *decoded, float *point)
{
	const AnnkSpace *space = &writer->space;
	NullableDatum vector = annk_table_reader_value(reader);
	const void *elements;
	int dims;

	if (vector.isnull)
		return false;
	elements = writer->column.type->unpack(vector.value, &dims);
	return dims == space->dims &&
		   annk_space_project(space,
							  annk_column_floats(&writer->column, elements,
												 dims, writer->floats),
							  point) == ANNK_PLACED &&
		   sqrtf(annk_kernels->squared_l2(point, decoded, space->width)) <=
			   annk_greatest_point_error(&writer->store, &node, 1) +
				   POINT_MARGIN *
					   sqrtf(annk_kernels->dot(point, point, space->width));
}

bool
annk_read_true_points(AnnkWriter *writer, const uint32 *nodes,
					  const float **points, int count, AnnkTruePoints *found)
{
	AnnkStore *store = &writer->store;
	bool has_all = true;
	SnapshotData dirty;
	AnnkTableReader *reader;
	float *point;

	Assert(count <= ANNK_CELL_CAPACITY);
	found->count = 0;
	if (writer->table == NULL || !ActiveSnapshotSet())
		return false;

	InitDirtySnapshot(dirty);
	reader = annk_table_reader_begin(store->index, writer->table, &dirty);
	point = annk_alloc_points(writer, count);
	for (int i = 0; i < count; i++, point += writer->space.width)
	{
		AnnkLinkBuffer buffer;

		CHECK_FOR_INTERRUPTS();
		annk_read_link(store, nodes[i], &buffer.link);
		if (!annk_state_is_in_graph(buffer.link.state) ||
			!annk_table_reader_find(reader, buffer.link.tid))
			continue;

		/* The TID can be another row's only if the node has died meanwhile. */
		if (TransactionIdIsValid(dirty.xmin) &&
			annk_table_reader_has_toast(reader))
			has_all = false;
		else if (annk_state_is_in_graph(annk_node_state(store, nodes[i])) &&
				 project_row(writer, reader, nodes[i], points[i], point))
		{
			found->nodes[found->count] = nodes[i];
			found->points[found->count++] = points[i] = point;
		}
		annk_table_reader_release(reader);
	}
	annk_table_reader_end(reader);
	return has_all;
}
