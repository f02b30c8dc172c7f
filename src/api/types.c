/*
 * types.c
 *	  The column types that hold numbers: real[], and pgvector's vector and
 *	  halfvec.
 */
#include "postgres.h"

#include "catalog/pg_type.h"

#include "api/describe.h"
#include "common/real_array.h"
#include "kernels/kernels.h"

/* ---- Elements that are floats ---- */

static const float *
floats_to_floats(const void *elements, int dims, float *room)
{
	return elements;
}

static void
floats_from_floats(const float *floats, int dims, void *elements)
{
	memcpy(elements, floats, dims * sizeof(float));
}

/*
 * Adding one to an exponent carries into the sign only from that of an infinity
 * or a NaN.  With no early exit, the loop is vectorised.
 */
static bool
floats_are_finite(const void *elements, int dims)
{
	const uint32 *floats = elements;
	uint32 carries = 0;

	for (int i = 0; i < dims; i++)
		carries |= (floats[i] & 0x7F800000) + 0x00800000;
	return carries >> 31 == 0;
}

/* ---- Elements that are IEEE half-precision numbers ---- */

static const float *
halves_to_floats(const void *elements, int dims, float *room)
{
	annk_kernels->widen_halves(elements, dims, room);
	return room;
}

static void
halves_from_floats(const float *floats, int dims, void *elements)
{
	annk_kernels->narrow_floats(floats, dims, elements);
}

/* See floats_are_finite(). */
static bool
halves_are_finite(const void *elements, int dims)
{
	const uint16 *halves = elements;
	uint16 carries = 0;

	for (int i = 0; i < dims; i++)
		carries |= (halves[i] & 0x7C00) + 0x0400;
	return carries >> 15 == 0;
}

/* ---- real[] ---- */

static const void *
unpack_array(Datum value, int *dims)
{
	return annk_array_elements(value, dims);
}

static Datum
allocate_array(int dims, void **elements)
{
	Size bytes = ARR_OVERHEAD_NONULLS(1) + dims * sizeof(float);
	ArrayType *array = palloc0(bytes);

	SET_VARSIZE(array, bytes);
	array->ndim = 1;
	array->elemtype = FLOAT4OID;
	ARR_DIMS(array)[0] = dims;
	ARR_LBOUND(array)[0] = 1;
	*elements = ARR_DATA_PTR(array);
	return PointerGetDatum(array);
}

/* ---- vector and halfvec ---- */

/* How pgvector stores both types; the elements follow. */
typedef struct PgvectorHeader
{
	int32 vl_len_;
	int16 dims;
	int16 reserved;
} PgvectorHeader;

static const void *
pgvector_elements(Datum value, Size element_bytes, int *dims)
{
	PgvectorHeader *header = (PgvectorHeader *) PG_DETOAST_DATUM(value);

	if (VARSIZE(header) < sizeof(PgvectorHeader) ||
		VARSIZE(header) !=
			sizeof(PgvectorHeader) + header->dims * element_bytes)
		ereport(ERROR,
				(errcode(ERRCODE_DATA_CORRUPTED),
				 errmsg("pgvector value of %u bytes has an unknown layout",
						(unsigned int) VARSIZE(header))));
	*dims = header->dims;
	annk_check_length(*dims);
	return header + 1;
}

static Datum
allocate_pgvector(int dims, Size element_bytes, void **elements)
{
	Size bytes = sizeof(PgvectorHeader) + dims * element_bytes;
	PgvectorHeader *header = palloc0(bytes);

	SET_VARSIZE(header, bytes);
	header->dims = dims;
	*elements = header + 1;
	return PointerGetDatum(header);
}

static const void *
unpack_vector(Datum value, int *dims)
{
	const float *elements = pgvector_elements(value, sizeof(float), dims);

	annk_check_finite(elements, *dims);
	return elements;
}

static Datum
allocate_vector(int dims, void **elements)
{
	return allocate_pgvector(dims, sizeof(float), elements);
}

static const void *
unpack_halfvec(Datum value, int *dims)
{
	const uint16 *halves = pgvector_elements(value, sizeof(uint16), dims);

	/* This names the element at fault. */
	if (!halves_are_finite(halves, *dims))
		annk_check_finite(
			halves_to_floats(halves, *dims, palloc(*dims * sizeof(float))),
			*dims);
	return halves;
}

static Datum
allocate_halfvec(int dims, void **elements)
{
	return allocate_pgvector(dims, sizeof(uint16), elements);
}

/* ---- The operator classes' ANNK_DESCRIBE_PROC ---- */

static const AnnkColumnType array_type = {
	.element_bytes = sizeof(float),
	.unpack = unpack_array,
	.is_vector = annk_array_is_vector,
	.check_length = annk_check_length,
	.allocate = allocate_array,
	.to_floats = floats_to_floats,
	.from_floats = floats_from_floats,
	.is_finite = floats_are_finite,
};

static const AnnkColumnType vector_type = {
	.element_bytes = sizeof(float),
	.sums_in_floats = true,
	.unpack = unpack_vector,
	.check_length = annk_check_length,
	.allocate = allocate_vector,
	.to_floats = floats_to_floats,
	.from_floats = floats_from_floats,
	.is_finite = floats_are_finite,
};

static const AnnkColumnType halfvec_type = {
	.element_bytes = sizeof(uint16),
	.sums_in_floats = true,
	.unpack = unpack_halfvec,
	.check_length = annk_check_length,
	.allocate = allocate_halfvec,
	.to_floats = halves_to_floats,
	.from_floats = halves_from_floats,
	.is_finite = halves_are_finite,
};

DESCRIBE(annk_describe_l2, array_type, ANNK_METRIC_L2);
DESCRIBE(annk_describe_cosine, array_type, ANNK_METRIC_COSINE);
DESCRIBE(annk_describe_ip, array_type, ANNK_METRIC_IP);
DESCRIBE(annk_describe_l1, array_type, ANNK_METRIC_L1);
DESCRIBE(annk_describe_vector_l2, vector_type, ANNK_METRIC_L2);
DESCRIBE(annk_describe_vector_cosine, vector_type, ANNK_METRIC_COSINE);
DESCRIBE(annk_describe_vector_ip, vector_type, ANNK_METRIC_IP);
DESCRIBE(annk_describe_vector_l1, vector_type, ANNK_METRIC_L1);
DESCRIBE(annk_describe_halfvec_l2, halfvec_type, ANNK_METRIC_L2);
DESCRIBE(annk_describe_halfvec_cosine, halfvec_type, ANNK_METRIC_COSINE);
DESCRIBE(annk_describe_halfvec_ip, halfvec_type, ANNK_METRIC_IP);
DESCRIBE(annk_describe_halfvec_l1, halfvec_type, ANNK_METRIC_L1);
