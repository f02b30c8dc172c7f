/*
 * nodes.c
 *	  Checking each node against its cell, the pending lists and its vector.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "check/state.h"
#include "kernels/kernels.h"
#include "store/fine_codes.h"
#include "store/nodes.h"

/*
 * Another CPU may round a point differently, and so give it a slightly
 * different code.  A stored code therefore passes if its norm, and its distance
 * from the point, are close to those of a code computed now.  The tolerance
 * is a fraction of the squared norm.  It trades false alarms against missed
 * damage, and is a guess.
 */
#define CODE_TOLERANCE 2e-3f
#define NEGLIGIBLE 1e-10f

/* A short offset from a local origin has the rounding of the whole point. */
#define POINT_TOLERANCE 0x1p-18f

typedef struct NodeCheck
{
	AnnkCheck *check;
	AnnkSpace space; /* of a trained index */

	uint32 pending[ANNK_PENDING_LISTS * ANNK_PENDING_CAPACITY]; /* ascending */
	int pending_count;
	int pending_passed; /* how many of those nodes have been checked */

	AnnkSortItem member; /* the next item of check->members */
	bool has_member;
	uint32 free_nodes;

	void *elements;
	float *floats;
	float *point;
	float *decoded;
	AnnkCode *code;
} NodeCheck;

static void
collect_pending(NodeCheck *state)
{
	const AnnkMeta *meta = &state->check->store.meta;
	int count = 0;

	for (int pending = 0; pending < ANNK_PENDING_LISTS; pending++)
		for (uint32 i = 0; i < meta->pending[pending].count; i++)
			state->pending[count++] = meta->pending[pending].nodes[i];
	state->pending_count = annk_sort_nodes(state->pending, count);
	if (state->pending_count != count)
		annk_check_fail_meta(state->check,
							 "A node is in the pending lists twice.");
}

/*
 * Checks that a node's state agrees with the pending lists.  Nodes must ascend.
 */
static void
check_pending(NodeCheck *state, uint32 node, AnnkNodeState node_state)
{
	AnnkCheck *check = state->check;
	bool is_pending = state->pending_passed < state->pending_count &&
					  state->pending[state->pending_passed] == node;

	state->pending_passed += is_pending;
	if (is_pending && !annk_state_is_in_graph(node_state) &&
		node_state != ANNK_NODE_DEAD)
		annk_check_fail(check, ANNK_LINKS, node,
						"Node %u is in a pending list, but in state %d.", node,
						node_state);
	if (!is_pending && node_state == ANNK_NODE_UNLINKED &&
		annk_meta_is_trained(&check->store.meta))
		annk_check_fail(check, ANNK_LINKS, node,
						"Node %u is unlinked, but in no pending list.", node);
}

/* Consumes the next item of check->members, if it is this node's. */
static bool
take_member(NodeCheck *state, uint32 node, AnnkSortItem *member)
{
	if (!state->has_member || state->member.key != node)
		return false;
	*member = state->member;
	state->has_member = annk_sorter_next(state->check->members, &state->member);
	return true;
}

/*
 * Checks that a node is in as many cells as its state says, and under its TID.
 */
static void
check_in_cell(NodeCheck *state, uint32 node, const AnnkLink *link)
{
	AnnkCheck *check = state->check;
	AnnkSortItem member;
	uint32 cell;

	if (!take_member(state, node, &member))
	{
		if (link->state == ANNK_NODE_LINKED || link->state == ANNK_NODE_OUTLIER)
			annk_check_fail(check, ANNK_LINKS, node, "Node %u is in no cell.",
							node);
		return;
	}

	cell = member.source >> 1;
	if (link->state != ANNK_NODE_DEAD &&
		link->state !=
			(member.source & 1 ? ANNK_NODE_LINKED : ANNK_NODE_OUTLIER))
		annk_check_fail(check, ANNK_LINKS, node,
						"Node %u is in cell %u, but in state %d.", node, cell,
						link->state);
	if (member.value != annk_tid_key(&link->tid))
		annk_check_fail(check, ANNK_CELLS, cell,
						"Cell %u and node %u disagree about its TID.", cell,
						node);
	if (take_member(state, node, &member))
		annk_check_fail(check, ANNK_CELLS, member.source >> 1,
						"Node %u is in cell %u, and again in cell %u.", node,
						cell, (uint32) (member.source >> 1));
}

static void
check_edges(AnnkCheck *check, uint32 node, const AnnkLink *link)
{
	bool may_have_edges =
		annk_meta_is_trained(&check->store.meta) &&
		(annk_state_is_in_graph(link->state) || link->state == ANNK_NODE_DEAD);

	if (link->count > 0 && !may_have_edges)
		annk_check_fail(check, ANNK_LINKS, node,
						"Node %u has edges, but is not in the graph.", node);
	for (int i = 0; i < link->count; i++)
		if (link->edges[i] == node ||
			annk_nodes_contain(link->edges, i, link->edges[i]))
			annk_check_fail(check, ANNK_LINKS, node,
							"Node %u has an edge to itself, or two to node %u.",
							node, link->edges[i]);
}

/* The squared distance of state->code from state->point. */
static float
code_error(NodeCheck *state)
{
	annk_code_decode(&state->space, state->code, state->decoded);
	return annk_kernels->squared_l2(state->point, state->decoded,
									state->space.width);
}

/* Leaves the point of a node's true vector in state->point. */
static void
project(NodeCheck *state, uint32 node, const float *vector)
{
	AnnkCheck *check = state->check;

	if (annk_space_project(&state->space, vector, state->point) != ANNK_PLACED)
		annk_check_fail(check, annk_vector_array(&check->store.meta), node,
						"Node %u is in the graph, but its vector has no point.",
						node);
}

/* Reads a node's code into state->code, and returns its origin. */
static uint32
read_code(NodeCheck *state, uint32 node)
{
	AnnkCheck *check = state->check;
	uint32 origin;

	annk_read_records(&check->store, ANNK_CODES, node, 1, state->code);
	origin = annk_code_origin(&state->space, state->code);
	if (origin > check->store.meta.origins)
		annk_check_fail(
			check, ANNK_CODES, node,
			"The code of node %u names origin %u, but there are only %u.", node,
			origin, check->store.meta.origins);
	return origin;
}

static void
fail_code(NodeCheck *state, uint32 node)
{
	AnnkStore *store = &state->check->store;

	annk_check_fail(
		state->check, ANNK_CODES, node,
		"The code of node %u disagrees with its vector, in block %u.", node,
		annk_record_block(store, annk_vector_array(&store->meta), node));
}

/* Checks a node's stored code against state->point, which is its true one. */
static void
check_code(NodeCheck *state, uint32 node)
{
	AnnkCode *code = state->code;
	float norm;
	float error;
	float tolerance;

	annk_code_encode_from(&state->space, read_code(state, node), state->point,
						  code);
	norm = code->squared_norm;
	error = code_error(state);

	tolerance =
		CODE_TOLERANCE * norm + NEGLIGIBLE +
		POINT_TOLERANCE * sqrtf(norm * annk_distance_to_origin(&state->space, 0,
															   state->point));

	/* Written so that NaN fails. */
	read_code(state, node);
	if (!(fabsf(code->squared_norm - norm) <= tolerance &&
		  isfinite(code->step) &&
		  fabsf(code_error(state) - error) <= tolerance))
		fail_code(state, node);
}

/*
 * Leaves what a node's fine code stands for in state->point, and returns how
 * far that may be from the true point, allowing for rounding.
 */
static float
read_fine_point(NodeCheck *state, uint32 node)
{
	AnnkFineCodeBuffer buffer;
	const AnnkFineCode *fine =
		annk_read_fine_code(&state->check->store, node, &buffer);

	if (!annk_fine_code_is_valid(&state->space, fine))
		annk_check_fail(state->check, ANNK_FINE_CODES, node,
						"The fine code of node %u is not valid.", node);
	annk_fine_code_decode(&state->space, fine, state->point);
	return fine->error + sqrtf(NEGLIGIBLE) +
		   POINT_TOLERANCE *
			   sqrtf(annk_distance_to_origin(&state->space, 0, state->point));
}

/*
 * A code says how far the true point is from its origin, and from the point
 * that it stands for.  Both must hold for state->point, to within "error".
 */
static void
check_code_roughly(NodeCheck *state, uint32 node, float error)
{
	const AnnkSpace *space = &state->space;
	uint32 origin = read_code(state, node);
	float norm = sqrtf(state->code->squared_norm);
	float moved = sqrtf(annk_code_decode(space, state->code, state->decoded));

	/* A grid code knows only the usual second distance, 0.58 of the worst. */
	float slack = annk_metric_is_euclidean(space->metric) ? 0 : moved;

	error += CODE_TOLERANCE * norm;
	if (!(isfinite(norm) && isfinite(state->code->step) &&
		  fabsf(sqrtf(annk_distance_to_origin(space, origin, state->point)) -
				norm) <= error &&
		  fabsf(sqrtf(code_error(state)) - moved) <= error + slack))
		fail_code(state, node);
}

/* Checks a node's two codes against each other, and its vector if known. */
static void
check_fine_code(NodeCheck *state, uint32 node, const float *vector)
{
	int width = state->space.width;
	float error = read_fine_point(state, node);

	check_code_roughly(state, node, error);
	if (vector == NULL)
		return;

	memcpy(state->decoded, state->point, width * sizeof(float));
	project(state, node, vector);
	if (!(annk_kernels->squared_l2(state->point, state->decoded, width) <=
		  error * error))
		annk_check_fail(state->check, ANNK_FINE_CODES, node,
						"The row of node %u has another vector in the table.",
						node);
	check_code(state, node);
}

static void
check_row(NodeCheck *state, uint32 node, const AnnkLink *link)
{
	AnnkCheck *check = state->check;
	const AnnkMeta *meta = &check->store.meta;
	const float *vector = NULL;

	if (annk_check_read_vector(check, node, &link->tid, state->elements))
		vector = annk_column_floats(&check->column, state->elements, meta->dims,
									state->floats);
	if (vector != NULL && !annk_floats_are_finite(vector, meta->dims))
		annk_check_fail(check, ANNK_VECTORS, node,
						"The vector of node %u is not finite.", node);

	/* If the vector is not known, the table's scan will not give the row. */
	annk_check_note_node(check, &link->tid, node, state->elements);

	if (!annk_meta_is_trained(meta) || !annk_state_is_in_graph(link->state))
		return;
	if (annk_meta_has_fine_codes(meta))
		check_fine_code(state, node, vector);
	else
	{
		project(state, node, vector);
		check_code(state, node);
	}
}

static void
check_node(NodeCheck *state, uint32 node, const AnnkLink *link)
{
	AnnkCheck *check = state->check;

	CHECK_FOR_INTERRUPTS();
	if (link->state == ANNK_NODE_FREE)
		state->free_nodes++;
	else if (!ItemPointerIsValid(&link->tid))
		annk_check_fail(check, ANNK_LINKS, node, "Node %u has no TID.", node);

	check_in_cell(state, node, link);
	check_pending(state, node, link->state);
	check_edges(check, node, link);
	if (annk_link_is_row(link) && !annk_meta_is_sparse(&check->store.meta))
		check_row(state, node, link);
}

/*
 * Follows the chain of free nodes.  If it ends after exactly as many steps as
 * there are free nodes, it has no cycle and holds them all.
 */
static void
check_free_chain(AnnkCheck *check, uint32 free_nodes)
{
	AnnkStore *store = &check->store;
	BlockNumber from = ANNK_META_BLOCK;
	uint32 node = store->meta.first_free_node;
	AnnkLinkBuffer buffer;

	if (free_nodes != store->meta.free_nodes)
		annk_check_fail_meta(check, "%u nodes are free, not %u.", free_nodes,
							 store->meta.free_nodes);

	for (; free_nodes > 0 && node < store->meta.nodes; free_nodes--)
	{
		CHECK_FOR_INTERRUPTS();
		annk_read_link(store, node, &buffer.link);
		if (buffer.link.state != ANNK_NODE_FREE)
			break;
		from = annk_record_block(store, ANNK_LINKS, node);
		node = buffer.link.edges[0];
	}
	if (free_nodes > 0 || node != ANNK_NONE)
		annk_report_damage(store->index, from,
						   "The chain of free nodes is broken at node %u.",
						   node);
}

static void
allocate_buffers(NodeCheck *state)
{
	AnnkStore *store = &state->check->store;
	Size point_bytes = annk_space_width(store->meta.dims) * sizeof(float);

	state->elements = palloc0(store->layout[ANNK_VECTORS].record_bytes);
	state->floats = palloc(point_bytes);
	state->point = palloc(point_bytes);
	state->decoded = palloc(point_bytes);
	state->code = palloc(store->layout[ANNK_CODES].record_bytes);
}

void
annk_check_nodes(AnnkCheck *check)
{
	AnnkStore *store = &check->store;
	uint32 nodes = store->meta.nodes;
	NodeCheck state = {.check = check};
	AnnkLinkPage page;

	if (annk_meta_is_trained(&store->meta))
	{
		annk_store_space(store, &state.space);
		if (!annk_floats_are_finite(state.space.origin, store->meta.dims))
			annk_check_fail(check, ANNK_ORIGIN, 0, "The origin is not finite.");
	}
	allocate_buffers(&state);
	collect_pending(&state);
	state.has_member = annk_sorter_next(check->members, &state.member);

	for (uint32 first = 0; first < nodes; first += page.count)
	{
		annk_read_link_page(store, first, nodes, &page);
		for (uint32 i = 0; i < page.count; i++)
			check_node(&state, first + i, annk_link_on_page(&page, i));
	}
	check_free_chain(check, state.free_nodes);
}
