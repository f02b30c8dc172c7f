/*
 * nodes.c
 *	  The life of a node: reserved, pending, linked, dead and free.
 */
#include "postgres.h"

#include "lib/qunique.h"
#include "miscadmin.h"

#include "store/edit.h"
#include "store/nodes.h"
#include "store/strips.h"
#include "store/tid_map.h"

/*
 * Pages are added for this many nodes beyond the bound, so that inserts which
 * race for the next node seldom have to retry.  More would only add pages
 * sooner.  A guess.
 */
#define SPARE_NODES 4

#define ST_SORT sort_numbers
#define ST_ELEMENT_TYPE uint32
#define ST_COMPARE(a, b) ((*(a) > *(b)) - (*(a) < *(b)))
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

/* Orders node numbers, or structures that begin with one. */
static int
compare_nodes(const void *a, const void *b)
{
	uint32 left = *(const uint32 *) a;
	uint32 right = *(const uint32 *) b;

	return (left > right) - (left < right);
}

int
annk_sort_nodes(uint32 *nodes, int count)
{
	sort_numbers(nodes, count);
	return qunique(nodes, count, sizeof(uint32), compare_nodes);
}

bool
annk_nodes_contain(const uint32 *nodes, int count, uint32 node)
{
	int found = 0;

	/* With no early exit, this is vectorised. */
	for (int i = 0; i < count; i++)
		found |= nodes[i] == node;
	return found;
}

void
annk_read_link_page(AnnkStore *store, uint32 first, uint32 end,
					AnnkLinkPage *page)
{
	page->first = first;
	page->count = annk_records_on_page(store, ANNK_LINKS, first, end);
	page->record_bytes = store->layout[ANNK_LINKS].record_bytes;
	annk_read_records(store, ANNK_LINKS, first, page->count,
					  page->records.data);
	for (uint32 i = 0; i < page->count; i++)
		annk_check_link(store, first + i, annk_link_on_page(page, i));
}

AnnkNodeState
annk_node_state(AnnkStore *store, uint32 node)
{
	Buffer buffer;
	const AnnkLink *link = annk_lock_record(store, ANNK_LINKS, node, &buffer);
	AnnkNodeState state = link->state;

	UnlockReleaseBuffer(buffer);
	return state;
}

/* Adds a link to the edit, and reports damage unless it is in that state. */
static AnnkLink *
edit_link_in_state(AnnkEdit *edit, uint32 node, AnnkNodeState state)
{
	AnnkLink *link = annk_edit_record(edit, ANNK_LINKS, node);

	if (link->state != state)
		annk_report_damage(edit->store->index,
						   annk_record_block(edit->store, ANNK_LINKS, node),
						   "Node %u is in state %d, not %d.", node, link->state,
						   state);
	return link;
}

/* Returns a bound below which every node has its records. */
static uint32
reserve_nodes(AnnkStore *store)
{
	uint32 bound = store->meta.nodes;

	if (store->meta.first_free_node != ANNK_NONE)
		return bound;
	if (bound >= ANNK_NONE - SPARE_NODES)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("index \"%s\" cannot hold more rows",
							   RelationGetRelationName(store->index))));

	bound += SPARE_NODES;
	annk_reserve_records(store, ANNK_LINKS, bound);
	annk_reserve_included(store, bound);
	if (annk_meta_has_keys(&store->meta))
		annk_reserve_records(store, ANNK_NODE_OWNERS, bound);
	annk_reserve_records(store, annk_vector_array(&store->meta), bound);
	if (annk_meta_is_trained(&store->meta))
		annk_reserve_records(store, ANNK_CODES, bound);
	return bound;
}

static uint32
pop_free_node(AnnkEdit *edit)
{
	AnnkMeta *meta = edit->meta;
	uint32 node = meta->first_free_node;

	if (node >= meta->nodes || meta->free_nodes == 0)
		annk_report_damage(edit->store->index, ANNK_META_BLOCK,
						   "The chain of free nodes is broken at node %u.",
						   node);
	meta->first_free_node =
		edit_link_in_state(edit, node, ANNK_NODE_FREE)->edges[0];
	meta->free_nodes--;
	return node;
}

uint32
annk_take_node(AnnkStore *store, ItemPointer tid)
{
	AnnkEdit edit;
	AnnkMeta *meta;
	AnnkLink *link;
	uint32 node;

	for (;;)
	{
		uint32 reserved = reserve_nodes(store);

		annk_edit_begin(&edit, store);
		meta = annk_edit_meta(&edit);
		if (meta->first_free_node != ANNK_NONE || meta->nodes < reserved)
			break;
		annk_edit_cancel(&edit);
		CHECK_FOR_INTERRUPTS();
		annk_store_refresh(store);
	}

	node = meta->first_free_node != ANNK_NONE ? pop_free_node(&edit)
											  : meta->nodes++;
	meta->inserts++;
	link = annk_edit_record(&edit, ANNK_LINKS, node);
	link->tid = *tid;
	link->state = ANNK_NODE_RESERVED;
	link->count = 0;
	if (annk_meta_is_sparse(meta))
		*(AnnkSparseHead *) annk_edit_record(&edit, ANNK_VECTORS, node) =
			(AnnkSparseHead){.serial = meta->inserts};
	annk_edit_commit(&edit);

	annk_tid_map_set(store, tid, node);
	return node;
}

void
annk_publish_node(AnnkStore *store, uint32 node)
{
	AnnkEdit edit;

	annk_edit_begin(&edit, store);
	edit_link_in_state(&edit, node, ANNK_NODE_RESERVED)->state =
		ANNK_NODE_UNLINKED;
	annk_edit_commit(&edit);
}

bool
annk_add_pending(AnnkStore *store, int pending, uint32 node,
				 const AnnkCode *code)
{
	AnnkEdit edit;
	AnnkPendingList *queue;

	annk_edit_begin(&edit, store);
	queue = &annk_edit_meta(&edit)->pending[pending];
	if (queue->count >= ANNK_PENDING_CAPACITY)
	{
		annk_edit_cancel(&edit);
		return false;
	}
	queue->nodes[queue->count++] = node;
	edit_link_in_state(&edit, node, ANNK_NODE_RESERVED)->state =
		ANNK_NODE_UNLINKED;
	if (code != NULL)
		memcpy(annk_edit_record(&edit, ANNK_CODES, node), code,
			   store->layout[ANNK_CODES].record_bytes);
	annk_edit_commit(&edit);
	return true;
}

void
annk_remove_pending(AnnkStore *store, int pending, uint32 count)
{
	AnnkEdit edit;
	AnnkPendingList *queue;

	annk_edit_begin(&edit, store);
	queue = &annk_edit_meta(&edit)->pending[pending];
	if (queue->count < count)
		annk_report_damage(store->index, ANNK_META_BLOCK,
						   "Pending list %d has lost nodes.", pending);
	queue->count -= count;
	memmove(queue->nodes, queue->nodes + count, queue->count * sizeof(uint32));
	annk_edit_commit(&edit);
}

AnnkEdgeChange
annk_edge_change_of(const AnnkStore *store, uint32 node, const AnnkLink *link)
{
	uint32 *edges = palloc((link->count + store->meta.degree) * sizeof(uint32));

	memcpy(edges, link->edges, link->count * sizeof(uint32));
	return (AnnkEdgeChange){.node = node,
							.old_count = link->count,
							.old_edges = edges,
							.new_edges = edges + link->count};
}

/*
 * Gives a locked link the new edges, followed by any that another writer has
 * added since the change was worked out, as far as there is room.
 */
static void
apply_edge_change(AnnkLink *link, int degree, const AnnkEdgeChange *change)
{
	uint32 edges[ANNK_MAX_DEGREE];
	int count = change->new_count;

	memcpy(edges, change->new_edges, count * sizeof(uint32));
	for (int i = 0; i < Min(link->count, degree) && count < degree; i++)
	{
		uint32 edge = link->edges[i];

		if (!annk_nodes_contain(change->old_edges, change->old_count, edge) &&
			!annk_nodes_contain(edges, count, edge))
			edges[count++] = edge;
	}
	memcpy(link->edges, edges, count * sizeof(uint32));
	link->count = count;
}

void
annk_apply_edge_changes(AnnkStore *store, AnnkEdgeChange *changes, int count)
{
	uint32 per_page = store->layout[ANNK_LINKS].per_page;

	qsort(changes, count, sizeof(AnnkEdgeChange), compare_nodes);
	for (int i = 0; i < count;)
	{
		AnnkEdit edit;

		/* Pages that share a WAL record share its header. */
		annk_edit_begin(&edit, store);
		for (; i < count &&
			   (edit.patch.count < ANNK_PATCH_PAGES ||
				changes[i].node / per_page == changes[i - 1].node / per_page);
			 i++)
		{
			AnnkLink *link =
				annk_edit_record(&edit, ANNK_LINKS, changes[i].node);

			if (annk_state_is_in_graph(link->state))
				apply_edge_change(link, store->meta.degree, &changes[i]);
		}
		annk_edit_commit(&edit);
	}
}

void
annk_mark_nodes_dead(AnnkStore *store, const uint32 *nodes, int count)
{
	AnnkEdit edit;

	annk_edit_begin(&edit, store);
	if (store->meta.upkeep.no_dead_nodes)
		annk_edit_meta(&edit)->upkeep.no_dead_nodes = false;
	for (int i = 0; i < count; i++)
	{
		AnnkLink *link = annk_edit_record(&edit, ANNK_LINKS, nodes[i]);

		link->state = ANNK_NODE_DEAD;
	}
	annk_edit_commit(&edit);
}

void
annk_free_nodes(AnnkStore *store, const uint32 *nodes, int count)
{
	AnnkEdit edit;
	AnnkMeta *meta;

	annk_edit_begin(&edit, store);
	meta = annk_edit_meta(&edit);

	/* Backwards, so that they are handed out in ascending order. */
	for (int i = count - 1; i >= 0; i--)
	{
		AnnkLink *link = edit_link_in_state(&edit, nodes[i], ANNK_NODE_DEAD);

		ItemPointerSetInvalid(&link->tid);
		link->state = ANNK_NODE_FREE;
		link->count = 0;
		link->edges[0] = meta->first_free_node;
		meta->first_free_node = nodes[i];
		meta->free_nodes++;
	}
	annk_edit_commit(&edit);
}
