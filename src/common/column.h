/*
 * column.h
 *	  What an operator class tells the index about its column.
 */
#ifndef ANNK_COMMON_COLUMN_H
#define ANNK_COMMON_COLUMN_H

#include "fmgr.h"
#include "utils/relcache.h"

#include "base/metric.h"

/* The ordering operator's own function, so that the index agrees with it. */
#define ANNK_DISTANCE_PROC 1
/* (internal) returns void: sets "type" and "metric" of an AnnkColumn. */
#define ANNK_DESCRIBE_PROC 2
#define ANNK_PROCS 2

typedef struct AnnkColumnType
{
	int element_bytes; /* 4: float; 2: IEEE half */

	/*
	 * Returns the elements of a value, detoasted in the current memory
	 * context.  Raises an error unless they are 1 to ANNK_MAX_DIMENSIONS finite
	 * numbers.
	 */
	const void *(*unpack)(Datum value, int *dims);

	/* Allocates a value whose elements the caller may overwrite at will. */
	Datum (*blank)(int dims, void **elements);
} AnnkColumnType;

typedef struct AnnkColumn
{
	const AnnkColumnType *type;
	AnnkMetric metric;
} AnnkColumn;

extern void annk_column_of(Relation index, AnnkColumn *column);

/*
 * Returns the elements as floats: themselves if they are, and otherwise
 * widened into "room".  Safe on any thread.
 */
extern const float *annk_column_floats(const AnnkColumn *column,
									   const void *elements, int dims,
									   float *room);

extern bool annk_column_is_finite(const AnnkColumn *column,
								  const void *elements, int dims);

/* Raises an error that names both numbers unless they are equal. */
extern void annk_column_check_dims(Relation index, int expected, int dims);

#endif /* ANNK_COMMON_COLUMN_H */
