/*
 * store.c
 *	  Reading an index's metapage and records.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "quantize/cylinder.h"
#include "route/optimist.h"
#include "store/layout.h"
#include "store/page.h"
#include "store/pagemap.h"
#include "store/store.h"

/* The layout of records that never cross the end of a page. */
static AnnkLayout
whole(Size record_bytes)
{
	uint32 per_page = ANNK_PAGE_BYTES / record_bytes;

	return (AnnkLayout){record_bytes, per_page, PG_UINT32_MAX / per_page};
}

static AnnkLayout
packed(Size record_bytes)
{
	return (AnnkLayout){record_bytes, 0, 0};
}

void
annk_store_lay_out(AnnkStore *store)
{
	const AnnkMeta *meta = &store->meta;
	AnnkLayout *layout = store->layout;
	int width = annk_space_width(meta->dims);
	Size code_bytes = annk_code_bytes(width, meta->code_bits);

	layout[ANNK_LISTS] =
		whole(sizeof(AnnkList) + code_bytes +
			  (annk_lists_have_long_points(meta) ? sizeof(AnnkLongPoints) : 0));
	layout[ANNK_CELLS] = whole(sizeof(AnnkCell));
	layout[ANNK_LINKS] =
		whole(sizeof(AnnkLink) + meta->degree * sizeof(uint32));
	layout[ANNK_CODES] = whole(code_bytes);
	layout[ANNK_VECTORS] = packed(annk_meta_vector_bytes(meta));
	layout[ANNK_LIST_CENTRES] = packed(width * sizeof(float));
	layout[ANNK_CELL_CENTRES] = packed(width * sizeof(float));
	layout[ANNK_SKETCHES] = packed(annk_sketch_bytes(width, meta->sketch_rank));
	layout[ANNK_KRT_NODES] = whole(sizeof(AnnkKrtNode) + code_bytes);
	layout[ANNK_KRT_ENTRIES] = whole(sizeof(uint32));
	layout[ANNK_HASHES] = whole(sizeof(AnnkHashEntry));
	layout[ANNK_ORIGIN] = packed(meta->dims * sizeof(float));
	layout[ANNK_CELL_BOUNDS] = whole(annk_cylinder_bytes(width));
	layout[ANNK_QUERIES] = packed(meta->dims * sizeof(float));
	layout[ANNK_LOCAL_ORIGINS] = packed(width * sizeof(float));
	layout[ANNK_FINE_CODES] = packed(annk_fine_code_bytes(width));
	layout[ANNK_STRIPS] = whole(sizeof(AnnkStrip));
	layout[ANNK_INCLUDED_VALUES] = whole(Max(meta->included_bytes, 1));
	layout[ANNK_TID_EXTENTS] = whole(sizeof(AnnkTidExtent));
	layout[ANNK_TID_SLOTS] = whole(sizeof(uint32));
	layout[ANNK_SUBINDEXES] = whole(sizeof(AnnkSubindexRecord));
	layout[ANNK_DIRECTORY] = whole(sizeof(AnnkDirectoryPage));
	layout[ANNK_NODE_OWNERS] = layout[ANNK_LIST_OWNERS] =
		whole(sizeof(AnnkOwner));
	layout[ANNK_CHUNKS] = whole(sizeof(AnnkChunk));
	layout[ANNK_SEGMENTS] = whole(sizeof(AnnkSegment));
	layout[ANNK_SEGMENT_PAGES] = whole(ANNK_PAGE_BYTES);
	if (annk_meta_is_sparse(meta))
		layout[ANNK_VECTORS] = whole(sizeof(AnnkSparseHead));

	/* A search reads bit strings as it does codes. */
	if (meta->bit_length > 0)
	{
		layout[ANNK_VECTORS] = whole(annk_meta_vector_bytes(meta));
		layout[ANNK_QUERIES] = packed(annk_meta_vector_bytes(meta));
	}
}

/*
 * Copies the metapage; if "must_match", only unless the index has been reset.
 */
static void
read_metapage(AnnkStore *store, bool must_match)
{
	Buffer buffer = annk_metapage_lock(store->index, BUFFER_LOCK_SHARE);
	const AnnkMeta *meta = annk_page_contents(buffer);

	store->frozen = must_match && meta->resets != store->meta.resets;
	if (!store->frozen)
		store->meta = *meta;
	UnlockReleaseBuffer(buffer);
	store->page_visits++;
	annk_store_lay_out(store);
}

void
annk_store_open(AnnkStore *store, Relation index)
{
	store->index = index;
	store->strategy = NULL;
	store->subindex = NULL;
	store->page_visits = 0;
	store->is_cold = false;
	memset(store->misses, 0, sizeof(store->misses));
	read_metapage(store, false);
}

void
annk_store_refresh(AnnkStore *store)
{
	if (!store->frozen)
		read_metapage(store, true);
}

void
annk_store_hide_vectors(AnnkStore *store)
{
	AnnkMeta *meta = &store->meta;
	const AnnkUnlistedChain none = {ANNK_NONE, ANNK_NONE};

	annk_meta_set_length(meta, 0);
	meta->scale = 0;
	meta->nodes = meta->free_nodes = meta->lists = 0;
	meta->queries = meta->origins = meta->krt_lists = 0;
	meta->unlisted[ANNK_UNLISTED_OUTLIERS] = none;
	meta->unlisted[ANNK_UNLISTED_NANS] = none;
	memset(meta->pending, 0, sizeof(meta->pending));
	annk_tenants_clear(&meta->tenants);
	store->frozen = true;
	annk_store_lay_out(store);
}

/* Copies out bytes of an array's records, a page at a time. */
static void
read_bytes(AnnkStore *store, AnnkArray array, uint64 start, uint64 bytes,
		   void *out)
{
	AnnkLayout layout = store->layout[array];

	for (uint64 done = 0; done < bytes;)
	{
		AnnkSpan span = annk_layout_span(layout, start + done, bytes - done);
		Buffer buffer = annk_array_page_lock(store, array, span.position,
											 BUFFER_LOCK_SHARE);

		memcpy((char *) out + done,
			   (char *) annk_page_contents(buffer) + span.offset, span.bytes);
		UnlockReleaseBuffer(buffer);
		done += span.bytes;
	}
}

/*
 * Copies the start of a local origin.  The caller may hold a share lock on a
 * page of codes or lists, as the origins come after those in the lock order.
 */
static void
read_local_origin(void *arg, uint32 record, int components, float *out)
{
	AnnkStore *store = arg;

	read_bytes(store, ANNK_LOCAL_ORIGINS,
			   (uint64) record * store->layout[ANNK_LOCAL_ORIGINS].record_bytes,
			   components * sizeof(float), out);
}

void
annk_store_space(AnnkStore *store, AnnkSpace *space)
{
	const AnnkMeta *meta = &store->meta;

	*space = (AnnkSpace){.metric = meta->metric,
						 .dims = meta->dims,
						 .width = annk_space_width(meta->dims),
						 .code_bits = meta->code_bits,
						 .seed = meta->seed,
						 .scale = meta->scale,
						 .origin = palloc(meta->dims * sizeof(float))};
	annk_read_records(store, ANNK_ORIGIN, 0, 1, space->origin);
	if (annk_meta_has_array(meta, ANNK_LOCAL_ORIGINS))
		space->local = (AnnkLocalOrigins){
			.count = &meta->origins, .read = read_local_origin, .arg = store};
}

void
annk_copy_local_origins(AnnkStore *store, AnnkSpace *space, uint32 *count)
{
	float *points = palloc(sizeof(float) * store->meta.origins * space->width);

	*count = store->meta.origins;
	annk_read_records(store, ANNK_LOCAL_ORIGINS, 0, *count, points);
	space->local = (AnnkLocalOrigins){.count = count, .points = points};
}

const void *
annk_lock_record(AnnkStore *store, AnnkArray array, uint32 number,
				 Buffer *buffer)
{
	AnnkSpan span = annk_layout_record(store->layout[array], number);

	Assert(store->layout[array].per_page > 0);
	*buffer =
		annk_array_page_lock(store, array, span.position, BUFFER_LOCK_SHARE);
	return (char *) annk_page_contents(*buffer) + span.offset;
}

uint32
annk_records_on_page(const AnnkStore *store, AnnkArray array, uint32 number,
					 uint32 end)
{
	uint32 per_page = store->layout[array].per_page;

	return Min(end - number, per_page - number % per_page);
}

void
annk_read_records(AnnkStore *store, AnnkArray array, uint32 first, uint32 count,
				  void *out)
{
	uint64 record_bytes = store->layout[array].record_bytes;

	read_bytes(store, array, first * record_bytes, count * record_bytes, out);
}

BlockNumber
annk_record_block(AnnkStore *store, AnnkArray array, uint32 number)
{
	AnnkSpan span = annk_layout_record(store->layout[array], number);

	return annk_locate_page(store->index, array, span.position)->block;
}

/*
 * Brings one bound of store->meta up to date, as other backends raise them, or
 * else freezes the store.  The caller may be reading the rest of store->meta.
 */
static void
refresh_bound(AnnkStore *store, uint32 *bound)
{
	Buffer buffer = annk_metapage_lock(store->index, BUFFER_LOCK_SHARE);
	const AnnkMeta *meta = annk_page_contents(buffer);

	store->frozen |= meta->resets != store->meta.resets;
	if (!store->frozen)
		memcpy(bound,
			   (const char *) meta + ((char *) bound - (char *) &store->meta),
			   sizeof(uint32));
	UnlockReleaseBuffer(buffer);
}

void
annk_store_refresh_origins(AnnkStore *store)
{
	refresh_bound(store, &store->meta.origins);
}

/*
 * Are the "numbers" in a record all below a bound of the metapage?  If not, the
 * record is damaged and this raises an error, unless the store is frozen.
 */
static bool
within_bound(AnnkStore *store, AnnkArray array, uint32 record,
			 const uint32 *numbers, uint32 count, uint32 *bound)
{
	uint32 greatest = 0;

	for (uint32 i = 0; i < count; i++)
		greatest = Max(greatest, numbers[i]);
	if (likely(greatest < *bound || count == 0))
		return true;

	refresh_bound(store, bound);
	if (greatest >= *bound && !store->frozen)
		annk_report_damage(
			store->index, annk_record_block(store, array, record),
			"Record %u refers to number %u, but there are only %u.", record,
			greatest, *bound);
	return greatest < *bound;
}

void
annk_read_link(AnnkStore *store, uint32 node, AnnkLink *link)
{
	Buffer buffer;

	memcpy(link, annk_lock_record(store, ANNK_LINKS, node, &buffer),
		   store->layout[ANNK_LINKS].record_bytes);
	UnlockReleaseBuffer(buffer);
	if (!annk_check_link(store, node, link))
		link->count = 0;
}

int
annk_read_edges(AnnkStore *store, uint32 node, uint32 *edges)
{
	AnnkLinkBuffer buffer;

	annk_read_link(store, node, &buffer.link);
	if (buffer.link.state == ANNK_NODE_FREE)
		return 0;
	memcpy(edges, buffer.link.edges, buffer.link.count * sizeof(uint32));
	return buffer.link.count;
}

bool
annk_check_link(AnnkStore *store, uint32 node, const AnnkLink *link)
{
	if (link->state > ANNK_NODE_DEAD || link->count > store->meta.degree ||
		(annk_link_is_row(link) && !ItemPointerIsValid(&link->tid)))
		annk_report_damage(
			store->index, annk_record_block(store, ANNK_LINKS, node),
			"Node %u has an impossible state, TID or degree.", node);
	return link->state == ANNK_NODE_FREE ||
		   within_bound(store, ANNK_LINKS, node, link->edges, link->count,
						&store->meta.nodes);
}

static void
read_cell(AnnkStore *store, uint32 number, AnnkCell *cell, bool entries)
{
	Buffer buffer;
	const AnnkCell *stored =
		annk_lock_record(store, ANNK_CELLS, number, &buffer);
	uint32 count = entries ? stored->count : 0;

	if (stored->count > ANNK_CELL_CAPACITY)
		annk_report_damage(store->index, BufferGetBlockNumber(buffer),
						   "Cell %u has %u entries.", number, stored->count);
	memcpy(cell, stored, offsetof(AnnkCell, nodes) + count * sizeof(uint32));
	memcpy(cell->tids, stored->tids, count * sizeof(ItemPointerData));
	UnlockReleaseBuffer(buffer);

	if (cell->next != ANNK_NONE &&
		!within_bound(store, ANNK_CELLS, number, &cell->next, 1,
					  &store->meta.cells))
		cell->next = ANNK_NONE;
	if (cell->list != ANNK_UNLISTED_CHAIN(ANNK_UNLISTED_NANS) &&
		cell->list != ANNK_UNLISTED_CHAIN(ANNK_UNLISTED_NULLS) &&
		!within_bound(store, ANNK_CELLS, number, cell->nodes, count,
					  &store->meta.nodes))
		cell->count = 0;
}

void
annk_read_cell(AnnkStore *store, uint32 number, AnnkCell *cell)
{
	read_cell(store, number, cell, true);
}

bool
annk_chain_next(AnnkStore *store, AnnkChain *chain, AnnkCell *cell,
				bool entries)
{
	if (chain->next == ANNK_NONE)
		return false;
	CHECK_FOR_INTERRUPTS();

	/*
	 * After a reset, a list that is read by its old layout may hold anything.
	 */
	if (unlikely(chain->next >= store->meta.cells))
		refresh_bound(store, &store->meta.cells);
	if (unlikely(chain->next >= store->meta.cells && store->frozen))
	{
		cell->list = cell->next = chain->next = ANNK_NONE;
		cell->count = 0;
		return false;
	}

	/* Concurrent moves can lead to a cell twice, but not many times. */
	if (chain->steps++ > 2 * (uint64) store->meta.cells + 16)
		annk_report_damage(
			store->index, annk_record_block(store, ANNK_CELLS, chain->next),
			"The chain through cell %u is a circle.", chain->next);
	chain->current = chain->next;
	read_cell(store, chain->current, cell, entries);
	chain->next = cell->next;
	return true;
}

bool
annk_unlisted_next(AnnkStore *store, AnnkUnlistedKind kind, AnnkChain *chain,
				   AnnkCell *cell)
{
	bool sound;

	if (!annk_chain_next(store, chain, cell, true))
		return false;

	sound = cell->list == ANNK_UNLISTED_CHAIN(kind);
	for (uint32 i = 0; i < cell->count; i++)
		sound &= ItemPointerIsValid(&cell->tids[i]);
	if (!sound)
		annk_report_damage(
			store->index, annk_record_block(store, ANNK_CELLS, chain->current),
			"Cell %u is in the wrong chain, or has an impossible TID.",
			chain->current);
	return true;
}
