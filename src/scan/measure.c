/*
 * measure.c
 *	  True distances, from the function behind the SQL operator.
 */
#include "postgres.h"

#include "access/genam.h"

#include "common/length.h"
#include "scan/measure.h"

void
annk_measure_init(AnnkMeasure *measure, AnnkStore *store, Datum query)
{
	Relation index = store->index;
	const AnnkColumnType *type;
	const void *elements;
	int length;

	annk_column_of(index, &measure->column);
	type = measure->column.type;
	if (type->element_bytes != store->meta.element_bytes ||
		measure->column.metric != store->meta.metric)
		annk_report_damage(index, ANNK_META_BLOCK,
						   "The metapage is that of another operator class.");

	elements = type->unpack(query, &length);
	annk_check_query_length(store, length);

	measure->store = store;
	measure->distance = annk_vector_proc(index, ANNK_DISTANCE_PROC);
	measure->query = type->allocate(length, &measure->query_elements);
	measure->row = type->allocate(length, &measure->row_elements);
	measure->count = 0;

	/* This copies nothing if the index has no vector to measure. */
	memcpy(measure->query_elements, elements,
		   annk_meta_vector_bytes(&store->meta));
}

double
annk_measure_node(AnnkMeasure *measure, uint32 node)
{
	AnnkStore *store = measure->store;

	annk_read_records(store, ANNK_VECTORS, node, 1, measure->row_elements);

	/* The operator would blame the user, or put the row out of order. */
	if (unlikely(!measure->column.type->is_finite(measure->row_elements,
												  store->meta.dims)))
		annk_report_damage(store->index,
						   annk_record_block(store, ANNK_VECTORS, node),
						   "The vector of node %u is not finite.", node);
	measure->count++;
	return DatumGetFloat8(
		FunctionCall2(measure->distance, measure->row, measure->query));
}
