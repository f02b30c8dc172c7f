/*
 * real_array.c
 *	  Checking that a real[] is a vector.  Both libraries link this file.
 */
#include "postgres.h"

#include <math.h>

#include "base/metric.h"
#include "common/real_array.h"
#include "kernels/kernels.h"

void
annk_check_length(int dims)
{
	if (dims < 1)
		ereport(ERROR,
				(errcode(ERRCODE_DATA_EXCEPTION), errmsg("vector is empty"),
				 errdetail("A vector has 1 to %d dimensions.",
						   ANNK_MAX_DIMENSIONS)));
	if (dims > ANNK_MAX_DIMENSIONS)
		ereport(ERROR,
				(errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				 errmsg("vector has %d dimensions, but at most %d are allowed",
						dims, ANNK_MAX_DIMENSIONS)));
}

static void
report_element(int position, int dims, const char *value, int sqlstate)
{
	ereport(ERROR,
			(errcode(sqlstate),
			 errmsg("vector element %d of %d is %s", position + 1, dims, value),
			 errdetail("Every element of a vector must be a finite number.")));
}

static void
check_element(float element, int position, int dims)
{
	if (isnan(element))
		report_element(position, dims, "NaN", ERRCODE_DATA_EXCEPTION);
	if (isinf(element))
		report_element(position, dims, element > 0 ? "Infinity" : "-Infinity",
					   ERRCODE_DATA_EXCEPTION);
}

void
annk_check_finite(const float *elements, int dims)
{
	/* No finite floats overflow this sum, which is quicker than a loop here. */
	if (likely(isfinite(annk_kernels->exact_dot(elements, elements, dims))))
		return;
	for (int i = 0; i < dims; i++)
		check_element(elements[i], i, dims);
}

int
annk_array_dims(ArrayType *array)
{
	const uint8 *present = ARR_NULLBITMAP(array);
	int dims;

	if (unlikely(ARR_NDIM(array) > 1))
		ereport(ERROR, (errcode(ERRCODE_ARRAY_SUBSCRIPT_ERROR),
						errmsg("vector must be a one-dimensional array, not a "
							   "%d-dimensional one",
							   ARR_NDIM(array))));

	dims = ARR_NDIM(array) == 1 ? ARR_DIMS(array)[0] : 0;
	annk_check_length(dims);

	for (int i = 0; present != NULL && i < dims; i++)
		if ((present[i / 8] & 1 << i % 8) == 0)
			report_element(i, dims, "null", ERRCODE_NULL_VALUE_NOT_ALLOWED);
	return dims;
}

const float *
annk_array_elements(Datum value, int *dims)
{
	ArrayType *array = DatumGetArrayTypeP(value);

	*dims = annk_array_dims(array);
	annk_check_finite((const float *) ARR_DATA_PTR(array), *dims);
	return (const float *) ARR_DATA_PTR(array);
}

bool
annk_array_is_vector(Datum value)
{
	ArrayType *array = DatumGetArrayTypeP(value);
	const float *elements = (const float *) ARR_DATA_PTR(array);
	int dims = ARR_NDIM(array) == 1 ? ARR_DIMS(array)[0] : 0;

	return dims >= 1 && dims <= ANNK_MAX_DIMENSIONS &&
		   !array_contains_nulls(array) &&
		   isfinite(annk_kernels->exact_dot(elements, elements, dims));
}
