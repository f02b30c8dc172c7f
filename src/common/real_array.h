/*
 * real_array.h
 *	  Checking that a real[] is a vector.
 */
#ifndef ANNK_COMMON_REAL_ARRAY_H
#define ANNK_COMMON_REAL_ARRAY_H

#include "utils/array.h"

/* Raises an error unless a vector may have this many dimensions. */
extern void annk_check_length(int dims);

/* The length of a real[], or an error if its shape is not a vector's. */
extern int annk_array_dims(ArrayType *array);

/* Raises an error that names the first element that is NaN or infinite. */
extern void annk_check_finite(const float *elements, int dims);

/* Detoasts a real[] in the current memory context, and makes every check. */
extern const float *annk_array_elements(Datum value, int *dims);

/* Would annk_array_elements() accept it? */
extern bool annk_array_is_vector(Datum value);

#endif /* ANNK_COMMON_REAL_ARRAY_H */
