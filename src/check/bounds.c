/*
 * bounds.c
 *	  Checking that each cell's bound, a cylinder, holds the points of its rows.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "check/state.h"
#include "quantize/cylinder.h"
#include "store/fine_codes.h"
#include "store/nodes.h"

typedef struct BoundCheck
{
	AnnkCheck *check;
	AnnkSpace space;
	AnnkCylinder *bound;
	AnnkAxis axis;
	void *elements;
	float *floats;
	float *point;
} BoundCheck;

/* Does the node's point lie within the cylinder that was last read? */
static bool
bound_holds_node(BoundCheck *state, uint32 node, const ItemPointerData *tid)
{
	AnnkCheck *check = state->check;
	const float *vector;

	if (!annk_check_read_vector(check, node, tid, state->elements))
	{
		AnnkExtent extent = state->bound->extent;

		annk_extent_grow(&extent,
						 annk_read_fine_point(&check->store, &state->space,
											  node, state->point));
		return annk_extent_holds(&extent, &state->axis, state->point);
	}
	vector = annk_column_floats(&check->column, state->elements,
								state->space.dims, state->floats);
	return annk_space_project(&state->space, vector, state->point) ==
			   ANNK_PLACED &&
		   annk_extent_holds(&state->bound->extent, &state->axis, state->point);
}

static void
check_bound(BoundCheck *state, uint32 number)
{
	AnnkStore *store = &state->check->store;
	AnnkCell cell;

	annk_read_cell(store, number, &cell);
	if (!annk_cell_is_in_list(&cell))
		return;

	annk_read_records(store, ANNK_CELL_BOUNDS, number, 1, state->bound);
	annk_axis_decode(&state->axis, state->bound);
	for (uint32 i = 0; i < cell.count; i++)
		if (annk_node_state(store, cell.nodes[i]) == ANNK_NODE_LINKED &&
			!bound_holds_node(state, cell.nodes[i], &cell.tids[i]))
			annk_check_fail(state->check, ANNK_CELL_BOUNDS, number,
							"Node %u lies outside the bound of cell %u.",
							cell.nodes[i], number);
}

void
annk_check_bounds(AnnkCheck *check)
{
	AnnkStore *store = &check->store;
	uint32 cells = store->meta.cells;
	BoundCheck state = {.check = check};
	Size point_bytes;

	if (!annk_meta_has_cell_bounds(&store->meta))
		return;

	annk_store_space(store, &state.space);
	point_bytes = state.space.width * sizeof(float);
	state.bound = palloc(store->layout[ANNK_CELL_BOUNDS].record_bytes);
	state.axis = (AnnkAxis){state.space.width, palloc(point_bytes), 0};
	state.elements = palloc(store->layout[ANNK_VECTORS].record_bytes);
	state.floats = palloc(point_bytes);
	state.point = palloc(point_bytes);

	for (uint32 number = 0; number < cells; number++)
	{
		CHECK_FOR_INTERRUPTS();
		check_bound(&state, number);
	}
}
