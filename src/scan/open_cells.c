/*
 * open_cells.c
 *	  Narrowing an exact scan to the cells that their bounds leave open.
 *
 * When the metapage is read, each row with a point is in one of its pending
 * lists or else in a cell.  A row stays in its cell until "moves" changes, and
 * the cell's bound holds it all the while.  So if "moves" is the same after the
 * bounds and the open cells have been read, no row can have been missed.
 *
 * The result is a set of nodes, which never move.  The scan may therefore take
 * as long over it as it likes, and meets each row once.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "common/nodeset.h"
#include "quantize/cylinder.h"
#include "scan/open_cells.h"
#include "store/read_ahead.h"

/*
 * If more of the cells than this are open, reading their entries costs about
 * what skipping the others saves.  A guess.
 */
#define MAX_OPEN_SHARE 0.8

/* How often to start over if rows move, before sweeping all.  A guess. */
#define ATTEMPTS 2

/* More give a better estimate, and slower planning.  A guess. */
#define SAMPLE_CELLS 24

/* Open cells that are read from disk together.  A guess. */
#define CELLS_AHEAD 64

static bool
bounds_can_serve(const AnnkStore *store, const AnnkBound *bound)
{
	return bound->by_codes && annk_meta_has_cell_bounds(&store->meta) &&
		   !store->frozen;
}

/* Puts the open cells from "first" to "end" in "open", and returns how many. */
static uint32
test_bounds(AnnkStore *store, const AnnkBound *bound, uint32 first, uint32 end,
			uint32 *open)
{
	float *scratch = palloc(annk_space_width(store->meta.dims) * sizeof(float));
	uint32 open_count = 0;

	while (first < end)
	{
		uint32 count =
			annk_records_on_page(store, ANNK_CELL_BOUNDS, first, end);
		const AnnkCylinder *cylinders;
		Buffer buffer;

		CHECK_FOR_INTERRUPTS();
		cylinders = annk_lock_record(store, ANNK_CELL_BOUNDS, first, &buffer);
		open_count += annk_bound_test_cylinders(bound, cylinders, first, count,
												scratch, open + open_count);
		UnlockReleaseBuffer(buffer);
		first += count;
	}
	pfree(scratch);
	return open_count;
}

bool
annk_cell_is_open(AnnkStore *store, const AnnkBound *bound, uint32 cell)
{
	uint32 open;

	return !bounds_can_serve(store, bound) ||
		   test_bounds(store, bound, cell, cell + 1, &open) > 0;
}

/* Nodes from "end" on are too new for the scan. */
static void
mark_nodes(uint64 *bitmap, uint32 end, const uint32 *nodes, uint32 count)
{
	for (uint32 i = 0; i < count; i++)
		if (nodes[i] < end)
			annk_nodeset_mark(bitmap, nodes[i]);
}

/* Returns the bitmap as of store->meta, or NULL if too many cells are open. */
static uint64 *
collect_nodes(AnnkStore *store, const AnnkBound *bound, uint32 end_node)
{
	const AnnkMeta *meta = &store->meta;
	uint32 cells = meta->cells;
	uint32 *open = palloc(cells * sizeof(uint32));
	uint32 open_count = test_bounds(store, bound, 0, cells, open);
	uint64 *bitmap;

	if (open_count > MAX_OPEN_SHARE * cells)
	{
		pfree(open);
		return NULL;
	}

	bitmap = palloc0((end_node / 64 + 1) * sizeof(uint64));
	for (int i = 0; i < ANNK_PENDING_LISTS; i++)
		mark_nodes(bitmap, end_node, meta->pending[i].nodes,
				   meta->pending[i].count);
	for (uint32 i = 0; i < open_count; i++)
	{
		AnnkCell cell;

		CHECK_FOR_INTERRUPTS();
		if (i % CELLS_AHEAD == 0)
			annk_read_records_ahead(store, ANNK_CELLS, open + i,
									Min(CELLS_AHEAD, open_count - i));
		annk_read_cell(store, open[i], &cell);
		if (annk_cell_is_in_list(&cell))
			mark_nodes(bitmap, end_node, cell.nodes, cell.count);
	}
	pfree(open);
	return bitmap;
}

uint64 *
annk_nodes_of_open_cells(AnnkStore *store, const AnnkBound *bound)
{
	uint64 *bitmap = NULL;
	AnnkStore current;

	if (!bounds_can_serve(store, bound))
		return NULL;

	/* The scan's own metapage may be long out of date, and must stay so. */
	current = *store;
	annk_store_refresh(&current);
	for (int attempt = 0; attempt < ATTEMPTS && !current.frozen; attempt++)
	{
		uint32 moves = current.meta.moves;

		bitmap = collect_nodes(&current, bound, store->meta.nodes);
		if (bitmap == NULL)
			break;
		annk_store_refresh(&current);
		if (current.meta.moves == moves && !current.frozen)
			break;
		pfree(bitmap);
		bitmap = NULL;
	}
	store->page_visits = current.page_visits;
	store->is_cold = current.is_cold;
	return bitmap;
}

double
annk_skipped_cell_share(AnnkStore *store, const AnnkBound *bound)
{
	uint32 cells = store->meta.cells;
	uint32 sampled = Min(SAMPLE_CELLS, cells);
	uint32 open_count = 0;

	if (!bounds_can_serve(store, bound))
		return 0;
	for (uint32 i = 0; i < sampled; i++)
	{
		uint32 cell = (i + 0.5) * cells / sampled;
		uint32 open;

		open_count += test_bounds(store, bound, cell, cell + 1, &open);
	}
	if (open_count >= MAX_OPEN_SHARE * sampled)
		return 0;
	return 1 - (double) open_count / sampled;
}
