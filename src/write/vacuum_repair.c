/*
 * vacuum_repair.c
 *	  Leading the graph's edges around dead nodes.
 *
 * An edge to a dead node gives way to the best of that node's own edges, which
 * leads in much the same direction and costs no search.  Only a node that has
 * lost most of its neighbours is linked anew, once the rest are repaired.
 *
 * If the dead node has live near duplicates, the next in their ring takes its
 * place instead.  That mends the ring, and keeps the edges into their group.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "store/subindex.h"
#include "write/code_pruner.h"
#include "write/link_edges.h"
#include "write/vacuum_repair.h"
#include "search/walk.h"
#include "store/compat.h"
#include "store/nodes.h"
#include "store/unpinned.h"

/* Nodes are linked anew this many at a time, as inserts link them. */
#define RELINK_BATCH 32

/*
 * A ring is followed past at most this many dead nodes.  More would mend the
 * rings of groups that lose nearly all their rows, at more cost.  A guess.
 */
#define MOST_RING_STEPS 32

/* What a dead node's edges showed, as many edges lead to each. */
typedef struct RingStep
{
	uint32 dead_node; /* or ANNK_NONE */
	uint32 next;      /* near duplicate, or ANNK_NONE */
} RingStep;

typedef struct Repair
{
	AnnkWriter *writer;
	const AnnkDeadSet *dead;
	AnnkProbe probe;
	AnnkCodePruner pruner;

	RingStep *steps; /* a cache, by dead node modulo its size */
	Size step_count;

	/* Nodes that are to be linked anew. */
	uint32 *to_relink;
	Size relink_count;
	Size relink_capacity;
} Repair;

/* The near duplicate after a dead node in their ring, or ANNK_NONE. */
static uint32
next_in_ring(Repair *repair, uint32 dead_node)
{
	RingStep *step = &repair->steps[dead_node % repair->step_count];
	AnnkLinkBuffer buffer;
	uint32 nodes[ANNK_MAX_DEGREE];
	int count;

	if (step->dead_node == dead_node)
		return step->next;

	annk_read_link(&repair->writer->store, dead_node, &buffer.link);
	annk_prune_by_codes(&repair->pruner, dead_node, buffer.link.edges,
						buffer.link.count, 1, nodes);
	count = annk_pruner_near_duplicates(repair->pruner.pruner, nodes);

	*step = (RingStep){dead_node, ANNK_NONE};
	for (int i = 0; i < count; i++)
		if (i == 0 || nodes[i] - dead_node < step->next - dead_node)
			step->next = nodes[i];
	return step->next;
}

/*
 * The next live node in a dead one's ring, if the node lacks it; or ANNK_NONE.
 */
static uint32
find_near_duplicate(Repair *repair, const AnnkEdgeChange *change,
					uint32 dead_node)
{
	uint32 node = dead_node;

	for (int i = 0; i < MOST_RING_STEPS; i++)
	{
		node = next_in_ring(repair, node);
		if (node == ANNK_NONE || node == dead_node || node == change->node ||
			annk_nodes_contain(change->new_edges, change->new_count, node))
			break;
		if (!annk_dead_set_has(repair->dead, node))
			return node;
	}
	return ANNK_NONE;
}

/* The best live neighbour of a dead one that the node lacks, or ANNK_NONE. */
static uint32
find_substitute(Repair *repair, const AnnkEdgeChange *change, uint32 dead_node)
{
	AnnkStore *store = &repair->writer->store;
	AnnkLinkBuffer buffer;
	uint32 nodes[ANNK_MAX_DEGREE];
	float scores[ANNK_MAX_DEGREE];
	float errors[ANNK_MAX_DEGREE];
	int count = 0;
	int best = 0;

	annk_read_link(store, dead_node, &buffer.link);
	for (int i = 0; i < buffer.link.count; i++)
	{
		uint32 node = buffer.link.edges[i];

		if (node != change->node && !annk_dead_set_has(repair->dead, node) &&
			!annk_nodes_contain(change->new_edges, change->new_count, node))
			nodes[count++] = node;
	}
	if (count == 0)
		return ANNK_NONE;

	annk_estimate_nodes(store, &repair->probe, nodes, count, scores, errors);
	for (int i = 1; i < count; i++)
		if (scores[i] < scores[best])
			best = i;
	return nodes[best];
}

/* Appends to the change one substitute for each old edge to a dead node. */
static void
add_substitutes(Repair *repair, AnnkEdgeChange *change)
{
	AnnkWriter *writer = repair->writer;
	BufferAccessStrategy strategy = writer->store.strategy;

	if (!annk_read_point(writer, change->node, repair->probe.point))
		return;
	annk_probe_from_point(&repair->probe);

	/* These pages are read at random and again and again: no ring for them. */
	writer->store.strategy = NULL;
	for (int i = 0; i < change->old_count; i++)
	{
		uint32 substitute;

		if (!annk_dead_set_has(repair->dead, change->old_edges[i]))
			continue;
		substitute = find_near_duplicate(repair, change, change->old_edges[i]);
		if (substitute == ANNK_NONE)
			substitute = find_substitute(repair, change, change->old_edges[i]);
		if (substitute != ANNK_NONE)
			change->new_edges[change->new_count++] = substitute;
	}
	writer->store.strategy = strategy;
}

/* Returns false if the node has no edge to a dead one. */
static bool
repair_node(Repair *repair, uint32 node, const AnnkLink *link,
			AnnkEdgeChange *change)
{
	uint32 live[ANNK_MAX_DEGREE];
	int count = 0;

	for (int i = 0; i < link->count; i++)
		if (!annk_dead_set_has(repair->dead, link->edges[i]))
			live[count++] = link->edges[i];
	if (count == link->count)
		return false;

	*change = annk_edge_change_of(&repair->writer->store, node, link);
	memcpy(change->new_edges, live, count * sizeof(uint32));
	change->new_count = count;
	add_substitutes(repair, change);

	if (count * 4 < link->count)
		repair->to_relink[repair->relink_count++] = node;
	return true;
}

static void
repair_page(Repair *repair, const AnnkLinkPage *page)
{
	MemoryContext outer = annk_workspace_begin();
	AnnkEdgeChange *changes = palloc(page->count * sizeof(AnnkEdgeChange));
	int count = 0;

	for (uint32 i = 0; i < page->count; i++)
	{
		const AnnkLink *link = annk_link_on_page(page, i);

		annk_vacuum_delay_point();
		if (annk_state_is_in_graph(link->state) &&
			repair_node(repair, page->first + i, link, &changes[count]))
			count++;
	}
	annk_apply_edge_changes(&repair->writer->store, changes, count);
	annk_workspace_end(outer);
}

static void
relink_nodes(Repair *repair)
{
	AnnkWriter *writer = repair->writer;

	for (Size done = 0; done < repair->relink_count;)
	{
		MemoryContext outer = annk_workspace_begin();
		uint32 *nodes = repair->to_relink + done;
		int count = Min(RELINK_BATCH, repair->relink_count - done);

		annk_vacuum_delay_point();
		annk_store_refresh(&writer->store);
		count = annk_enter_subindex_of_nodes(&writer->store, nodes, count);
		annk_connect_nodes(
			writer, annk_nearest_create(&writer->store, &writer->space), nodes,
			annk_read_points(writer, nodes, count), count);
		annk_leave_subindex(&writer->store);
		annk_workspace_end(outer);
		done += count;
	}
	repair->relink_count = 0;
}

void
annk_repair_graph(AnnkWriter *writer, const AnnkDeadSet *dead, Size memory)
{
	MemoryContext outer = annk_workspace_begin();
	AnnkStore *store = &writer->store;
	uint32 nodes = store->meta.nodes;
	uint32 per_page = store->layout[ANNK_LINKS].per_page;
	Repair repair = {.writer = writer, .dead = dead};
	AnnkLinkPage page;

	annk_probe_allocate(&repair.probe, &writer->space);
	repair.pruner = annk_code_pruner_create(writer, store->meta.degree);

	/* The two arrays get half of the memory each. */
	repair.step_count =
		Min(Min(memory / 2, MaxAllocSize / 2) / sizeof(RingStep), nodes) + 1;
	repair.steps = palloc(repair.step_count * sizeof(RingStep));
	memset(repair.steps, 0xFF, repair.step_count * sizeof(RingStep));
	repair.relink_capacity = Min(memory / 2 / sizeof(uint32), nodes) + per_page;
	repair.to_relink = palloc(repair.relink_capacity * sizeof(uint32));

	for (uint32 first = 0; first < nodes; first += page.count)
	{
		annk_read_link_page(store, first, nodes, &page);
		repair_page(&repair, &page);
		if (repair.relink_count + per_page > repair.relink_capacity)
			relink_nodes(&repair);
	}
	relink_nodes(&repair);
	annk_workspace_end(outer);
}
