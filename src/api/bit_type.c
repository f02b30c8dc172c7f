/*
 * bit_type.c
 *	  The column type bit, under pgvector's Hamming and Jaccard distances.
 *
 * A value's length is its number of bits.  Its elements are its bytes, padded
 * as quantize/bits.h says.
 */
#include "postgres.h"

#include "utils/varbit.h"

#include "api/describe.h"
#include "quantize/bits.h"
#include "store/compat.h"

static void
check_bit_length(int length)
{
	if (length < 1)
		ereport(ERROR,
				(errcode(ERRCODE_DATA_EXCEPTION), errmsg("bit string is empty"),
				 errdetail("An index takes strings of 1 to %d bits.",
						   ANNK_MAX_BITS)));
	if (length > ANNK_MAX_BITS)
		ereport(ERROR,
				(errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				 errmsg("bit string has %d bits, but at most %d are allowed",
						length, ANNK_MAX_BITS)));
}

static Size
padded_bytes(int length)
{
	return annk_bits_bytes(annk_bits_dims(length));
}

static const void *
unpack_bits(Datum value, int *length)
{
	VarBit *string = DatumGetVarBitP(value);

	*length = VARBITLEN(string);
	check_bit_length(*length);
	return memcpy(palloc0(padded_bytes(*length)), VARBITS(string),
				  Min(VARBITBYTES(string), padded_bytes(*length)));
}

static bool
has_allowed_length(Datum value)
{
	int length = VARBITLEN(DatumGetVarBitP(value));

	return length >= 1 && length <= ANNK_MAX_BITS;
}

/* The padding lies beyond the end of the value. */
static Datum
allocate_bits(int length, void **elements)
{
	VarBit *string = palloc0(VARBITTOTALLEN(0) + padded_bytes(length));

	SET_VARSIZE(string, VARBITTOTALLEN(length));
	VARBITLEN(string) = length;
	*elements = VARBITS(string);
	return VarBitPGetDatum(string);
}

static const float *
bits_to_floats(const void *elements, int dims, float *room)
{
	annk_bits_to_floats(elements, dims, false, room);
	return room;
}

static const float *
bits_to_unit_floats(const void *elements, int dims, float *room)
{
	annk_bits_to_floats(elements, dims, true, room);
	return room;
}

/* A positive number sets its bit, as in pgvector's binary_quantize(). */
static void
bits_from_floats(const float *floats, int length, void *elements)
{
	uint8 *bytes = memset(elements, 0, padded_bytes(length));

	for (int i = 0; i < length; i++)
		bytes[i / BITS_PER_BYTE] |=
			(floats[i] > 0 ? HIGHBIT : 0) >> i % BITS_PER_BYTE;
}

static bool
bits_are_finite(const void *elements, int dims)
{
	return true;
}

#define BIT_TYPE(floats_function)                                              \
	{                                                                          \
		.unpack = unpack_bits, .is_vector = has_allowed_length,                \
		.check_length = check_bit_length, .allocate = allocate_bits,           \
		.to_floats = floats_function, .from_floats = bits_from_floats,         \
		.is_finite = bits_are_finite,                                          \
	}

static const AnnkColumnType hamming_type = BIT_TYPE(bits_to_floats);
static const AnnkColumnType jaccard_type = BIT_TYPE(bits_to_unit_floats);

DESCRIBE(annk_describe_bit_hamming, hamming_type, ANNK_METRIC_HAMMING);
DESCRIBE(annk_describe_bit_jaccard, jaccard_type, ANNK_METRIC_JACCARD);
