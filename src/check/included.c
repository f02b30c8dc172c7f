/*
 * included.c
 *	  Checking the included columns of a row.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "check/state.h"
#include "write/writer.h"

static uint64
hash_of(const AnnkCheck *check, const AnnkIncludedRow *row)
{
	return hash_bytes_extended((const unsigned char *) row,
							   annk_included_row_bytes(&check->store.meta), 0);
}

uint64
annk_expected_included(const AnnkCheck *check, const Datum *values,
					   const bool *isnull)
{
	if (check->included == NULL)
		return 0;
	return hash_of(check,
				   annk_included_form(check->included, values, isnull, false));
}

static AnnkIncludedRow *
read_row(AnnkStore *store, uint32 node)
{
	const AnnkMeta *meta = &store->meta;
	AnnkIncludedRow *row = palloc0(annk_included_row_bytes(meta));
	int place = node % ANNK_STRIP_NODES;

	for (int word = 0; word < meta->included_words; word++)
	{
		AnnkStripReader reader = {.store = store, .word = word};
		const AnnkStrip *strip = annk_strip_of(&reader, node);

		row->words[word] = strip->words[place];
		row->present |= (strip->present >> place & 1) << word;
		annk_strip_reader_release(&reader);
	}
	if (meta->included_bytes > 0)
		annk_read_records(store, ANNK_INCLUDED_VALUES, node, 1,
						  row->words + meta->included_words);
	return row;
}

/* The records are sound if the values that they give would be stored so. */
uint64
annk_check_included(AnnkCheck *check, uint32 node)
{
	const AnnkIncluded *included = check->included;
	Datum values[INDEX_MAX_KEYS];
	bool isnull[INDEX_MAX_KEYS];
	MemoryContext outer;
	uint64 hash;

	if (included == NULL)
		return 0;

	outer = annk_workspace_begin();
	for (int i = 0; i < included->count; i++)
	{
		const AnnkIncludedColumn *column = &included->columns[i];
		NullableDatum stored;

		annk_included_read(&check->store, column, &node, 1, &stored);
		values[column->position] = stored.value;
		isnull[column->position] = stored.isnull;
	}
	hash = hash_of(check, read_row(&check->store, node));
	if (hash != annk_expected_included(check, values, isnull))
		annk_check_fail(check, ANNK_STRIPS,
						annk_strip_number(&check->store.meta, 0, node),
						"The included values of node %u disagree with their "
						"words.",
						node);
	annk_workspace_end(outer);
	return hash;
}
