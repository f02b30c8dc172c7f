/*
 * sparse_type.c
 *	  The column type of pgvector's sparsevec.
 */
#include "postgres.h"

#include "api/describe.h"
#include "store/compat.h"

/* How pgvector stores it.  The dimensions follow, and then the values. */
typedef struct SparsevecHeader
{
	int32 vl_len_;
	int32 length;
	int32 count;
	int32 reserved;
} SparsevecHeader;

static Size
sparsevec_bytes(int count)
{
	return sizeof(SparsevecHeader) + count * (sizeof(uint32) + sizeof(float));
}

static AnnkSparseVector
contents_of(SparsevecHeader *header)
{
	uint32 *dimensions = (uint32 *) (header + 1);

	return (AnnkSparseVector){header->length, header->count, dimensions,
							  (float *) (dimensions + header->count)};
}

static const void *
unpack_sparsevec(Datum value, int *length)
{
	SparsevecHeader *header = (SparsevecHeader *) PG_DETOAST_DATUM(value);
	AnnkSparseVector *vector = palloc(sizeof(AnnkSparseVector));

	if (VARSIZE(header) < sizeof(SparsevecHeader) || header->count < 0 ||
		VARSIZE(header) != sparsevec_bytes(header->count))
		ereport(ERROR,
				(errcode(ERRCODE_DATA_CORRUPTED),
				 errmsg("pgvector value of %u bytes has an unknown layout",
						(unsigned int) VARSIZE(header))));

	/* Some of pgvector's casts can make more than its input functions take. */
	if (header->count > ANNK_MAX_NONZEROS)
		ereport(ERROR,
				(errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				 errmsg("sparse vector has %d non-zeros, but annk takes at "
						"most %d",
						header->count, ANNK_MAX_NONZEROS)));

	*vector = contents_of(header);
	if (vector->length < 1 || vector->length > ANNK_MAX_SPARSE_LENGTH ||
		!annk_sparse_is_valid(vector))
		ereport(ERROR, (errcode(ERRCODE_DATA_CORRUPTED),
						errmsg("sparse vector has an impossible length, index "
							   "or value")));
	*length = vector->length;
	return vector;
}

static Datum
pack_sparsevec(const AnnkSparseVector *vector)
{
	SparsevecHeader *header = palloc(sparsevec_bytes(vector->count));
	AnnkSparseVector copy;

	*header =
		(SparsevecHeader){.length = vector->length, .count = vector->count};
	SET_VARSIZE(header, sparsevec_bytes(vector->count));
	copy = contents_of(header);
	memcpy(copy.dimensions, vector->dimensions, copy.count * sizeof(uint32));
	memcpy(copy.values, vector->values, copy.count * sizeof(float));
	return PointerGetDatum(header);
}

static const AnnkColumnType sparsevec_type = {
	.element_bytes = sizeof(float),
	.sums_in_floats = true,
	.unpack = unpack_sparsevec,
	.pack_sparse = pack_sparsevec,
};

DESCRIBE(annk_describe_sparsevec_l2, sparsevec_type, ANNK_METRIC_L2);
DESCRIBE(annk_describe_sparsevec_cosine, sparsevec_type, ANNK_METRIC_COSINE);
DESCRIBE(annk_describe_sparsevec_ip, sparsevec_type, ANNK_METRIC_IP);
DESCRIBE(annk_describe_sparsevec_l1, sparsevec_type, ANNK_METRIC_L1);
