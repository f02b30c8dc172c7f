/*
 * column.c
 *	  Asking an operator class about its column.
 */
#include "postgres.h"

#include "access/genam.h"
#include "utils/rel.h"

#include "common/column.h"
#include "kernels/kernels.h"

void
annk_column_of(Relation index, AnnkColumn *column)
{
	FunctionCall1(index_getprocinfo(index, 1, ANNK_DESCRIBE_PROC),
				  PointerGetDatum(column));
}

const float *
annk_column_floats(const AnnkColumn *column, const void *elements, int dims,
				   float *room)
{
	if (column->type->element_bytes == sizeof(float))
		return elements;
	annk_kernels->widen_halves(elements, dims, room);
	return room;
}

/*
 * Adding one to an exponent carries into the sign only from that of an infinity
 * or a NaN.  With no early exit, the loops are vectorised.
 */
bool
annk_column_is_finite(const AnnkColumn *column, const void *elements, int dims)
{
	const uint32 *floats = elements;
	const uint16 *halves = elements;
	uint32 float_carries = 0;
	uint16 half_carries = 0;

	if (column->type->element_bytes == sizeof(float))
		for (int i = 0; i < dims; i++)
			float_carries |= (floats[i] & 0x7F800000) + 0x00800000;
	else
		for (int i = 0; i < dims; i++)
			half_carries |= (halves[i] & 0x7C00) + 0x0400;
	return float_carries >> 31 == 0 && half_carries >> 15 == 0;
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
