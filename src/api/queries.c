/*
 * queries.c
 *	  The "queries" argument of SQL functions: one vector, or an array of them.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "api/queries.h"
#include "common/real_array.h"

AnnkQueries
annk_queries_of(ArrayType *array)
{
	int depth = ARR_NDIM(array);
	AnnkQueries queries;

	if (depth < 1 || depth > 2 || array_contains_nulls(array))
		ereport(
			ERROR,
			(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			 errmsg(
				 "queries must be a vector or an array of vectors, with no null"),
			 errhint("Use array_agg(embedding::real[]).")));

	queries.count = depth == 2 ? ARR_DIMS(array)[0] : 1;
	queries.dims = ARR_DIMS(array)[depth - 1];
	queries.floats = (const float *) ARR_DATA_PTR(array);
	for (Size i = 0; i < (Size) queries.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		annk_check_finite(queries.floats + i * queries.dims, queries.dims);
	}
	return queries;
}
