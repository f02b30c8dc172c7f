/*
 * measure.c
 *	  True distances, from the function behind the SQL operator.
 */
#include "postgres.h"

#include "access/genam.h"

#include "common/length.h"
#include "scan/measure.h"

void
annk_measure_init(AnnkMeasure *measure, AnnkStore *store, Relation table,
				  Snapshot snapshot, Datum query)
{
	Relation index = store->index;
	const AnnkColumnType *type;
	const void *elements;
	int length;

	annk_column_of(index, &measure->column);
	type = measure->column.type;
	if (type->element_bytes != store->meta.element_bytes ||
		measure->column.metric != store->meta.metric ||
		annk_column_is_sparse(&measure->column) !=
			annk_meta_is_sparse(&store->meta))
		annk_report_damage(index, ANNK_META_BLOCK,
						   "The metapage is that of another operator class.");

	elements = type->unpack(query, &length);
	annk_check_query_length(store, length);

	measure->store = store;
	measure->distance = annk_vector_proc(index, ANNK_DISTANCE_PROC);
	measure->table = table;
	measure->snapshot = snapshot;
	measure->table_reader = NULL;
	measure->count = 0;
	if (annk_column_is_sparse(&measure->column))
	{
		measure->query = type->pack_sparse(elements);
		measure->query_elements =
			(void *) type->unpack(measure->query, &length);
		measure->sparse_row = (AnnkSparseBuffer){0};
		return;
	}

	measure->query = type->allocate(length, &measure->query_elements);
	measure->row = type->allocate(length, &measure->row_elements);

	/* This copies nothing if the index has no vector to measure. */
	memcpy(measure->query_elements, elements,
		   annk_meta_vector_bytes(&store->meta));
}

static double
distance_to(AnnkMeasure *measure, Datum row)
{
	measure->count++;
	return DatumGetFloat8(
		FunctionCall2(measure->distance, row, measure->query));
}

static double
measure_in_index(AnnkMeasure *measure, uint32 node)
{
	AnnkStore *store = measure->store;

	annk_read_records(store, ANNK_VECTORS, node, 1, measure->row_elements);

	/* The operator would blame the user, or put the row out of order. */
	if (unlikely(!measure->column.type->is_finite(measure->row_elements,
												  store->meta.dims)))
		annk_report_damage(store->index,
						   annk_record_block(store, ANNK_VECTORS, node),
						   "The vector of node %u is not finite.", node);
	return distance_to(measure, measure->row);
}

static bool
measure_in_table(AnnkMeasure *measure, AnnkHit *hit)
{
	Datum row;

	if (measure->table_reader == NULL)
		measure->table_reader = annk_table_reader_begin(
			measure->store->index, measure->table, measure->snapshot);
	if (!annk_table_reader_fetch(measure->table_reader, hit->tid, &row))
		return false;
	hit->distance = distance_to(measure, row);
	annk_table_reader_release(measure->table_reader);
	return true;
}

static bool
measure_in_chunks(AnnkMeasure *measure, AnnkHit *hit)
{
	Datum row;

	if (!annk_read_sparse_vector(measure->store, hit->node,
								 &measure->sparse_row))
		return false;
	row = measure->column.type->pack_sparse(&measure->sparse_row.vector);
	hit->distance = distance_to(measure, row);
	pfree(DatumGetPointer(row));
	return true;
}

bool
annk_measure_hit(AnnkMeasure *measure, AnnkHit *hit)
{
	if (annk_meta_is_sparse(&measure->store->meta))
		return measure_in_chunks(measure, hit);
	if (annk_meta_has_fine_codes(&measure->store->meta))
		return measure_in_table(measure, hit);
	hit->distance = measure_in_index(measure, hit->node);
	return true;
}

void
annk_measure_end(AnnkMeasure *measure)
{
	if (measure->table_reader != NULL)
		annk_table_reader_end(measure->table_reader);
	measure->table_reader = NULL;
}
