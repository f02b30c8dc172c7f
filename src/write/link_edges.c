/*
 * link_edges.c
 *	  Joining a batch of nodes to the graph, by PiPNN's last steps.
 *
 * Each row has a leaf: what a walk finds near it, in the graph and in the rest
 * of the batch.  One matrix product gives all the distances in the leaf, and
 * RobustPrune picks the row's edges.  The back edges are then merged, so that
 * each node is pruned and each page written once a batch.
 *
 * Near duplicates can fill a walk and hide all else.  A leaf that turns out to
 * be mostly those is widened along the edges of its best nodes.  And a node
 * that leads to one near duplicate of a row gets no back edge to the row too.
 */
#include "postgres.h"

#include <math.h>

#include "store/subindex.h"
#include "write/code_pruner.h"
#include "write/link_edges.h"
#include "store/nodes.h"
#include "store/read_ahead.h"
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
 * would make new rows easier to reach.  But on 20,000 rows of "gpt2", 32 took a
 * tenth more page accesses, and gave the same recall to within 0.005.
 */
#define BACK_EDGES 16

/*
 * An edge is taken for an exit from a group of near duplicates if it ends at
 * this many times the squared distance of a whole leaf.  At 2, rows of natural
 * clusters were measured to hand exits on too, at some cost in recall.
 */
#define EXIT_RATIO 8

/*
 * A leaf is widened so many times, each by the edges of so many nodes.  More
 * find better edges among near duplicates, and make inserts there slower.
 * Guesses.
 */
#define WIDENINGS 2
#define NODES_PER_WIDENING 2

/*
 * The most nodes in one pruning: a leaf with the row's edges and those that
 * widen it, or else a node's edges and a batch's back edges.
 */
#define MOST_CANDIDATES(degree)                                                \
	(Max(LEAF_NODES, ANNK_PENDING_CAPACITY) +                                  \
	 (1 + NODES_PER_WIDENING) * (degree))

/* Distinct nodes that are in the graph. */
typedef struct Leaf
{
	int count;
	uint32 nodes[MOST_CANDIDATES(ANNK_MAX_DEGREE)];
} Leaf;

/* A node that is being linked. */
typedef struct NewRow
{
	uint32 node;
	int near_duplicate_count;
	uint32 *near_duplicates; /* those in its leaf */
} NewRow;

/* An edge from a new row's neighbour to that row. */
typedef struct BackEdge
{
	uint32 from;
	const NewRow *to;
} BackEdge;

typedef struct Linker
{
	AnnkStore *store;
	AnnkNearestSearch *search;
	AnnkCodePruner pruner;

	int back_count;
	BackEdge *back_edges;
} Linker;

/*
 * An edge that outlives its node's reuse may lead into another subindex.  That
 * is rare, and must not give rise to more such edges.
 */
static bool
is_in_own_graph(AnnkStore *store, uint32 node)
{
	return annk_state_is_in_graph(annk_node_state(store, node)) &&
		   (store->subindex == NULL ||
			annk_subindex_of(store, ANNK_NODE_OWNERS, node) ==
				store->subindex->number);
}

/* Adds those of the nodes that belong in a leaf, while it has room. */
static void
add_to_leaf(AnnkStore *store, Leaf *leaf, const uint32 *nodes, int count)
{
	int capacity = MOST_CANDIDATES(store->meta.degree);

	annk_read_records_ahead(store, ANNK_LINKS, nodes, count);
	for (int i = 0; i < count; i++)
		annk_prefetch_record(store, ANNK_LINKS, nodes[i]);
	for (int i = 0; i < count && leaf->count < capacity; i++)
		if (!annk_nodes_contain(leaf->nodes, leaf->count, nodes[i]) &&
			is_in_own_graph(store, nodes[i]))
			leaf->nodes[leaf->count++] = nodes[i];
}

static void
add_from_lists(const Linker *linker, const float *point, Leaf *leaf)
{
	uint32 lists[IP_LISTS];
	int found = annk_nearest_lists(linker->search, point, IP_LISTS, lists);

	for (int i = 0; i < found; i++)
	{
		uint32 nodes[IP_NODES_PER_LIST];

		add_to_leaf(linker->store, leaf, nodes,
					annk_nearest_in_list(linker->search, point, lists[i],
										 IP_NODES_PER_LIST, nodes));
	}
}

/*
 * A leaf that lies within a large group of near duplicates shows no gap.  So
 * this adds the exits among the edges of one of its nodes, and returns how
 * many.  Most nodes have none.
 */
static int
add_exits(const Linker *linker, uint32 *edges, int count, float farthest,
		  Leaf *leaf)
{
	float scores[ANNK_MAX_DEGREE];
	int exits = 0;

	annk_nearest_scores(linker->search, edges, count, scores);
	for (int i = 0; i < count; i++)
		if (scores[i] > EXIT_RATIO * fabsf(farthest))
			edges[exits++] = edges[i];
	add_to_leaf(linker->store, leaf, edges, exits);
	return exits;
}

/*
 * Adds what a walk finds, and returns the worst score.  The walk is wider than
 * usual, and yields more nodes, by "extra".
 */
static float
add_from_walk(const Linker *linker, const float *point, int extra, Leaf *leaf)
{
	bool by_product = annk_metrics[linker->store->meta.metric].by_product;
	uint32 nodes[LEAF_NODES + ANNK_PENDING_CAPACITY];
	float scores[LEAF_NODES + ANNK_PENDING_CAPACITY];
	int found = annk_nearest_nodes(
		linker->search, point,
		extra + (by_product ? IP_WALK_WIDTH : WALK_WIDTH),
		extra + (by_product ? IP_WALK_WIDTH : LEAF_NODES), nodes, scores);

	add_to_leaf(linker->store, leaf, nodes, found);
	return found > 0 ? scores[found - 1] : 0;
}

/* Returns how many of the leaf's nodes are exits. */
static int
find_leaf(const Linker *linker, const float *point, Leaf *leaf)
{
	uint32 edges[ANNK_MAX_DEGREE];
	int count = 0;
	float farthest;

	leaf->count = 0;
	farthest = add_from_walk(linker, point, 0, leaf);
	if (annk_metrics[linker->store->meta.metric].by_product)
	{
		add_from_lists(linker, point, leaf);
		return 0;
	}

	for (int i = 0; i < leaf->count && count == 0; i++)
		count = annk_read_edges(linker->store, leaf->nodes[i], edges);
	if (count > 0)
		return add_exits(linker, edges, count, farthest, leaf);

	/* Rows that arrived with this one fill the leaf, so look beyond them. */
	add_from_walk(linker, point, ANNK_PENDING_CAPACITY, leaf);
	return 0;
}

/* Chooses a row's edges from its leaf, and notes its near duplicates there. */
static void
prune_leaf(const Linker *linker, const Leaf *leaf, NewRow *row,
		   AnnkEdgeChange *change)
{
	change->new_count = annk_prune_by_codes(
		&linker->pruner, row->node, leaf->nodes, leaf->count,
		linker->store->meta.degree, change->new_edges);
	row->near_duplicate_count = annk_pruner_near_duplicates(
		linker->pruner.pruner, row->near_duplicates);
}

static bool
is_near_duplicate(const NewRow *row, uint32 node)
{
	return annk_nodes_contain(row->near_duplicates, row->near_duplicate_count,
							  node);
}

/*
 * Improves a row's edges by a few steps of a walk on which each group of near
 * duplicates counts as one node, since pruning has left one edge to each.
 */
static void
widen_leaf(const Linker *linker, Leaf *leaf, NewRow *row,
		   AnnkEdgeChange *change)
{
	AnnkStore *store = linker->store;
	uint32 expanded[WIDENINGS * NODES_PER_WIDENING];
	int count = 0;
	bool expanded_own_group = false;

	for (int round = 1; round <= WIDENINGS; round++)
	{
		leaf->count = 0;
		add_to_leaf(store, leaf, change->new_edges, change->new_count);
		add_to_leaf(store, leaf, row->near_duplicates,
					Min(row->near_duplicate_count, LEAF_NODES));

		for (int i = 0;
			 i < change->new_count && count < round * NODES_PER_WIDENING; i++)
		{
			uint32 node = change->new_edges[i];
			bool in_own_group = is_near_duplicate(row, node);
			uint32 edges[ANNK_MAX_DEGREE];
			int degree;

			if (annk_nodes_contain(expanded, count, node) ||
				(in_own_group && expanded_own_group) ||
				(degree = annk_read_edges(store, node, edges)) == 0)
				continue;
			add_to_leaf(store, leaf, edges, degree);
			expanded[count++] = node;
			expanded_own_group |= in_own_group;
		}
		prune_leaf(linker, leaf, row, change);
	}
}

/* Chooses a row's edges from its leaf and the edges that it already has. */
static AnnkEdgeChange
choose_edges(const Linker *linker, NewRow *row, const float *point)
{
	AnnkStore *store = linker->store;
	AnnkLinkBuffer buffer;
	AnnkEdgeChange change;
	Leaf leaf;
	int exits = find_leaf(linker, point, &leaf);

	annk_read_link(store, row->node, &buffer.link);
	if (!annk_state_is_in_graph(buffer.link.state))
		buffer.link.count = 0;
	add_to_leaf(store, &leaf, buffer.link.edges, buffer.link.count);

	change = annk_edge_change_of(store, row->node, &buffer.link);
	prune_leaf(linker, &leaf, row, &change);

	/*
	 * A leaf of pairs, which is half redundant, still offers enough.  So does
	 * one with a fair share of exits.
	 */
	if (annk_pruner_redundant(linker->pruner.pruner) * 5 > leaf.count * 3 &&
		exits < store->meta.degree / 8)
		widen_leaf(linker, &leaf, row, &change);
	return change;
}

/*
 * Notes which nodes should lead back to a row: the ends of its best edges, and
 * the near duplicate before it in their ring.  Edges within a group do not
 * count towards the limit while the group is small, and so needs ways in.
 */
static void
plan_back_edges(Linker *linker, const NewRow *row, const AnnkEdgeChange *change)
{
	int left = BACK_EDGES;
	bool in_small_group = row->near_duplicate_count < LEAF_NODES / 2;
	uint32 last_offset = 0;

	for (int i = 0; i < change->new_count; i++)
		if ((in_small_group && is_near_duplicate(row, change->new_edges[i])) ||
			left-- > 0)
			linker->back_edges[linker->back_count++] =
				(BackEdge){change->new_edges[i], row};

	for (int i = 0; i < row->near_duplicate_count; i++)
		last_offset = Max(last_offset, row->near_duplicates[i] - row->node);
	if (last_offset != 0)
		linker->back_edges[linker->back_count++] =
			(BackEdge){row->node + last_offset, row};
}

/* Would a back edge lead nowhere new, beside the edges that its node has? */
static bool
is_superfluous(const BackEdge *back_edge, const uint32 *edges, int count)
{
	const NewRow *row = back_edge->to;

	if (annk_nodes_contain(edges, count, row->node))
		return true;
	if (is_near_duplicate(row, back_edge->from))
		return false;
	for (int i = 0; i < row->near_duplicate_count; i++)
		if (annk_nodes_contain(edges, count, row->near_duplicates[i]))
			return true;
	return false;
}

/*
 * Works out the change for back edges that all leave one node.  Returns false
 * if the node needs none of them, or is no longer in the graph.
 */
static bool
add_back_edges(const Linker *linker, const BackEdge *back_edges, int back_count,
			   AnnkEdgeChange *change)
{
	AnnkStore *store = linker->store;
	uint32 node = back_edges[0].from;
	int degree = store->meta.degree;
	uint32 edges[ANNK_MAX_DEGREE + ANNK_PENDING_CAPACITY];
	AnnkLinkBuffer buffer;
	int count;

	annk_read_link(store, node, &buffer.link);
	if (!annk_state_is_in_graph(buffer.link.state))
		return false;

	count = buffer.link.count;
	memcpy(edges, buffer.link.edges, count * sizeof(uint32));
	for (int i = 0; i < back_count; i++)
		if (!is_superfluous(&back_edges[i], edges, count))
			edges[count++] = back_edges[i].to->node;
	if (count == buffer.link.count)
		return false;

	*change = annk_edge_change_of(store, node, &buffer.link);

	/* Leave a quarter free, so that the next several need no pruning. */
	if (count > degree)
		count = annk_prune_by_codes(&linker->pruner, node, edges, count,
									degree - degree / 4, change->new_edges);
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
	return (left->to->node > right->to->node) -
		   (left->to->node < right->to->node);
}

static void
write_back_edges(const Linker *linker)
{
	BackEdge *back_edges = linker->back_edges;
	int back_count = linker->back_count;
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
	Linker linker = {.store = store,
					 .search = search,
					 .pruner = annk_code_pruner_create(writer, capacity),
					 .back_edges = palloc(count * (store->meta.degree + 1) *
										  sizeof(BackEdge))};
	AnnkEdgeChange changes[ANNK_PENDING_CAPACITY];
	NewRow rows[ANNK_PENDING_CAPACITY];

	for (int i = 0; i < count; i++)
	{
		rows[i] =
			(NewRow){.node = nodes[i],
					 .near_duplicates = palloc(capacity * sizeof(uint32))};
		changes[i] = choose_edges(&linker, &rows[i], points[i]);
		plan_back_edges(&linker, &rows[i], &changes[i]);
	}
	annk_apply_edge_changes(store, changes, count);
	write_back_edges(&linker);
}
