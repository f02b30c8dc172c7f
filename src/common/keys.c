/*
 * keys.c
 *	  Hashing the columns before the vector into the *key* of a tenant.
 *
 * The lower half of a key is a hash of all the columns.  In the upper half they
 * take turns to give two bits each.  The directory branches on two bits at a
 * time, from the highest, so a lookup that knows only some of the columns can
 * still pass most branches by.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/hash.h"
#include "access/nbtree.h"
#include "common/hashfn.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/typcache.h"

#include "common/column.h"
#include "common/keys.h"
#include "store/directory.h"

#define UPPER_DIGITS 16

static Oid
column_type(Relation index, int column)
{
	return TupleDescAttr(RelationGetDescr(index), column)->atttypid;
}

static const char *
column_name(Relation index, int column)
{
	return NameStr(TupleDescAttr(RelationGetDescr(index), column)->attname);
}

static TypeCacheEntry *
type_of(Relation index, int column)
{
	return lookup_type_cache(getBaseType(column_type(index, column)),
							 TYPECACHE_EQ_OPR | TYPECACHE_HASH_OPFAMILY |
								 TYPECACHE_BTREE_OPFAMILY |
								 TYPECACHE_HASH_PROC_FINFO);
}

static AnnkKeyHashing
hashing_of(const AnnkMeta *meta, int column)
{
	return meta->tenants.hashing >> 2 * column & 3;
}

static bool
has_vector_class(Relation index, int column)
{
	return OidIsValid(index_getprocid(index, column + 1, ANNK_DESCRIBE_PROC));
}

/* Asks the type's B-tree class, as deduplication does. */
static bool
equals_by_bytes(const TypeCacheEntry *type, Oid collation)
{
	Oid function = get_opfamily_proc(type->btree_opf, type->btree_opintype,
									 type->btree_opintype, BTEQUALIMAGE_PROC);

	return OidIsValid(function) &&
		   DatumGetBool(OidFunctionCall1Coll(
			   function, collation, ObjectIdGetDatum(type->btree_opintype)));
}

static AnnkKeyHashing
choose_hashing(Relation index, int column)
{
	TypeCacheEntry *type = type_of(index, column);

	if (has_vector_class(index, column))
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("the vector must be the last key column of an annk "
						"index"),
				 errhint("To compare column \"%s\" by equality instead, give "
						 "it the operator class key_ops.",
						 column_name(index, column))));
	if (!OidIsValid(type->eq_opr))
		ereport(ERROR,
				(errcode(ERRCODE_UNDEFINED_FUNCTION),
				 errmsg("could not identify an equality operator for type %s",
						format_type_be(column_type(index, column))),
				 errdetail("The columns before the vector of an annk index "
						   "are compared by equality.")));

	if (OidIsValid(type->hash_proc))
		return ANNK_HASH_BY_TYPE;
	if (equals_by_bytes(type, index->rd_indcollation[column]))
		return ANNK_HASH_BY_BYTES;
	ereport(NOTICE,
			(errmsg("conditions on column \"%s\" will not narrow a search of "
					"index \"%s\"",
					column_name(index, column), RelationGetRelationName(index)),
			 errdetail("Type %s has no hash function.",
					   format_type_be(column_type(index, column)))));
	return ANNK_HASH_CONSTANT;
}

void
annk_keys_describe(Relation index, AnnkMeta *meta)
{
	int vector = annk_vector_column(index);

	for (int column = 0; column < vector; column++)
		meta->tenants.hashing |= (uint64) choose_hashing(index, column)
								 << 2 * column;

	/* Any type gets key_ops by default, so say what the server would have. */
	if (!has_vector_class(index, vector))
		ereport(
			ERROR,
			(errcode(ERRCODE_UNDEFINED_OBJECT),
			 errmsg("data type %s has no default operator class for "
					"access method \"annk\"",
					format_type_be(column_type(index, vector))),
			 errhint(
				 "You must specify an operator class for the index or define a default operator class for the data type.")));

	if (vector > 0)
	{
		meta->features |= ANNK_FEATURE_KEYS;
		annk_tenants_clear(&meta->tenants);
	}
}

void
annk_key_columns_of(Relation index, const AnnkMeta *meta,
					AnnkKeyColumns *columns)
{
	columns->count = annk_vector_column(index);
	for (int column = 0; column < columns->count; column++)
	{
		TypeCacheEntry *type = type_of(index, column);
		AnnkKeyHashing hashing = hashing_of(meta, column);

		if (hashing == ANNK_HASH_BY_TYPE && !OidIsValid(type->hash_proc))
			ereport(ERROR,
					(errcode(ERRCODE_UNDEFINED_FUNCTION),
					 errmsg("could not identify a hash function for type %s",
							format_type_be(type->type_id)),
					 errdetail("Index \"%s\" was built with one.",
							   RelationGetRelationName(index)),
					 errhint("Please REINDEX it.")));
		columns->hashers[column] = (AnnkKeyHasher){
			hashing, &type->hash_proc_finfo, index->rd_indcollation[column],
			type->typbyval, type->typlen};
	}
}

static bool
is_deterministic(Oid collation)
{
	return !OidIsValid(collation) || get_collation_isdeterministic(collation);
}

bool
annk_key_serves_operator(Relation index, const AnnkMeta *meta, int column,
						 Oid opno, Oid collation, Oid *function)
{
	TypeCacheEntry *type = type_of(index, column);
	AnnkKeyHashing hashing = hashing_of(meta, column);
	Oid own_collation = index->rd_indcollation[column];
	Oid left;
	Oid right;

	/* What is equal under a deterministic collation is so under any. */
	*function = InvalidOid;
	if (hashing == ANNK_HASH_CONSTANT ||
		(collation != own_collation && !is_deterministic(collation)))
		return false;
	if (opno == type->eq_opr)
		return true;
	if (hashing != ANNK_HASH_BY_TYPE || !is_deterministic(own_collation) ||
		!op_in_opfamily(opno, type->hash_opf))
		return false;

	/* A family's functions agree on values that its operators find equal. */
	op_input_types(opno, &left, &right);
	*function =
		get_opfamily_proc(type->hash_opf, right, right, HASHSTANDARD_PROC);
	return left == type->hash_opintype && OidIsValid(*function);
}

uint32
annk_key_hash(const AnnkKeyHasher *hasher, Datum value)
{
	if (hasher->hashing == ANNK_HASH_BY_TYPE)
		return DatumGetUInt32(
			FunctionCall1Coll(hasher->function, hasher->collation, value));
	if (hasher->hashing == ANNK_HASH_BY_BYTES)
		return datum_image_hash(value, hasher->by_value, hasher->length);
	return 0;
}

uint64
annk_key_of_row(const AnnkKeyColumns *columns, const Datum *values,
				const bool *isnull)
{
	uint32 hashes[INDEX_MAX_KEYS];

	if (columns->count == 0)
		return 0;
	for (int i = 0; i < columns->count; i++)
		hashes[i] = isnull[i] ? ANNK_NULL_HASH
							  : annk_key_hash(&columns->hashers[i], values[i]);
	return annk_key_of_hashes(hashes, columns->count);
}

uint64
annk_key_of_hashes(const uint32 *hashes, int count)
{
	uint64 upper = 0;
	uint32 lower = 0;

	for (int digit = 0; digit < UPPER_DIGITS; digit++)
		upper = upper << 2 |
				(murmurhash32(hashes[digit % count]) >> digit / count * 2 & 3);
	for (int i = 0; i < count; i++)
		lower = murmurhash32(lower + 1) ^ hashes[i];
	return upper << 32 | murmurhash32(lower);
}

uint64
annk_key_mask(const bool *known, int count)
{
	uint64 upper = 0;

	if (memchr(known, false, count) == NULL)
		return ANNK_WHOLE_KEY;
	for (int digit = 0; digit < UPPER_DIGITS; digit++)
		upper = upper << 2 | (known[digit % count] ? 3 : 0);
	return upper << 32;
}

/* The least key of the set from "key" on, or else any other than "key". */
static uint64
next_key(const AnnkKeySet *set, uint64 key)
{
	Size low = 0;
	Size high = set->count;

	while (low < high)
	{
		Size middle = (low + high) / 2;

		if (set->keys[middle] < key)
			low = middle + 1;
		else
			high = middle;
	}
	return low < set->count ? set->keys[low] : ~key;
}

bool
annk_key_set_has(const AnnkKeySet *set, uint64 key)
{
	return next_key(set, key & set->mask) == (key & set->mask);
}

bool
annk_key_set_has_upper(const AnnkKeySet *set, uint32 upper)
{
	uint64 key = (uint64) upper << 32 & set->mask;

	return next_key(set, key) >> 32 == key >> 32;
}
