/*
 * included.h
 *	  An index's INCLUDE columns: from their values to their records, and back.
 */
#ifndef ANNK_COMMON_INCLUDED_H
#define ANNK_COMMON_INCLUDED_H

#include "store/strips.h"

/*
 * What a column's words hold.  ALTER COLUMN TYPE keeps an index if the new type
 * is binary coercible, so this depends only on what such types have in common.
 *
 * A value that is passed by reference is *abbreviated* in its words, which can
 * rule a row out, but cannot prove that it matches.
 */
typedef enum AnnkWordKind
{
	ANNK_WORD_VALUE,      /* up to four bytes, with the sign extended */
	ANNK_WORD_LONG_VALUE, /* eight bytes, in a high word and a low one */
	ANNK_WORD_PREFIX,     /* of a fixed length: its start, and then a hash */
	ANNK_WORD_HASH,       /* of variable length: a hash of its bytes */
	ANNK_WORD_ROUNDED,    /* a numeric: the nearest float4 */
	ANNK_WORD_ELEMENTS    /* an array: a Bloom filter of its elements */
} AnnkWordKind;

typedef struct AnnkIncludedColumn
{
	int position;         /* among the index's columns, from 0 */
	AttrNumber attribute; /* in the table */
	int16 length;         /* as in pg_type */
	AnnkWordKind kind;
	int word; /* its first */

	/*
	 * Where a value that is passed by reference lies in the node's record of
	 * ANNK_INCLUDED_VALUES: a uint16, which is 0 for NULL and otherwise one
	 * more than the length, and then room for this many bytes.
	 */
	int offset;
	int room;
} AnnkIncludedColumn;

typedef struct AnnkIncluded
{
	Relation index;
	int count;
	int words;
	int bytes;
	AnnkIncludedColumn columns[FLEXIBLE_ARRAY_MEMBER];
} AnnkIncluded;

static inline bool
annk_index_has_included(Relation index)
{
	return IndexRelationGetNumberOfAttributes(index) >
		   IndexRelationGetNumberOfKeyAttributes(index);
}

static inline int
annk_word_count(AnnkWordKind kind)
{
	return kind == ANNK_WORD_LONG_VALUE || kind == ANNK_WORD_PREFIX ? 2 : 1;
}

extern AnnkWordKind annk_word_kind(Oid type);

/* The words of a value: its first in the high half, and any second below. */
extern uint64 annk_words_of(AnnkWordKind kind, int16 length, Datum value);

/* The bits that one element sets in the word of an array. */
extern uint32 annk_element_bits(Datum element, int16 length, bool by_value);

/* Sets the fields of a new index's metapage that describe the columns. */
extern void annk_included_set_up(Relation index, int limit, AnnkMeta *meta);

/* Describes the columns in palloc'd memory.  NULL if there are none. */
extern AnnkIncluded *annk_included_of(Relation index, const AnnkMeta *meta);

/* The included column that is this attribute of the table, or NULL. */
extern const AnnkIncludedColumn *
annk_included_find(const AnnkIncluded *included, AttrNumber attribute);

/*
 * Makes a palloc'd row from the values of all the index's columns.  A value
 * that is too long raises an error, or with "missing_ok" gives NULL.
 */
extern AnnkIncludedRow *annk_included_form(const AnnkIncluded *included,
										   const Datum *values,
										   const bool *isnull, bool missing_ok);

/*
 * Reads a column of some nodes.  What is passed by reference is palloc'd.  A
 * node that is not a row gives NULL, or some value of the column's type.
 */
extern void annk_included_read(AnnkStore *store,
							   const AnnkIncludedColumn *column,
							   const uint32 *nodes, int count,
							   NullableDatum *values);

#endif /* ANNK_COMMON_INCLUDED_H */
