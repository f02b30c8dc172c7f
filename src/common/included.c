/*
 * included.c
 *	  An index's INCLUDE columns: from their values to their records, and back.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "catalog/pg_type.h"
#include "common/hashfn.h"
#include "port/pg_bswap.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "common/included.h"

/* ---- Words ---- */

AnnkWordKind
annk_word_kind(Oid type)
{
	int16 length;
	bool by_value;

	get_typlenbyval(type, &length, &by_value);
	if (by_value)
		return length == sizeof(int64) ? ANNK_WORD_LONG_VALUE : ANNK_WORD_VALUE;
	if (length > 0)
		return ANNK_WORD_PREFIX;
	type = getBaseType(type);
	if (type == NUMERICOID)
		return ANNK_WORD_ROUNDED;
	return type_is_array(type) ? ANNK_WORD_ELEMENTS : ANNK_WORD_HASH;
}

static int64
extend_sign(Datum value, int16 length)
{
	switch (length)
	{
		case sizeof(int8):
			return (int8) DatumGetChar(value);
		case sizeof(int16):
			return DatumGetInt16(value);
		case sizeof(int32):
			return DatumGetInt32(value);
		default:
			return DatumGetInt64(value);
	}
}

/* The bytes of a value that is passed by reference, without any header. */
static const unsigned char *
bytes_of(Datum value, int16 length, int *count)
{
	struct varlena *plain;

	*count = length;
	if (length > 0)
		return (const unsigned char *) DatumGetPointer(value);
	plain = PG_DETOAST_DATUM_PACKED(value);
	*count = VARSIZE_ANY_EXHDR(plain);
	return (const unsigned char *) VARDATA_ANY(plain);
}

static uint32
hash_of(Datum value, int16 length)
{
	int count;
	const unsigned char *bytes = bytes_of(value, length, &count);

	return hash_bytes(bytes, count);
}

/* With three elements, two bits each let 3% of the other arrays through. */
uint32
annk_element_bits(Datum element, int16 length, bool by_value)
{
	uint32 hash;

	if (by_value)
	{
		uint64 value = extend_sign(element, length);

		hash = hash_bytes_uint32(value ^ value >> 32);
	}
	else
		hash = hash_of(element, length);
	return 1u << hash % 32 | 1u << hash / 32 % 32;
}

static uint32
array_bits(ArrayType *array)
{
	uint32 bits = 0;
	Datum *elements;
	bool *isnull;
	int count;
	int16 length;
	bool by_value;
	char align;

	get_typlenbyvalalign(ARR_ELEMTYPE(array), &length, &by_value, &align);
	if (length < -1)
		return PG_UINT32_MAX;
	deconstruct_array(array, ARR_ELEMTYPE(array), length, by_value, align,
					  &elements, &isnull, &count);
	for (int i = 0; i < count; i++)
		if (!isnull[i])
			bits |= annk_element_bits(elements[i], length, by_value);
	return bits;
}

uint64
annk_words_of(AnnkWordKind kind, int16 length, Datum value)
{
	uint32 first = 0;
	uint32 second = 0;
	float rounded;

	switch (kind)
	{
		case ANNK_WORD_VALUE:
			first = extend_sign(value, length);
			break;
		case ANNK_WORD_LONG_VALUE:
			return DatumGetInt64(value);
		case ANNK_WORD_PREFIX:
			memcpy(&first, DatumGetPointer(value),
				   Min((Size) length, sizeof(first)));
			first = pg_ntoh32(first);
			second = hash_of(value, length);
			break;
		case ANNK_WORD_HASH:
			first = hash_of(value, length);
			break;
		case ANNK_WORD_ROUNDED:
			rounded = (float) DatumGetFloat8(
				DirectFunctionCall1(numeric_float8_no_overflow, value));
			memcpy(&first, &rounded, sizeof(first));
			break;
		case ANNK_WORD_ELEMENTS:
			first = array_bits(DatumGetArrayTypeP(value));
			break;
	}
	return (uint64) first << 32 | second;
}

/* ---- The columns of an index ---- */

static AnnkIncluded *
describe_columns(Relation index, int limit)
{
	int keys = IndexRelationGetNumberOfKeyAttributes(index);
	int count = IndexRelationGetNumberOfAttributes(index) - keys;
	AnnkIncluded *included = palloc0(offsetof(AnnkIncluded, columns) +
									 count * sizeof(AnnkIncludedColumn));

	included->index = index;
	included->count = count;
	for (int i = 0; i < count; i++)
	{
		Form_pg_attribute type = TupleDescAttr(index->rd_att, keys + i);
		AnnkIncludedColumn *column = &included->columns[i];

		column->position = keys + i;
		column->attribute = index->rd_index->indkey.values[keys + i];
		column->length = type->attlen;
		column->kind = annk_word_kind(type->atttypid);
		column->word = included->words;
		included->words += annk_word_count(column->kind);
		if (type->attbyval)
			continue;
		column->offset = included->bytes;
		column->room = type->attlen > 0 ? type->attlen : limit;
		included->bytes += sizeof(uint16) + column->room;
	}
	return included;
}

void
annk_included_set_up(Relation index, int limit, AnnkMeta *meta)
{
	AnnkIncluded *included = describe_columns(index, limit);

	if (included->bytes > (int) ANNK_PAGE_BYTES)
		ereport(ERROR,
				(errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				 errmsg("the included columns of index \"%s\" do not fit on a "
						"page",
						RelationGetRelationName(index)),
				 errdetail("They take %d bytes a row, and the limit is %d.",
						   included->bytes, (int) ANNK_PAGE_BYTES),
				 errhint("Include fewer columns, or lower the option "
						 "\"max_included_bytes\".")));
	if (included->count > 0)
	{
		meta->features |= ANNK_FEATURE_INCLUDED;
		meta->included_words = included->words;
		meta->included_bytes = included->bytes;
		meta->included_limit = limit;
	}
	pfree(included);
}

AnnkIncluded *
annk_included_of(Relation index, const AnnkMeta *meta)
{
	AnnkIncluded *included;

	if (!annk_index_has_included(index) && meta->included_words == 0)
		return NULL;
	included = describe_columns(index, meta->included_limit);
	if (included->words != meta->included_words ||
		included->bytes != meta->included_bytes)
		annk_report_damage(index, ANNK_META_BLOCK,
						   "The metapage is that of other included columns.");
	return included;
}

const AnnkIncludedColumn *
annk_included_find(const AnnkIncluded *included, AttrNumber attribute)
{
	for (int i = 0; i < included->count; i++)
		if (included->columns[i].attribute == attribute)
			return &included->columns[i];
	return NULL;
}

/* ---- Records ---- */

static void
report_too_long(Relation index, const AnnkIncludedColumn *column, Size bytes)
{
	Form_pg_attribute type = TupleDescAttr(index->rd_att, column->position);

	ereport(ERROR,
			(errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
			 errmsg("value of included column \"%s\" is too long for index "
					"\"%s\"",
					NameStr(type->attname), RelationGetRelationName(index)),
			 errdetail("It has %zu bytes, and the limit is %d.", bytes,
					   column->room),
			 errhint("Rebuild the index with a greater "
					 "\"max_included_bytes\", or without the column.")));
}

static void
store_bytes(const AnnkIncludedColumn *column, Datum value, char *record)
{
	int count;
	const unsigned char *bytes = bytes_of(value, column->length, &count);
	uint16 stored_length = count + 1;

	Assert(count <= column->room);
	memcpy(record + column->offset, &stored_length, sizeof(uint16));
	memcpy(record + column->offset + sizeof(uint16), bytes, count);
}

AnnkIncludedRow *
annk_included_form(const AnnkIncluded *included, const Datum *values,
				   const bool *isnull, bool missing_ok)
{
	AnnkIncludedRow *row =
		palloc0(MAXALIGN(offsetof(AnnkIncludedRow, words) +
						 included->words * sizeof(uint32) + included->bytes));

	for (int i = 0; i < included->count; i++)
	{
		const AnnkIncludedColumn *column = &included->columns[i];
		Datum value = values[column->position];
		Size bytes;
		uint64 words;

		if (isnull[column->position])
			continue;
		bytes = column->length < 0 ? toast_raw_datum_size(value) - VARHDRSZ : 0;
		if (bytes > (Size) column->room)
		{
			if (!missing_ok)
				report_too_long(included->index, column, bytes);
			return NULL;
		}

		if (column->room > 0)
			store_bytes(column, value, (char *) (row->words + included->words));
		words = annk_words_of(column->kind, column->length, value);
		for (int j = 0; j < annk_word_count(column->kind); j++)
		{
			row->words[column->word + j] = j == 0 ? words >> 32 : words;
			row->present |= UINT64CONST(1) << (column->word + j);
		}
	}
	return row;
}

static NullableDatum
read_bytes(AnnkStore *store, const AnnkIncludedColumn *column, uint32 node)
{
	int header = column->length < 0 ? VARHDRSZ : 0;
	char *value = palloc(header + column->room);
	Buffer buffer;
	const char *stored = (const char *) annk_lock_record(
							 store, ANNK_INCLUDED_VALUES, node, &buffer) +
						 column->offset;
	uint16 length;

	memcpy(&length, stored, sizeof(length));
	if (length > column->room + 1 ||
		(length > 0 && header == 0 && length != column->length + 1))
		annk_report_damage(store->index, BufferGetBlockNumber(buffer),
						   "An included value of node %u has %d bytes.", node,
						   length - 1);
	if (length > 0)
		memcpy(value + header, stored + sizeof(length), length - 1);
	UnlockReleaseBuffer(buffer);

	if (length == 0)
		return (NullableDatum){.isnull = true};
	if (header > 0)
		SET_VARSIZE(value, header + length - 1);
	return (NullableDatum){.value = PointerGetDatum(value)};
}

static void
read_words(AnnkStore *store, const AnnkIncludedColumn *column,
		   const uint32 *nodes, int count, NullableDatum *values)
{
	AnnkStripReader reader = {.store = store, .word = column->word};

	for (int i = 0; i < count; i++)
	{
		const AnnkStrip *strip = annk_strip_of(&reader, nodes[i]);
		int place = nodes[i] % ANNK_STRIP_NODES;

		values[i].value = Int32GetDatum((int32) strip->words[place]);
		values[i].isnull = !(strip->present >> place & 1);
	}
	annk_strip_reader_release(&reader);
	if (column->kind != ANNK_WORD_LONG_VALUE)
		return;

	reader.word++;
	for (int i = 0; i < count; i++)
		values[i].value =
			UInt64GetDatum((uint64) DatumGetUInt32(values[i].value) << 32 |
						   annk_strip_of(&reader, nodes[i])
							   ->words[nodes[i] % ANNK_STRIP_NODES]);
	annk_strip_reader_release(&reader);
}

void
annk_included_read(AnnkStore *store, const AnnkIncludedColumn *column,
				   const uint32 *nodes, int count, NullableDatum *values)
{
	if (column->room == 0)
		read_words(store, column, nodes, count, values);
	else
		for (int i = 0; i < count; i++)
			values[i] = read_bytes(store, column, nodes[i]);
}
