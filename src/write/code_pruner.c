/*
 * code_pruner.c
 *	  RobustPrune on the points that nodes' codes stand for.
 *
 * It reads no vectors.  Edges finer than the codes would be wasted, as it is by
 * codes that a search chooses among them.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "common/backend.h"
#include "store/unpinned.h"
#include "write/code_pruner.h"

AnnkCodePruner
annk_code_pruner_create(AnnkWriter *writer, int capacity)
{
	AnnkStore *store = &writer->store;
	AnnkGraphParams params = annk_graph_params(
		writer->space.metric, writer->space.width, store->meta.degree);
	AnnkArena arena = annk_backend_arena(annk_pruner_memory(&params, capacity));
	AnnkPruner *pruner = annk_pruner_create(&params, capacity, &arena);

	annk_backend_check(pruner != NULL ? ANNK_DONE : ANNK_NO_MEMORY);
	return (AnnkCodePruner){writer, pruner,
							palloc(store->layout[ANNK_CODES].record_bytes),
							annk_alloc_points(writer, 1)};
}

/* A node's point, as its code gives it.  Valid until the next call. */
static AnnkCandidate
decode(const AnnkCodePruner *pruner, uint32 node)
{
	AnnkWriter *writer = pruner->writer;

	annk_read_records(&writer->store, ANNK_CODES, node, 1, pruner->code);
	return (AnnkCandidate){
		pruner->point, node,
		annk_code_decode(&writer->space, pruner->code, pruner->point)};
}

int
annk_prune_by_codes(const AnnkCodePruner *pruner, uint32 node,
					const uint32 *candidates, int count, int room,
					uint32 *edges)
{
	CHECK_FOR_INTERRUPTS();
	for (int i = 0; i < count; i++)
		annk_prefetch_record(&pruner->writer->store, ANNK_CODES, candidates[i]);

	annk_pruner_begin(pruner->pruner, decode(pruner, node));
	for (int i = 0; i < count; i++)
		annk_pruner_add(pruner->pruner, decode(pruner, candidates[i]));
	return annk_pruner_finish(pruner->pruner, room, edges);
}
