/*
 * patch.c
 *	  Changes to parts of locked pages, applied and logged as one.
 *
 * A patch is logged as a generic WAL record, so the server replays it without
 * annk.  GenericXLogFinish() would copy each page twice and compare it byte by
 * byte, which takes longer than the rest of an insert.  This knows which bytes
 * may have changed, and assembles the same record from those alone.
 *
 * The data of each block in such a record is a run of fragments: an offset in
 * the page, a length, and that many bytes.  See generic_xlog.c.
 */
#include "postgres.h"

#include "access/xloginsert.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "store/page.h"
#include "store/patch.h"

#if PG_VERSION_NUM >= 200000
#error "check that generic_redo() still reads the fragments written here"
#endif

/* Pages are copied and compared in units of this many bytes. */
#define UNIT 16

typedef struct Fragment
{
	OffsetNumber offset;
	OffsetNumber length;
} Fragment;

StaticAssertDecl(ANNK_PAGE_BYTES % UNIT == 0 && sizeof(Fragment) <= UNIT,
				 "a page's fragments must fit in a block");

static PGAlignedBlock copies[ANNK_PATCH_PAGES];
static PGAlignedBlock deltas[ANNK_PATCH_PAGES];

int
annk_patch_add(AnnkPatch *patch, Buffer buffer)
{
	if (patch->count == ANNK_PATCH_PAGES)
		elog(ERROR, "too many pages in one WAL record");
	patch->pages[patch->count] = (struct AnnkPatchedPage){.buffer = buffer};
	return patch->count++;
}

/*
 * Replay can start a page only from an image, and the image of an annk page is
 * a whole block.  So the page is first logged while all its contents count as
 * the hole, which an image leaves out.  The patch then closes the hole.
 */
int
annk_patch_add_new(AnnkPatch *patch, Relation index, Buffer buffer, int kind,
				   uint32 position)
{
	Page page = BufferGetPage(buffer);
	int slot = annk_patch_add(patch, buffer);

	START_CRIT_SECTION();
	annk_page_init(page, kind, position);
	((PageHeader) page)->pd_lower = SizeOfPageHeaderData;
	MarkBufferDirty(buffer);
	if (RelationNeedsWAL(index))
		log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();

	patch->pages[slot].is_new = true;
	return slot;
}

char *
annk_patch_bytes(AnnkPatch *patch, int slot, uint32 offset, uint32 bytes)
{
	struct AnnkPatchedPage *page = &patch->pages[slot];
	const char *contents = PageGetContents(BufferGetPage(page->buffer));
	char *copy = copies[slot].data;
	uint32 start = TYPEALIGN_DOWN(UNIT, offset);
	uint32 end = TYPEALIGN(UNIT, offset + bytes);

	Assert(end <= ANNK_PAGE_BYTES);
	if (page->start == page->end)
		page->start = page->end = start;
	if (start < page->start)
	{
		memcpy(copy + start, contents + start, page->start - start);
		page->start = start;
	}
	if (end > page->end)
	{
		memcpy(copy + page->end, contents + page->end, end - page->end);
		page->end = end;
	}
	return copy + offset;
}

/* Appends a fragment to a delta, and returns the delta's new end. */
static char *
add_fragment(char *delta, Size offset, const void *bytes, Size length)
{
	Fragment fragment = {offset, length};

	memcpy(delta, &fragment, sizeof(fragment));
	memcpy(delta + sizeof(fragment), bytes, length);
	return delta + sizeof(fragment) + length;
}

/* Fills in the page's delta, and returns its size. */
static int
find_changes(const AnnkPatch *patch, int slot)
{
	const struct AnnkPatchedPage *page = &patch->pages[slot];
	Page stored = BufferGetPage(page->buffer);
	const char *contents = PageGetContents(stored);
	const char *copy = copies[slot].data;
	char *delta = deltas[slot].data;

	if (page->is_new)
		delta = add_fragment(delta, offsetof(PageHeaderData, pd_lower),
							 &((PageHeader) stored)->pd_upper,
							 sizeof(LocationIndex));

	for (uint32 at = page->start; at < page->end; at += UNIT)
	{
		uint32 first = at;
		uint32 end;

		while (at < page->end && memcmp(copy + at, contents + at, UNIT) != 0)
			at += UNIT;
		if (at == first)
			continue;

		/* Most changes are of a count or an edge, far short of a unit. */
		while (copy[first] == contents[first])
			first++;
		for (end = at; copy[end - 1] == contents[end - 1];)
			end--;
		delta = add_fragment(delta, contents + first - (char *) stored,
							 copy + first, end - first);
	}
	return delta - deltas[slot].data;
}

/* Does to the page what replay will. */
static void
write_changes(Buffer buffer, const char *delta, int size)
{
	for (const char *end = delta + size; delta < end;)
	{
		Fragment fragment;

		memcpy(&fragment, delta, sizeof(fragment));
		memcpy((char *) BufferGetPage(buffer) + fragment.offset,
			   delta + sizeof(fragment), fragment.length);
		delta += sizeof(fragment) + fragment.length;
	}
	MarkBufferDirty(buffer);
}

void
annk_patch_apply(const AnnkPatch *patch, Relation index)
{
	Buffer buffers[ANNK_PATCH_PAGES];
	char *changes[ANNK_PATCH_PAGES];
	int sizes[ANNK_PATCH_PAGES];
	int changed = 0;

	for (int slot = 0; slot < patch->count; slot++)
	{
		buffers[changed] = patch->pages[slot].buffer;
		changes[changed] = deltas[slot].data;
		sizes[changed] = find_changes(patch, slot);
		changed += sizes[changed] > 0;
	}

	START_CRIT_SECTION();
	for (int i = 0; i < changed; i++)
		write_changes(buffers[i], changes[i], sizes[i]);

	if (changed > 0 && RelationNeedsWAL(index))
	{
		XLogRecPtr lsn;

		XLogBeginInsert();
		for (int i = 0; i < changed; i++)
		{
			XLogRegisterBuffer(i, buffers[i], REGBUF_STANDARD);
			XLogRegisterBufData(i, changes[i], sizes[i]);
		}
		lsn = XLogInsert(RM_GENERIC_ID, 0);
		for (int i = 0; i < changed; i++)
			PageSetLSN(BufferGetPage(buffers[i]), lsn);
	}
	END_CRIT_SECTION();
}
