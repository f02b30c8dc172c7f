/*
 * link_edges.c
 *	  Joining a batch of nodes to the graph, by PiPNN's last steps.
 *
 * Each row has a leaf: what a walk finds near it, in the graph and in the rest
 * of the batch.  One matrix product gives all the distances in the leaf, and
 * RobustPrune picks the row's edges.  The back edges are then merged, so that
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

/*
 * The width of the walk for a row's leaf, and the most nodes that it yields.
 * Larger values find better edges, and make inserts slower.  Guesses.
 */
#define WALK_WIDTH 32
#define LEAF_NODES 48

/*
 * Under inner product every walk ends among the same long rows.  So, as in a
 * build, half of a leaf is the best few nodes from each of the lists that lie
 * in the row's direction, and the walk is narrower to match.  Guesses.
 */
#define IP_LISTS 6
#define IP_NODES_PER_LIST 4
#define IP_WALK_WIDTH 16

/*
 * Only a row's best edges get a back edge, as each may cost a page write.  More
 * would make new rows easier to reach.  Guesses.
 */
#define BACK_EDGES 16
#define IP_BACK_EDGES 32

/*
 * The most nodes in one pruning: a leaf with the row's old edges and those of a
 * duplicate, or else a node's edges and a batch's back edges.
 */
#define MOST_CANDIDATES(degree)                                                \
	(Max(LEAF_NODES, ANNK_PENDING_CAPACITY) + 2 * (degree))

typedef struct Linker
{
	AnnkStore *store;
	const AnnkSpace *space;
	AnnkPruner *pruner;
	AnnkCode *code;
	float *point;
} Linker;

/* An edge from a new row's neighbour to that row. */
typedef struct BackEdge
{
	uint32 from;
	uint32 to;
} BackEdge;

static int
pick_from_lists(AnnkNearestSearch *search, const float *point, uint32 *out)
{
	uint32 lists[IP_LISTS];
	int found = annk_nearest_lists(search, point, IP_LISTS, lists);
	int count = 0;

	for (int i = 0; i < found; i++)
		count += annk_nearest_in_list(search, point, lists[i],
									  IP_NODES_PER_LIST, out + count);
	return count;
}

/*
 * Writes at most LEAF_NODES + degree nodes that lie near the point.
 *
 * Duplicates of one vector, which score alike, can fill a walk and hide all
 * else.  So only the first is taken, along with the neighbours of one other.
 */
static int
find_leaf(AnnkStore *store, AnnkNearestSearch *search, const float *point,
		  uint32 *out)
{
	bool by_product = annk_metrics[store->meta.metric].by_product;
	int count = by_product ? pick_from_lists(search, point, out) : 0;
	uint32 nodes[LEAF_NODES];
	float scores[LEAF_NODES];
	int found = annk_nearest_nodes(
		search, point, by_product ? IP_WALK_WIDTH : WALK_WIDTH,
		by_product ? IP_WALK_WIDTH : LEAF_NODES, nodes, scores);
	int edges = 0;

	for (int i = 0; i < found; i++)
		if (i == 0 || scores[i] != scores[i - 1])
			out[count++] = nodes[i];
		else if (edges == 0)
			count += edges = annk_read_edges(store, nodes[i], out + count);
	return count;
}

/* A node's point, as its code gives it.  Valid until the next call. */
static AnnkCandidate
decode(const Linker *linker, uint32 node)
{
	annk_read_records(linker->store, ANNK_CODES, node, 1, linker->code);
	return (AnnkCandidate){
		linker->point, node,
		annk_code_decode(linker->space, linker->code, linker->point)};
}

/* Runs RobustPrune, and returns how many edges (at most "room") it chose. */
static int
prune(const Linker *linker, uint32 node, const uint32 *candidates, int count,
	  int room, uint32 *edges)
{
	CHECK_FOR_INTERRUPTS();
	annk_pruner_begin(linker->pruner, decode(linker, node));
	for (int i = 0; i < count; i++)
		annk_pruner_add(linker->pruner, decode(linker, candidates[i]));
	return annk_pruner_finish(linker->pruner, room, edges);
}

/* Chooses a node's edges from its leaf and the edges that it already has. */
static AnnkEdgeChange
choose_edges(const Linker *linker, AnnkNearestSearch *search, uint32 node,
			 const float *point)
{
	AnnkStore *store = linker->store;
	uint32 leaf[MOST_CANDIDATES(ANNK_MAX_DEGREE)];
	int found = find_leaf(store, search, point, leaf);
	int count = 0;
	AnnkLinkBuffer buffer;
	AnnkEdgeChange change;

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

	change = annk_edge_change_of(store, node, &buffer.link);
	change.new_count =
		prune(linker, node, leaf, count, store->meta.degree, change.new_edges);
	return change;
}

/*
 * Chooses among more edges than a node has room for.  A quarter of the room is
 * left free, so that the next several back edges need no pruning.
 */
static int
prune_full_node(const Linker *linker, uint32 node, const uint32 *edges,
				int count, uint32 *out)
{
	int degree = linker->store->meta.degree;

	for (int i = 0; i < count; i++)
		annk_prefetch_record(linker->store, ANNK_CODES, edges[i]);
	return prune(linker, node, edges, count, degree - degree / 4, out);
}

/*
 * Works out the change for back edges that all leave one node.  Returns false
 * if the node has them already, or is no longer in the graph.
 */
static bool
add_back_edges(const Linker *linker, const BackEdge *back_edges, int back_count,
			   AnnkEdgeChange *change)
{
	AnnkStore *store = linker->store;
	uint32 node = back_edges[0].from;
	uint32 edges[ANNK_MAX_DEGREE + ANNK_PENDING_CAPACITY];
	AnnkLinkBuffer buffer;
	int count;

	annk_read_link(store, node, &buffer.link);
	if (!annk_state_is_in_graph(buffer.link.state))
		return false;

	count = buffer.link.count;
	memcpy(edges, buffer.link.edges, count * sizeof(uint32));
	for (int i = 0; i < back_count; i++)
		if (!annk_nodes_contain(edges, count, back_edges[i].to))
			edges[count++] = back_edges[i].to;
	if (count == buffer.link.count)
		return false;

	*change = annk_edge_change_of(store, node, &buffer.link);
	if (count > store->meta.degree)
		count = prune_full_node(linker, node, edges, count, change->new_edges);
	else
		memcpy(change->new_edges, edges, count * sizeof(uint32));
	change->new_count = count;
	return true;
}

static int
compare_back_edges(const void *a, const void *b)
{
	const BackEdge *left = a;
	const BackEdge *right = b;

	if (left->from != right->from)
		return left->from < right->from ? -1 : 1;
	return (left->to > right->to) - (left->to < right->to);
}

static void
write_back_edges(const Linker *linker, BackEdge *back_edges, int back_count)
{
	AnnkEdgeChange *changes = palloc(back_count * sizeof(AnnkEdgeChange));
	int count = 0;

	qsort(back_edges, back_count, sizeof(BackEdge), compare_back_edges);
	for (int first = 0, end = 0; first < back_count; first = end)
	{
		while (end < back_count &&
			   back_edges[end].from == back_edges[first].from)
			end++;
		if (add_back_edges(linker, back_edges + first, end - first,
						   &changes[count]))
			count++;
	}
	annk_apply_edge_changes(linker->store, changes, count);
}

void
annk_connect_nodes(AnnkWriter *writer, AnnkNearestSearch *search,
				   const uint32 *nodes, const float *const *points, int count)
{
	AnnkStore *store = &writer->store;
	int capacity = MOST_CANDIDATES(store->meta.degree);
	AnnkGraphParams params = annk_graph_params(
		writer->space.metric, writer->space.width, store->meta.degree);
	AnnkArena arena = annk_backend_arena(annk_pruner_memory(&params, capacity));
	Linker linker = {store, &writer->space,
					 annk_pruner_create(&params, capacity, &arena),
					 palloc(store->layout[ANNK_CODES].record_bytes),
					 annk_alloc_points(writer, 1)};
	AnnkEdgeChange changes[ANNK_PENDING_CAPACITY];
	int most_back_edges =
		annk_metrics[params.metric].by_product ? IP_BACK_EDGES : BACK_EDGES;
	BackEdge back_edges[ANNK_PENDING_CAPACITY * IP_BACK_EDGES];
	int back_count = 0;

	annk_backend_check(linker.pruner != NULL ? ANNK_DONE : ANNK_NO_MEMORY);
	for (int i = 0; i < count; i++)
	{
		changes[i] = choose_edges(&linker, search, nodes[i], points[i]);
		for (int j = 0; j < Min(changes[i].new_count, most_back_edges); j++)
			back_edges[back_count++] =
				(BackEdge){changes[i].new_edges[j], nodes[i]};
	}
	annk_apply_edge_changes(store, changes, count);
	write_back_edges(&linker, back_edges, back_count);
}
