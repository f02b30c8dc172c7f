/*
 * strips.c
 *	  Writing the included columns of a node.
 */
#include "postgres.h"

#include "store/edit.h"
#include "store/strips.h"

StaticAssertDecl(ANNK_MAX_INCLUDED_WORDS >= 2 * (INDEX_MAX_KEYS - 1),
				 "every column of an index must have room for two words");

void
annk_reserve_included(AnnkStore *store, uint32 nodes)
{
	if (store->meta.included_words > 0)
		annk_reserve_records(store, ANNK_STRIPS,
							 annk_strips_for(&store->meta, nodes));
	if (store->meta.included_bytes > 0)
		annk_reserve_records(store, ANNK_INCLUDED_VALUES, nodes);
}

/* Goes on in a new edit if this one can take no more pages. */
static void *
edit_next_record(AnnkEdit *edit, AnnkArray array, uint32 number)
{
	if (edit->patch.count == ANNK_PATCH_PAGES)
	{
		annk_edit_commit(edit);
		annk_edit_begin(edit, edit->store);
	}
	return annk_edit_record(edit, array, number);
}

void
annk_write_included(AnnkStore *store, uint32 node, const AnnkIncludedRow *row)
{
	const AnnkMeta *meta = &store->meta;
	AnnkEdit edit;

	annk_edit_begin(&edit, store);
	for (int word = 0; word < meta->included_words; word++)
		annk_strip_set(edit_next_record(&edit, ANNK_STRIPS,
										annk_strip_number(meta, word, node)),
					   node, row, word);
	if (meta->included_bytes > 0)
		memcpy(edit_next_record(&edit, ANNK_INCLUDED_VALUES, node),
			   row->words + meta->included_words, meta->included_bytes);
	annk_edit_commit(&edit);
}
