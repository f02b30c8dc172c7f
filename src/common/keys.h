/*
 * keys.h
 *	  Hashing the columns before the vector into the *key* of a tenant.
 *
 * Equal values give equal keys.  The reverse need not hold: the executor tests
 * the query's own conditions on each row, so a collision only costs time.
 */
#ifndef ANNK_COMMON_KEYS_H
#define ANNK_COMMON_KEYS_H

#include "fmgr.h"
#include "utils/relcache.h"

#include "store/format.h"

/* The values are stored, two bits to a column, in AnnkTenants.hashing. */
typedef enum AnnkKeyHashing
{
	ANNK_HASH_BY_TYPE,  /* the type's default hash function */
	ANNK_HASH_BY_BYTES, /* for a type whose equal values have the same bytes */
	ANNK_HASH_CONSTANT  /* for any other, whose values all hash alike */
} AnnkKeyHashing;

/* How to hash the values of one column, or those that it is compared with. */
typedef struct AnnkKeyHasher
{
	AnnkKeyHashing hashing;
	FmgrInfo *function;
	Oid collation;
	bool by_value;
	int length;
} AnnkKeyHasher;

typedef struct AnnkKeyColumns
{
	int count;
	AnnkKeyHasher hashers[INDEX_MAX_KEYS];
} AnnkKeyColumns;

/* The keys that agree with one of "keys" in the bits of the mask. */
typedef struct AnnkKeySet
{
	uint64 mask;
	Size count;
	uint64 *keys; /* ascending, and with no other bits */
} AnnkKeySet;

/* The hash of a NULL.  Any number would do, but it is part of the format. */
#define ANNK_NULL_HASH 0x6E756C6Cu

/*
 * Raises an error unless the index's columns can be keys and a vector.  If it
 * has keys, says so in a new metapage.
 */
extern void annk_keys_describe(Relation index, AnnkMeta *meta);

/* Finds no columns in an index without keys. */
extern void annk_key_columns_of(Relation index, const AnnkMeta *meta,
								AnnkKeyColumns *columns);

/*
 * Does the operator, with a column on its left, pass only values that hash
 * alike?  If so, sets *function to that for its right operand, or to InvalidOid
 * if the column's own hasher serves.
 */
extern bool annk_key_serves_operator(Relation index, const AnnkMeta *meta,
									 int column, Oid opno, Oid collation,
									 Oid *function);

/* These two may leave garbage in the current memory context. */
extern uint32 annk_key_hash(const AnnkKeyHasher *hasher, Datum value);
extern uint64 annk_key_of_row(const AnnkKeyColumns *columns,
							  const Datum *values, const bool *isnull);

/* The key of a row whose columns have these hashes. */
extern uint64 annk_key_of_hashes(const uint32 *hashes, int count);

/* The bits of a key that the "known" columns alone decide. */
extern uint64 annk_key_mask(const bool *known, int count);

extern bool annk_key_set_has(const AnnkKeySet *set, uint64 key);

/* Has it a key with this upper half, which is all that a NULL's entry has? */
extern bool annk_key_set_has_upper(const AnnkKeySet *set, uint32 upper);

#endif /* ANNK_COMMON_KEYS_H */
