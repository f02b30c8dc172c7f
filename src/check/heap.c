/*
 * heap.c
 *	  Checking that the index has each live row of its table, once.
 *
 * The index's rows and the table's go into one sorter, keyed by TID, so that
 * the two sides of a row come out together.  An item's value is a 64-bit hash
 * of the vector and any included columns, or for a row with no node its
 * AnnkUnlistedKind.  What the index keeps of the row's key is added to that.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "catalog/index.h"
#include "common/hashfn.h"
#include "miscadmin.h"

#include "check/state.h"
#include "store/subindex.h"
#include "write/writer.h"

/*
 * The source of an item from the table, which sorts after those from the index.
 * Theirs is the array and the number of the record that has the row.
 */
#define FROM_HEAP PG_INT64_MAX

#define TID_FORMAT "(%u,%u)"
#define TID_PARTS(key) (uint32)((key) >> 16), (uint16) (key)

#define fail_at(check, source, ...)                                            \
	annk_check_fail(check, (AnnkArray) ((source) >> 32), (uint32) (source),    \
					__VA_ARGS__)

static int64
source_of(AnnkArray array, uint32 number)
{
	return (int64) array << 32 | number;
}

static int64
hash_of(const AnnkCheck *check, const void *elements, int length)
{
	const AnnkMeta *meta = &check->store.meta;

	if (annk_meta_is_sparse(meta))
	{
		const AnnkSparseVector *vector = elements;

		return hash_bytes_extended(
			(const uint8 *) vector->values, vector->count * sizeof(float),
			hash_bytes_extended((const uint8 *) vector->dimensions,
								vector->count * sizeof(uint32), length));
	}

	/* A row of the wrong length matches nothing, whatever it holds. */
	return hash_bytes_extended(
		elements,
		length == annk_meta_length(meta) ? annk_meta_vector_bytes(meta) : 0,
		length);
}

static int64
key_of_node(AnnkCheck *check, uint32 node)
{
	AnnkOwner owner = {0};

	if (annk_meta_has_keys(&check->store.meta))
		annk_read_owners(&check->store, ANNK_NODE_OWNERS, &node, 1, &owner);
	return owner.key;
}

static int64
unlisted_value(AnnkUnlistedKind kind, uint32 entry)
{
	return (int64) entry * ANNK_UNLISTED_KINDS + kind;
}

void
annk_check_note_node(AnnkCheck *check, const ItemPointerData *tid, uint32 node,
					 const void *elements)
{
	uint64 included = annk_check_included(check, node);

	if (check->rows != NULL)
		annk_sorter_add(
			check->rows,
			(AnnkSortItem){annk_tid_key(tid), source_of(ANNK_LINKS, node),
						   included ^ key_of_node(check, node) ^
							   hash_of(check, elements,
									   annk_meta_length(&check->store.meta))});
}

void
annk_check_note_unlisted(AnnkCheck *check, const ItemPointerData *tid,
						 uint32 cell, uint32 entry, AnnkUnlistedKind kind)
{
	if (check->rows != NULL)
		annk_sorter_add(check->rows,
						(AnnkSortItem){annk_tid_key(tid),
									   source_of(ANNK_CELLS, cell),
									   unlisted_value(kind, entry)});
}

/*
 * The item's value that the index should have given for a row whose vector is
 * not NULL.
 */
static int64
expected_of(const AnnkCheck *check, const Datum *values, const bool *isnull,
			uint64 key)
{
	int length;
	const void *elements = check->column.type->unpack(
		values[annk_vector_column(check->store.index)], &length);

	if (annk_column_has_no_distance(&check->column, elements, length))
		return unlisted_value(ANNK_UNLISTED_NANS,
							  annk_nodeless_entry(&check->store.meta, key));
	return hash_of(check, elements, length) ^ key ^
		   annk_expected_included(check, values, isnull);
}

static void
note_heap_row(Relation index, ItemPointer tid, Datum *values, bool *isnull,
			  bool alive, void *arg)
{
	AnnkCheck *check = arg;
	int column = annk_vector_column(index);
	MemoryContext outer = annk_workspace_begin();
	uint64 key = annk_key_of_row(&check->keys, values, isnull);
	int64 value =
		isnull[column]
			? unlisted_value(ANNK_UNLISTED_NULLS,
							 annk_nodeless_entry(&check->store.meta, key))
			: expected_of(check, values, isnull, key);

	annk_workspace_end(outer);
	annk_sorter_add(check->rows,
					(AnnkSortItem){annk_tid_key(tid), FROM_HEAP, value});
}

/*
 * Records the table's rows.  With ii_Concurrent set, the scan returns just
 * those that the snapshot sees, each under the root TID of its HOT chain.
 */
static void
note_heap_rows(AnnkCheck *check, Relation table, Snapshot snapshot)
{
	Relation index = check->store.index;
	IndexInfo *info = BuildIndexInfo(index);

	annk_key_columns_of(index, &check->store.meta, &check->keys);
	info->ii_Concurrent = true;
	table_index_build_scan(
		table, index, info, true, false, note_heap_row, check,
		table_beginscan_strat(table, snapshot, 0, NULL, true, true));
}

/*
 * The scan of the table did not return this row of the index, so it must be
 * invisible.
 */
static void
check_unmatched_entry(AnnkCheck *check, Relation table, Snapshot snapshot,
					  BlockNumber blocks, AnnkSortItem entry)
{
	ItemPointerData tid;

	ItemPointerSet(&tid, entry.key >> 16, (uint16) entry.key);
	if (entry.key >> 16 >= blocks)
		fail_at(check, entry.source,
				"Row " TID_FORMAT " lies beyond the end of the table.",
				TID_PARTS(entry.key));
	if (table_index_fetch_tuple_check(table, &tid, snapshot, NULL))
		fail_at(check, entry.source,
				"Row " TID_FORMAT " does not belong in the index.",
				TID_PARTS(entry.key));
}

/*
 * Goes through the sorted rows.  Each of the table's must directly follow one
 * entry of the index, with the same TID and the same value.
 */
static void
compare_rows(AnnkCheck *check, Relation table, Snapshot snapshot)
{
	BlockNumber blocks = RelationGetNumberOfBlocks(table);
	AnnkSortItem next;
	bool more = annk_sorter_next(check->rows, &next);

	while (more)
	{
		AnnkSortItem entry = next;

		CHECK_FOR_INTERRUPTS();
		if (entry.source == FROM_HEAP)
			annk_check_fail_meta(
				check, "Row " TID_FORMAT " of the table is not in the index.",
				TID_PARTS(entry.key));

		more = annk_sorter_next(check->rows, &next);
		if (!more || next.key != entry.key)
		{
			check_unmatched_entry(check, table, snapshot, blocks, entry);
			continue;
		}
		if (next.source != FROM_HEAP)
			fail_at(check, next.source,
					"Row " TID_FORMAT " is in the index twice.",
					TID_PARTS(entry.key));
		if (next.value != entry.value)
			fail_at(check, entry.source,
					"Row " TID_FORMAT " has another %s in the table.",
					TID_PARTS(entry.key),
					check->keys.count > 0 ? "key or value"
					: check->included     ? "vector or included value"
										  : "vector");
		more = annk_sorter_next(check->rows, &next);
	}
}

void
annk_check_heap(AnnkCheck *check, Relation table, Snapshot snapshot)
{
	note_heap_rows(check, table, snapshot);
	compare_rows(check, table, snapshot);
}
