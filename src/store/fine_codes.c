/*
 * fine_codes.c
 *	  The records that a trained, compact index has in place of vectors.
 */
#include "postgres.h"

#include "store/edit.h"
#include "store/fine_codes.h"
#include "store/layout.h"

StaticAssertDecl(sizeof(AnnkFineCodeBuffer) <=
					 (ANNK_PATCH_PAGES - 1) * ANNK_PAGE_BYTES,
				 "a fine code must fit one edit");

void
annk_write_fine_code(AnnkStore *store, const AnnkSpace *space, uint32 node,
					 uint32 origin, const float *point)
{
	AnnkFineCodeBuffer buffer;

	annk_fine_code_encode(space, origin, point, &buffer.code);
	annk_write_records(store, ANNK_FINE_CODES, node, 1, &buffer);
}

const AnnkFineCode *
annk_read_fine_code(AnnkStore *store, uint32 node, AnnkFineCodeBuffer *buffer)
{
	AnnkLayout layout = store->layout[ANNK_FINE_CODES];
	uint64 start = (uint64) node * layout.record_bytes;
	Buffer held = InvalidBuffer;
	uint32 done = 0;

	/* Each page is held until the next is, so that no edit comes between. */
	Assert(annk_meta_has_fine_codes(&store->meta));
	do
	{
		AnnkSpan span =
			annk_layout_span(layout, start + done, layout.record_bytes - done);
		Buffer page = annk_array_page_lock(store, ANNK_FINE_CODES,
										   span.position, BUFFER_LOCK_SHARE);

		if (BufferIsValid(held))
			UnlockReleaseBuffer(held);
		held = page;
		memcpy(buffer->bytes + done,
			   (char *) annk_page_contents(page) + span.offset, span.bytes);
		done += span.bytes;
	} while (done < layout.record_bytes);
	UnlockReleaseBuffer(held);

	if (unlikely(annk_fine_code_origin(&buffer->code) > store->meta.origins))
		annk_store_refresh_origins(store);
	return &buffer->code;
}

float
annk_read_fine_point(AnnkStore *store, const AnnkSpace *space, uint32 node,
					 float *point)
{
	AnnkFineCodeBuffer buffer;
	const AnnkFineCode *code = annk_read_fine_code(store, node, &buffer);

	annk_fine_code_decode(space, code, point);
	return annk_fine_code_error(code);
}

void
annk_read_fine_vector(AnnkStore *store, const AnnkSpace *space, uint32 node,
					  float *vector)
{
	float *point = palloc(space->width * sizeof(float));

	annk_read_fine_point(store, space, node, point);
	annk_space_unproject(space, point, vector);
	pfree(point);
}

float
annk_greatest_point_error(AnnkStore *store, const uint32 *nodes, int count)
{
	AnnkFineCodeBuffer buffer;
	float greatest = 0;

	if (!annk_meta_has_fine_codes(&store->meta))
		return 0;
	for (int i = 0; i < count; i++)
	{
		float error =
			annk_fine_code_error(annk_read_fine_code(store, nodes[i], &buffer));

		greatest = Max(greatest, error);
	}
	return greatest;
}
