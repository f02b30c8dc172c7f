/*
 * types.h
 *	  Reading vectors out of SQL values.
 */
#ifndef ANNK_API_TYPES_H
#define ANNK_API_TYPES_H

#include "utils/array.h"

#include "common/column.h"

/* Raises an error unless a vector may have this many dimensions. */
extern void annk_check_length(int dims);

/* The length of a real[], or an error if its shape is not a vector's. */
extern int annk_array_dims(ArrayType *array);

/* Raises an error that names the first element that is NaN or infinite. */
extern void annk_check_finite(const float *elements, int dims);

#endif /* ANNK_API_TYPES_H */
