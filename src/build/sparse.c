/*
 * sparse.c
 *	  Writing the chunks and segments of a new index, as its table is read.
 */
#include "postgres.h"

#include "nodes/pg_list.h"

#include "build/sparse.h"
#include "sparse/chunks.h"
#include "sparse/segment.h"

struct AnnkSparseBuild
{
	AnnkStore *store;
	AnnkLoader *loader;
	MemoryContext context;
	AnnkInverter inverter;
	void *inverter_memory;
	uint32 segment_pages;
	List *segments; /* of AnnkSegment */
};

AnnkSparseBuild *
annk_sparse_build_begin(AnnkStore *store, AnnkLoader *loader, Size memory)
{
	AnnkSparseBuild *build = palloc(sizeof(AnnkSparseBuild));

	*build = (AnnkSparseBuild){
		.store = store, .loader = loader, .context = CurrentMemoryContext};
	build->inverter_memory =
		annk_start_inverter(&build->inverter, store, annk_segment_room(memory));
	return build;
}

static void
write_segment(AnnkSparseBuild *build)
{
	AnnkStore *store = build->store;
	AnnkSegment *segment = palloc(sizeof(AnnkSegment));

	annk_inverter_sort(&build->inverter);
	*segment = annk_write_segment(store, build->loader, &build->inverter,
								  ++store->meta.sparse.last_serial,
								  build->segment_pages);
	build->segment_pages += annk_segment_pages(store, segment->shape);
	build->segments = lappend(build->segments, segment);
	annk_inverter_clear(&build->inverter);
}

AnnkSparseHead
annk_sparse_build_add(AnnkSparseBuild *build, uint32 node,
					  const AnnkSparseVector *vector)
{
	/* The loader's pages must outlast the row. */
	MemoryContext caller = MemoryContextSwitchTo(build->context);
	AnnkSparseMeta *meta = &build->store->meta.sparse;
	AnnkSparseHead head = {.first_chunk = meta->chunks, .count = vector->count};
	uint32 chunks = annk_chunks_for(vector->count);

	annk_require_chunks(build->store, (uint64) meta->chunks + chunks);
	for (uint32 place = 0; place < chunks; place++)
	{
		AnnkChunk chunk = {.next = ++meta->chunks};

		annk_fill_chunk(&chunk, vector, place);
		annk_loader_append(build->loader, ANNK_CHUNKS, &chunk, 1);
	}

	if (!annk_inverter_has_room(&build->inverter, 1, vector->count))
		write_segment(build);
	annk_inverter_add(&build->inverter, node, vector);
	MemoryContextSwitchTo(caller);
	return head;
}

/* Each chunk that a build writes leads to the next, so they form one chain. */
void
annk_sparse_build_discard(AnnkSparseBuild *build)
{
	AnnkSparseMeta *meta = &build->store->meta.sparse;

	meta->first_free_chunk = 0;
	meta->free_chunks = meta->chunks;
	list_free_deep(build->segments);
	build->segments = NIL;
	annk_inverter_clear(&build->inverter);
}

void
annk_sparse_build_finish(AnnkSparseBuild *build)
{
	ListCell *cell;

	if (build->inverter.shape.slots > 0)
		write_segment(build);
	foreach(cell, build->segments)
		annk_loader_append(build->loader, ANNK_SEGMENTS, lfirst(cell), 1);
	build->store->meta.sparse.segments = list_length(build->segments);
	pfree(build->inverter_memory);
}
