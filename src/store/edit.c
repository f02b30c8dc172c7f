/*
 * edit.c
 *	  Changing an index.  One edit is one generic WAL record.
 */
#include "postgres.h"

#include "store/edit.h"
#include "store/layout.h"
#include "store/page.h"
#include "store/pagemap.h"

void
annk_edit_begin(AnnkEdit *edit, AnnkStore *store)
{
	edit->store = store;
	edit->meta = NULL;
	edit->patch.count = 0;
}

static void *
edit_span(AnnkEdit *edit, AnnkArray array, AnnkSpan span)
{
	Relation index = edit->store->index;
	BlockNumber block = annk_locate_page(index, array, span.position)->block;
	AnnkPatch *patch = &edit->patch;
	int slot = 0;

	while (slot < patch->count &&
		   BufferGetBlockNumber(patch->pages[slot].buffer) != block)
		slot++;
	if (slot < patch->count)
		annk_page_check(index, patch->pages[slot].buffer, array, span.position);
	else
		annk_patch_add(patch,
					   annk_array_page_lock(edit->store, array, span.position,
											BUFFER_LOCK_EXCLUSIVE));
	return annk_patch_bytes(patch, slot, span.offset, span.bytes);
}

AnnkMeta *
annk_edit_meta(AnnkEdit *edit)
{
	if (edit->meta == NULL)
	{
		int slot = annk_patch_add(
			&edit->patch,
			annk_metapage_lock(edit->store->index, BUFFER_LOCK_EXCLUSIVE));

		Assert(slot == 0);
		edit->meta = (AnnkMeta *) annk_patch_bytes(&edit->patch, slot, 0,
												   sizeof(AnnkMeta));
	}
	return edit->meta;
}

AnnkCalibrationProgress *
annk_edit_calibration_progress(AnnkEdit *edit)
{
	annk_edit_meta(edit);
	return (AnnkCalibrationProgress *) annk_patch_bytes(
		&edit->patch, 0, ANNK_PROGRESS_OFFSET, sizeof(AnnkCalibrationProgress));
}

void *
annk_edit_record(AnnkEdit *edit, AnnkArray array, uint32 number)
{
	AnnkSpan span = annk_layout_record(edit->store->layout[array], number);

	Assert(span.bytes == edit->store->layout[array].record_bytes);
	return edit_span(edit, array, span);
}

static void
release_buffers(AnnkPatch *patch)
{
	while (patch->count > 0)
		UnlockReleaseBuffer(patch->pages[--patch->count].buffer);
}

void
annk_edit_cancel(AnnkEdit *edit)
{
	release_buffers(&edit->patch);
}

void
annk_edit_commit(AnnkEdit *edit)
{
	Assert(!edit->store->frozen);
	annk_patch_apply(&edit->patch, edit->store->index);
	release_buffers(&edit->patch);
	if (edit->meta != NULL)
	{
		edit->store->meta = *edit->meta;
		annk_store_lay_out(edit->store);
	}
}

void
annk_write_records(AnnkStore *store, AnnkArray array, uint32 first,
				   uint32 count, const void *records)
{
	AnnkLayout layout = store->layout[array];
	uint64 start = (uint64) first * layout.record_bytes;
	uint64 bytes = (uint64) count * layout.record_bytes;

	for (uint64 done = 0; done < bytes;)
	{
		AnnkEdit edit;

		annk_edit_begin(&edit, store);
		while (done < bytes && edit.patch.count < ANNK_PATCH_PAGES)
		{
			AnnkSpan span =
				annk_layout_span(layout, start + done, bytes - done);

			memcpy(edit_span(&edit, array, span), (const char *) records + done,
				   span.bytes);
			done += span.bytes;
		}
		annk_edit_commit(&edit);
	}
}

void
annk_reserve_records(AnnkStore *store, AnnkArray array, uint32 count)
{
	if (!annk_meta_has_array(&store->meta, array))
		elog(ERROR, "format %u has no array %d", store->meta.version, array);
	annk_array_grow(store->index, array,
					annk_layout_pages(store->layout[array], count));
}
