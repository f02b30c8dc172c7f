/*
 * link_edges.c
 *	  Joining a batch of nodes to the graph, by PiPNN's last steps.
 *
 * Each row has a leaf: what a walk finds near it, in the graph and in the rest
 * of the batch.  One matrix product gives all the distances in the leaf, and
 * RobustPrune picks the row's edges.  The edges back are then merged, so that
 * each node is pruned and each page written once a batch.
 *
 * All this reads codes and no vectors.  Edges finer than the codes would be
 * wasted, as it is by codes that a search chooses among them.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "graph/prune.h"
#include "common/backend.h"
#include "write/link_edges.h"
#include "store/nodes.h"
#include "store/unpinned.h"

#define WALK_WIDTH 32
#define LEAF_NODES 48

/*
 * Under IP every walk ends among the same long rows.  So, as in a build, much
 * of a leaf is the best few of each list that lies in the row's direction.
 */
#define IP_LISTS 6
#define IP_PICKS 4
#define IP_WALK_WIDTH 16

/* Each edge back costs a page write, so only a row's best get one. */
#define EDGES_BACK 16
#define IP_EDGES_BACK 32

/* A leaf with the row's old edges and a copy's, or a node's edges and offers.
 */
#define MOST_CANDIDATES(degree)                                                \
	(Max(LEAF_NODES, ANNK_PENDING_CAPACITY) + 2 * (degree))

typedef struct Connector
{
	AnnkStore *store;
	const AnnkSpace *space;
	AnnkPruner *pruner;
	AnnkCode *code;
	float *point;
} Connector;

/* An edge to be added. */
typedef struct Offer
{
	uint32 from;
	uint32 to;
} Offer;

static int
pick_from_lists(AnnkNearby *nearby, const float *point, uint32 *out)
{
	uint32 lists[IP_LISTS];
	int found = annk_nearby_lists(nearby, point, IP_LISTS, lists);
	int count = 0;

	for (int i = 0; i < found; i++)
		count +=
			annk_nearby_picks(nearby, point, lists[i], IP_PICKS, out + count);
	return count;
}

/*
 * Writes at most LEAF_NODES + degree nodes that lie near the point.
 *
 * Copies of one vector, which score alike, can fill a walk and hide everything
 * else.  So one copy stands for them all, and brings its edges along.
 */
static int
find_nearby(AnnkStore *store, AnnkNearby *nearby, const float *point,
			uint32 *out)
{
	bool by_product = annk_metrics[store->meta.metric].by_product;
	int count = by_product ? pick_from_lists(nearby, point, out) : 0;
	uint32 nodes[LEAF_NODES];
	float scores[LEAF_NODES];
	int found = annk_nearby_nodes(
		nearby, point, by_product ? IP_WALK_WIDTH : WALK_WIDTH,
		by_product ? IP_WALK_WIDTH : LEAF_NODES, nodes, scores);
	int edges = 0;

	for (int i = 0; i < found; i++)
		if (i == 0 || scores[i] != scores[i - 1])
			out[count++] = nodes[i];
		else if (edges == 0)
			count += edges = annk_read_edges(store, nodes[i], out + count);
	return count;
}

/* Valid until the next call. */
static AnnkCandidate
decode(const Connector *connector, uint32 node)
{
	annk_read_records(connector->store, ANNK_CODES, node, 1, connector->code);
	return (AnnkCandidate){
		connector->point, node,
		annk_code_decode(connector->space, connector->code, connector->point)};
}

static int
prune(const Connector *connector, uint32 node, const uint32 *candidates,
	  int count, int room, uint32 *edges)
{
	CHECK_FOR_INTERRUPTS();
	annk_pruner_begin(connector->pruner, decode(connector, node));
	for (int i = 0; i < count; i++)
		annk_pruner_add(connector->pruner, decode(connector, candidates[i]));
	return annk_pruner_finish(connector->pruner, room, edges);
}

static AnnkRewiring
choose_edges(const Connector *connector, AnnkNearby *nearby, uint32 node,
			 const float *point)
{
	AnnkStore *store = connector->store;
	uint32 leaf[MOST_CANDIDATES(ANNK_MAX_DEGREE)];
	int found = find_nearby(store, nearby, point, leaf);
	int count = 0;
	AnnkLinkBuffer buffer;
	AnnkRewiring change;

	annk_read_link(store, node, &buffer.link);
	if (!annk_state_is_in_graph(buffer.link.state))
		buffer.link.count = 0;
	memcpy(leaf + found, buffer.link.edges, buffer.link.count * sizeof(uint32));
	found += buffer.link.count;

	for (int i = 0; i < found; i++)
		annk_prefetch_record(store, ANNK_LINKS, leaf[i]);
	for (int i = 0; i < found; i++)
		if (!annk_nodes_contain(leaf, count, leaf[i]) &&
			annk_state_is_in_graph(annk_node_state(store, leaf[i])))
			leaf[count++] = leaf[i];

	change = annk_rewiring_of(store, node, &buffer.link);
	change.new_count = prune(connector, node, leaf, count, store->meta.degree,
							 change.new_edges);
	return change;
}

/*
 * Chooses among more edges than a node has room for.  A quarter of the room is
 * left free, so that the next several offers need no arithmetic.
 */
static int
prune_full_node(const Connector *connector, uint32 node, const uint32 *edges,
				int count, uint32 *out)
{
	int degree = connector->store->meta.degree;

	for (int i = 0; i < count; i++)
		annk_prefetch_record(connector->store, ANNK_CODES, edges[i]);
	return prune(connector, node, edges, count, degree - degree / 4, out);
}

/* Considers offers that all come to one node.  False if nothing changes. */
static bool
consider_offers(const Connector *connector, const Offer *offers, int offered,
				AnnkRewiring *change)
{
	AnnkStore *store = connector->store;
	uint32 node = offers[0].from;
	uint32 edges[ANNK_MAX_DEGREE + ANNK_PENDING_CAPACITY];
	AnnkLinkBuffer buffer;
	int count;

	annk_read_link(store, node, &buffer.link);
	if (!annk_state_is_in_graph(buffer.link.state))
		return false;

	count = buffer.link.count;
	memcpy(edges, buffer.link.edges, count * sizeof(uint32));
	for (int i = 0; i < offered; i++)
		if (!annk_nodes_contain(edges, count, offers[i].to))
			edges[count++] = offers[i].to;
	if (count == buffer.link.count)
		return false;

	*change = annk_rewiring_of(store, node, &buffer.link);
	if (count > store->meta.degree)
		count =
			prune_full_node(connector, node, edges, count, change->new_edges);
	else
		memcpy(change->new_edges, edges, count * sizeof(uint32));
	change->new_count = count;
	return true;
}

static int
compare_offers(const void *a, const void *b)
{
	const Offer *left = a;
	const Offer *right = b;

	if (left->from != right->from)
		return left->from < right->from ? -1 : 1;
	return (left->to > right->to) - (left->to < right->to);
}

static void
write_edges_back(const Connector *connector, Offer *offers, int offered)
{
	AnnkRewiring *changes = palloc(offered * sizeof(AnnkRewiring));
	int count = 0;

	qsort(offers, offered, sizeof(Offer), compare_offers);
	for (int first = 0, end = 0; first < offered; first = end)
	{
		while (end < offered && offers[end].from == offers[first].from)
			end++;
		if (consider_offers(connector, offers + first, end - first,
							&changes[count]))
			count++;
	}
	annk_rewire_nodes(connector->store, changes, count);
}

void
annk_connect_nodes(AnnkWriter *writer, AnnkNearby *nearby, const uint32 *nodes,
				   const float *const *points, int count)
{
	AnnkStore *store = &writer->store;
	int capacity = MOST_CANDIDATES(store->meta.degree);
	AnnkGraphParams params = annk_graph_params(
		writer->space.metric, writer->space.width, store->meta.degree);
	AnnkArena arena = annk_backend_arena(annk_pruner_memory(&params, capacity));
	Connector connector = {store, &writer->space,
						   annk_pruner_create(&params, capacity, &arena),
						   palloc(store->layout[ANNK_CODES].record_bytes),
						   annk_alloc_points(writer, 1)};
	AnnkRewiring changes[ANNK_PENDING_CAPACITY];
	int edges_back =
		annk_metrics[params.metric].by_product ? IP_EDGES_BACK : EDGES_BACK;
	Offer offers[ANNK_PENDING_CAPACITY * IP_EDGES_BACK];
	int offered = 0;

	annk_backend_check(connector.pruner != NULL ? ANNK_DONE : ANNK_NO_MEMORY);
	for (int i = 0; i < count; i++)
	{
		changes[i] = choose_edges(&connector, nearby, nodes[i], points[i]);
		for (int j = 0; j < Min(changes[i].new_count, edges_back); j++)
			offers[offered++] = (Offer){changes[i].new_edges[j], nodes[i]};
	}
	annk_rewire_nodes(store, changes, count);
	write_edges_back(&connector, offers, offered);
}
