/*
 * column.c
 *	  Asking an operator class about its column.
 */
#include "postgres.h"

#include "access/genam.h"
#include "utils/rel.h"

#include "common/column.h"

int
annk_vector_column(Relation index)
{
	return IndexRelationGetNumberOfKeyAttributes(index) - 1;
}

FmgrInfo *
annk_vector_proc(Relation index, int number)
{
	return index_getprocinfo(index, annk_vector_column(index) + 1, number);
}

void
annk_column_of(Relation index, AnnkColumn *column)
{
	FunctionCall1(annk_vector_proc(index, ANNK_DESCRIBE_PROC),
				  PointerGetDatum(column));
}

bool
annk_column_has_no_distance(const AnnkColumn *column, const void *elements,
							int dims)
{
	float *room;
	const float *floats;
	bool is_zero = true;

	if (!annk_metrics[column->metric].normalises)
		return false;
	if (annk_column_is_sparse(column))
		return annk_sparse_greatest(elements) == 0;

	room = palloc(dims * sizeof(float));
	floats = annk_column_floats(column, elements, dims, room);
	for (int i = 0; i < dims && is_zero; i++)
		is_zero = floats[i] == 0;
	pfree(room);
	return is_zero;
}

void
annk_column_check_dims(Relation index, int expected, int dims)
{
	if (dims != expected)
		ereport(ERROR,
				(errcode(ERRCODE_DATA_EXCEPTION),
				 errmsg("expected %d dimensions, not %d", expected, dims),
				 errdetail("All vectors in index \"%s\", and all that "
						   "search it, must have the same length.",
						   RelationGetRelationName(index))));
}
