/*
 * chunks.c
 *	  A node's sparse vector, which lies in a chain of chunks.
 *
 * A vector is written from its end.  Each edit moves some chunks from the free
 * chain to the front of the node's, so none is ever in neither, and VACUUM
 * reclaims those of an insert that failed half way.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "sparse/chunks.h"
#include "store/edit.h"

static bool
share_a_page(const AnnkStore *store, uint32 a, uint32 b)
{
	uint32 per_page = store->layout[ANNK_CHUNKS].per_page;

	return a / per_page == b / per_page;
}

static void
check_number(AnnkStore *store, uint32 number, uint32 bound)
{
	if (number >= bound)
		annk_report_damage(store->index, ANNK_META_BLOCK,
						   "A chain leads to chunk %u, but there are only %u.",
						   number, bound);
}

AnnkSparseHead
annk_read_head(AnnkStore *store, uint32 node)
{
	Buffer buffer;
	AnnkSparseHead head = *(const AnnkSparseHead *) annk_lock_record(
		store, ANNK_VECTORS, node, &buffer);

	if (head.count > ANNK_MAX_NONZEROS)
		annk_report_damage(store->index, BufferGetBlockNumber(buffer),
						   "Node %u has %u non-zeros.", node, head.count);
	UnlockReleaseBuffer(buffer);
	return head;
}

uint32
annk_next_chunk(AnnkStore *store, uint32 number)
{
	Buffer buffer;
	const AnnkChunk *chunk;

	check_number(store, number, store->meta.sparse.chunks);
	chunk = annk_lock_record(store, ANNK_CHUNKS, number, &buffer);
	number = chunk->next;
	UnlockReleaseBuffer(buffer);
	return number;
}

/* ---- Reading ---- */

static void
make_room(AnnkSparseBuffer *buffer, int count)
{
	AnnkSparseVector *vector = &buffer->vector;

	if (vector->dimensions != NULL && count <= buffer->capacity)
		return;
	if (vector->dimensions != NULL)
		pfree(vector->dimensions);
	buffer->capacity = Max(count, 2 * buffer->capacity);
	vector->dimensions =
		palloc(buffer->capacity * (sizeof(uint32) + sizeof(float)));
	vector->values = (float *) (vector->dimensions + buffer->capacity);
}

/* Copies out a chain, unless it leads to a chunk at or beyond "bound". */
static bool
read_chain(AnnkStore *store, AnnkSparseHead head, uint32 bound,
		   AnnkSparseBuffer *into)
{
	AnnkSparseVector *vector = &into->vector;
	uint32 number = head.first_chunk;
	uint32 done = 0;

	make_room(into, annk_chunks_for(head.count) * ANNK_CHUNK_NONZEROS);
	vector->length = annk_meta_length(&store->meta);
	vector->count = head.count;

	while (done < head.count && number < bound)
	{
		uint32 locked = number;
		Buffer buffer;
		const AnnkChunk *base =
			annk_lock_record(store, ANNK_CHUNKS, locked, &buffer);

		do
		{
			const AnnkChunk *chunk = base + ((int64) number - locked);

			memcpy(vector->dimensions + done, chunk->dimensions,
				   sizeof(chunk->dimensions));
			memcpy(vector->values + done, chunk->values, sizeof(chunk->values));
			done += ANNK_CHUNK_NONZEROS;
			number = chunk->next;
		} while (done < head.count && share_a_page(store, number, locked));
		UnlockReleaseBuffer(buffer);
	}
	return done >= head.count && annk_sparse_is_valid(vector);
}

/*
 * For a chain that could not be read.  Either the store's bound is out of date,
 * or the chunks have been reused, or they are damaged.  They cannot have been
 * reused if the node is afterwards a row, with the head that it had before.
 */
static bool
read_chain_again(AnnkStore *store, uint32 node, AnnkSparseHead head,
				 AnnkSparseBuffer *buffer)
{
	AnnkStore now = *store;
	AnnkLinkBuffer link;
	AnnkSparseHead later;

	annk_store_refresh(&now);
	if (read_chain(store, head, now.meta.sparse.chunks, buffer))
		return true;

	annk_read_link(&now, node, &link.link);
	later = annk_read_head(&now, node);
	annk_store_refresh(&now);
	if (!now.frozen && annk_link_is_row(&link.link) &&
		memcmp(&head, &later, sizeof(head)) == 0)
		annk_report_damage(store->index,
						   annk_record_block(store, ANNK_VECTORS, node),
						   "The chunks of node %u hold no vector.", node);
	return false;
}

bool
annk_read_sparse_vector(AnnkStore *store, uint32 node, AnnkSparseBuffer *buffer)
{
	AnnkSparseHead head = annk_read_head(store, node);

	return read_chain(store, head, store->meta.sparse.chunks, buffer) ||
		   read_chain_again(store, node, head, buffer);
}

/* ---- Writing ---- */

void
annk_require_chunks(const AnnkStore *store, uint64 chunks)
{
	if (chunks >= ANNK_NONE)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("index \"%s\" cannot hold more non-zeros",
							   RelationGetRelationName(store->index)),
						errhint("Partition the table.")));
}

void
annk_fill_chunk(AnnkChunk *chunk, const AnnkSparseVector *vector, uint32 place)
{
	uint32 first = place * ANNK_CHUNK_NONZEROS;
	uint32 count = Min(vector->count - first, ANNK_CHUNK_NONZEROS);

	*chunk = (AnnkChunk){.next = chunk->next};
	memcpy(chunk->dimensions, vector->dimensions + first,
		   count * sizeof(uint32));
	memcpy(chunk->values, vector->values + first, count * sizeof(float));
}

/*
 * Takes chunks that share a page, for as many of the vector's first "places" as
 * it can, from the last of those back.  Returns how many are left.  New chunks
 * must be below "reserved".
 */
static uint32
write_on_one_page(AnnkStore *store, uint32 node, const AnnkSparseVector *vector,
				  uint32 places, uint32 reserved)
{
	uint32 first = ANNK_NONE;
	AnnkEdit edit;
	AnnkSparseMeta *meta;
	AnnkSparseHead *head;

	annk_edit_begin(&edit, store);
	meta = &annk_edit_meta(&edit)->sparse;
	head = annk_edit_record(&edit, ANNK_VECTORS, node);
	while (places > 0)
	{
		bool is_new = meta->free_chunks == 0;
		uint32 number = is_new ? meta->chunks : meta->first_free_chunk;
		AnnkChunk *chunk;

		if (first == ANNK_NONE)
			first = number;
		if ((is_new && number >= reserved) ||
			!share_a_page(store, number, first))
			break;

		meta->chunks += is_new;
		check_number(store, number, meta->chunks);
		chunk = annk_edit_record(&edit, ANNK_CHUNKS, number);
		if (!is_new)
		{
			meta->first_free_chunk = chunk->next;
			meta->free_chunks--;
		}

		annk_fill_chunk(chunk, vector, --places);
		chunk->next = head->first_chunk;
		head->first_chunk = number;
		head->count = vector->count - places * ANNK_CHUNK_NONZEROS;
	}
	annk_edit_commit(&edit);
	return places;
}

void
annk_write_sparse_vector(AnnkStore *store, uint32 node,
						 const AnnkSparseVector *vector)
{
	const AnnkSparseMeta *meta = &store->meta.sparse;

	for (uint32 places = annk_chunks_for(vector->count); places > 0;)
	{
		uint64 reserved =
			(uint64) meta->chunks + places - Min(places, meta->free_chunks);

		CHECK_FOR_INTERRUPTS();
		annk_require_chunks(store, reserved);
		annk_reserve_records(store, ANNK_CHUNKS, reserved);
		places = write_on_one_page(store, node, vector, places, reserved);
	}
}

void
annk_free_chunks(AnnkStore *store, uint32 node)
{
	AnnkSparseHead head = annk_read_head(store, node);
	uint32 count = annk_chunks_for(head.count);
	uint32 last = head.first_chunk;
	AnnkEdit edit;
	AnnkSparseMeta *meta;

	if (count == 0)
		return;
	for (uint32 i = 1; i < count; i++)
		last = annk_next_chunk(store, last);
	check_number(store, last, store->meta.sparse.chunks);

	annk_edit_begin(&edit, store);
	meta = &annk_edit_meta(&edit)->sparse;
	((AnnkSparseHead *) annk_edit_record(&edit, ANNK_VECTORS, node))->count = 0;
	((AnnkChunk *) annk_edit_record(&edit, ANNK_CHUNKS, last))->next =
		meta->first_free_chunk;
	meta->first_free_chunk = head.first_chunk;
	meta->free_chunks += count;
	annk_edit_commit(&edit);
}
