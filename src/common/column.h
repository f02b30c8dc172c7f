/*
 * column.h
 *	  What an operator class tells the index about its column.
 */
#ifndef ANNK_COMMON_COLUMN_H
#define ANNK_COMMON_COLUMN_H

#include "fmgr.h"
#include "utils/relcache.h"

#include "base/metric.h"
#include "postings/vector.h"

/* The ordering operator's own function, so that the index agrees with it. */
#define ANNK_DISTANCE_PROC 1
/* (internal) returns void: sets "type" and "metric" of an AnnkColumn. */
#define ANNK_DESCRIBE_PROC 2
#define ANNK_PROCS 2

/*
 * All that the index knows of an SQL type; api/types.c has one for each.  The
 * *elements* of a value are its numbers as the type stores them, which is also
 * how the index does.  Its *length* is how many there are.  As floats they have
 * as many dimensions, unless they are bits; see annk_dims_of_length().
 */
typedef struct AnnkColumnType
{
	int element_bytes; /* 0 for bits */

	/* Its operators work in single precision, and can overflow or underflow. */
	bool sums_in_floats;

	/*
	 * Returns the elements of a value, detoasted in the current memory
	 * context.  Raises an error unless they are finite, and of a length that
	 * check_length() accepts.
	 */
	const void *(*unpack)(Datum value, int *length);
	void (*check_length)(int length);

	/* Would unpack() accept the value?  NULL if the type allows no others. */
	bool (*is_vector)(Datum value);

	/* Allocates a value whose elements the caller may overwrite at will. */
	Datum (*allocate)(int length, void **elements);

	/*
	 * These three are safe on any thread.  to_floats() returns the elements
	 * themselves if they are floats, and otherwise converts them into "room".
	 */
	const float *(*to_floats)(const void *elements, int dims, float *room);
	void (*from_floats)(const float *floats, int length, void *elements);
	bool (*is_finite)(const void *elements, int dims);

	/*
	 * Set only for a sparse type, and then the only function but unpack(),
	 * whose elements are an AnnkSparseVector.  Returns a palloc'd value.
	 */
	Datum (*pack_sparse)(const AnnkSparseVector *vector);
} AnnkColumnType;

typedef struct AnnkColumn
{
	const AnnkColumnType *type;
	AnnkMetric metric;
} AnnkColumn;

/* The vector's place among the index's columns, from 0: it is the last key. */
extern int annk_vector_column(Relation index);

/* One of the support functions of the vector's operator class. */
extern FmgrInfo *annk_vector_proc(Relation index, int number);

extern void annk_column_of(Relation index, AnnkColumn *column);

static inline bool
annk_column_is_sparse(const AnnkColumn *column)
{
	return column->type->pack_sparse != NULL;
}

static inline const float *
annk_column_floats(const AnnkColumn *column, const void *elements, int dims,
				   float *room)
{
	return column->type->to_floats(elements, dims, room);
}

/* Is every distance from this vector NaN, as from zero under cosine? */
extern bool annk_column_has_no_distance(const AnnkColumn *column,
										const void *elements, int dims);

/* Raises an error that names both numbers unless they are equal. */
extern void annk_column_check_dims(Relation index, int expected, int dims);

#endif /* ANNK_COMMON_COLUMN_H */
