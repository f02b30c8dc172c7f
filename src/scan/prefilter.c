/*
 * prefilter.c
 *	  Finding candidates for a selective filter, by sweeping only the codes of
 *	  the rows that match it.
 *
 * With every match estimated, it does not matter how far from the query they
 * lie.  A few TIDs are looked up in the TID map, and many are found by a pass
 * over all cells.  Conditions on included columns alone take a pass over those.
 * Where that would be slow, nearest_matches.c tries the nearest lists first, in
 * case the matches are spread evenly.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "scan/nearest_matches.h"
#include "scan/scope.h"
#include "search/effort.h"
#include "scan/prefilter.h"
#include "store/page.h"
#include "store/unpinned.h"

/*
 * Matches are gathered from cell after cell, and estimated a cell's worth or
 * more at a time.  A page of 8 kB holds two cells.
 */
#define CELLS_AT_ONCE 2
#define BATCH ((CELLS_AT_ONCE + 1) * ANNK_CELL_CAPACITY)

/*
 * How much of the next cell's TIDs to prefetch; the CPU follows on.  A guess.
 */
#define PREFETCHED_BYTES 512

/* That the nearest lists have too few of the matches.  A guess. */
#define UNEVEN_CHANCE 0.25

typedef struct Sweep
{
	AnnkPrefilter *prefilter;

	/*
	 * The "keep" smallest upper bounds on the matches' scores, negated so that
	 * the largest comes first.  That one is the cutoff: enough matches beat it.
	 */
	AnnkQueue upper_bounds;

	int count;
	uint32 nodes[BATCH]; /* matches that are yet to be estimated */
} Sweep;

/*
 * Queues the nodes that may beat the cutoff.  Only those that are known to
 * match, and to lie outside the inner radius, count towards lowering it.
 */
static void
estimate(Sweep *state, const uint32 *nodes, int count, bool known_to_match)
{
	AnnkPrefilter *prefilter = state->prefilter;
	AnnkQueue *upper_bounds = &state->upper_bounds;
	float scores[BATCH];
	float errors[BATCH];
	uint32 in_scope[BATCH];

	if (annk_scope_is_partial(prefilter->scope))
	{
		nodes = memcpy(in_scope, nodes, count * sizeof(uint32));
		count = annk_scope_select(prefilter->scope, prefilter->store, in_scope,
								  count);
	}
	if (count > 0 && nodes[count - 1] - nodes[0] < 2 * (uint32) count)
		annk_estimate_cell_nodes(prefilter->store, prefilter->probe, nodes,
								 count, scores, errors);
	else
		annk_estimate_nodes(prefilter->store, prefilter->probe, nodes, count,
							scores, errors);
	prefilter->codes_swept += count;

	for (int i = 0; i < count; i++)
	{
		float margin = prefilter->deviations * errors[i];

		if (scores[i] - margin > prefilter->cutoff)
			continue;
		annk_queue_push(prefilter->candidates, scores[i] - margin, nodes[i]);
		if (!known_to_match || scores[i] - margin < prefilter->inner_score ||
			scores[i] + margin >= prefilter->cutoff)
			continue;

		annk_queue_push(upper_bounds, -(scores[i] + margin), nodes[i]);
		if (upper_bounds->count > prefilter->keep)
		{
			annk_queue_pop(upper_bounds);
			prefilter->cutoff =
				Min(prefilter->cutoff, -annk_queue_score(upper_bounds));
		}
	}
}

static void
estimate_all(Sweep *state, const uint32 *nodes, Size count)
{
	for (Size done = 0; done < count; done += BATCH)
	{
		CHECK_FOR_INTERRUPTS();
		estimate(state, nodes + done, Min(count - done, BATCH), true);
	}
}

/* Keeps the nodes that meet any conditions, and returns how many. */
static int
select_nodes(const AnnkPrefilter *prefilter, uint32 *nodes, int count)
{
	if (prefilter->conditions == NULL)
		return count;
	return annk_conditions_select(prefilter->conditions, prefilter->store,
								  nodes, count);
}

/* Leaves room for more cells' matches. */
static void
estimate_if_full(Sweep *state)
{
	if (state->count <= ANNK_CELL_CAPACITY)
		return;
	estimate(state, state->nodes, state->count, true);
	state->count = 0;
}

/* Adds to state->nodes the cell's nodes whose TIDs match. */
static void
gather_matches(Sweep *state, const AnnkCell *cell)
{
	state->count += annk_nodes_of_cell(cell, state->prefilter->matches,
									   state->nodes + state->count);
}

/* Are the matches from "first" on all below the scan's bound of the nodes? */
static bool
matches_are_in_bounds(const Sweep *state, int first)
{
	uint32 greatest = 0;

	for (int i = first; i < state->count; i++)
		greatest = Max(greatest, state->nodes[i]);
	return greatest < state->prefilter->store->meta.nodes;
}

/* Gathers from checked copies of the cells, which takes longer. */
static void
gather_from_copies(Sweep *state, uint32 first, uint32 count)
{
	AnnkCell cell;

	for (uint32 number = first; number < first + count; number++)
	{
		annk_read_cell(state->prefilter->store, number, &cell);
		if (annk_cell_is_in_list(&cell))
			gather_matches(state, &cell);
	}
}

/*
 * Tests the cells that share a page with "first", and returns how many.  It
 * works in the page, as a copy would take longer than the test.
 */
static uint32
sweep_page(Sweep *state, uint32 first, uint32 end)
{
	AnnkStore *store = state->prefilter->store;
	uint32 count =
		Min(annk_records_on_page(store, ANNK_CELLS, first, end), CELLS_AT_ONCE);
	int gathered = state->count;
	Buffer buffer;
	const AnnkCell *cell = annk_lock_record(store, ANNK_CELLS, first, &buffer);

	for (uint32 number = first; number < first + count; number++, cell++)
	{
		if (cell->count > ANNK_CELL_CAPACITY)
			annk_report_damage(store->index, BufferGetBlockNumber(buffer),
							   "Cell %u has %u entries.", number, cell->count);

		annk_prefetch_part(store, ANNK_CELLS, number + 2, 0, 1);
		annk_prefetch_part(store, ANNK_CELLS, number + 1,
						   offsetof(AnnkCell, tids), PREFETCHED_BYTES);
		if (annk_cell_is_in_list(cell))
			gather_matches(state, cell);
	}
	UnlockReleaseBuffer(buffer);

	/* After a reset, a newer node may have no records of the sizes in hand. */
	if (unlikely(!matches_are_in_bounds(state, gathered)))
	{
		state->count = gathered;
		gather_from_copies(state, first, count);
	}
	state->count =
		gathered + select_nodes(state->prefilter, state->nodes + gathered,
								state->count - gathered);
	return count;
}

static void
sweep_all_cells(Sweep *state)
{
	uint32 cells = state->prefilter->store->meta.cells;

	for (uint32 number = 0; number < cells;)
	{
		CHECK_FOR_INTERRUPTS();
		number += sweep_page(state, number, cells);
		estimate_if_full(state);
	}
}

/* Passes over the included columns, and lists the matches if they fit. */
static void
sweep_columns(Sweep *state)
{
	AnnkPrefilter *prefilter = state->prefilter;
	uint32 end = prefilter->store->meta.nodes;
	Size allowed = Min((Size) work_mem * 1024, MaxAllocSize) / sizeof(uint32);
	Size capacity = ANNK_CONDITIONS_RUN + BATCH;
	AnnkNodeList list = {.nodes = palloc(capacity * sizeof(uint32))};
	bool fits = true;

	for (uint64 first = 0; first < end; first += ANNK_CONDITIONS_RUN)
	{
		list.count += annk_conditions_select_run(
			prefilter->conditions, prefilter->store, first,
			Min(end - first, ANNK_CONDITIONS_RUN), list.nodes + list.count);
		if (list.count + ANNK_CONDITIONS_RUN <= capacity)
			continue;

		fits &= 2 * capacity <= allowed;
		if (fits)
			list.nodes = repalloc(list.nodes, (capacity *= 2) * sizeof(uint32));
		else
		{
			estimate_all(state, list.nodes, list.count);
			list.count = 0;
		}
	}
	estimate_all(state, list.nodes, list.count);

	if (fits)
		prefilter->listed = list;
	else
		pfree(list.nodes);
}

static void
sweep_all_matches(Sweep *state)
{
	AnnkPrefilter *prefilter = state->prefilter;
	AnnkNodeList *listed = &prefilter->listed;

	if (listed->nodes == NULL && prefilter->matches != NULL)
	{
		*listed =
			annk_nodes_of_tids(prefilter->store, prefilter->matches, false);
		listed->count = select_nodes(prefilter, listed->nodes, listed->count);
	}

	if (listed->nodes != NULL)
		estimate_all(state, listed->nodes, listed->count);
	else if (prefilter->matches != NULL)
		sweep_all_cells(state);
	else
		sweep_columns(state);
}

static void
reset_sweep(Sweep *state)
{
	state->count = 0;
	annk_queue_clear(&state->upper_bounds);
	annk_queue_clear(state->prefilter->candidates);
	state->prefilter->cutoff = INFINITY;
}

void
annk_prefilter_run(AnnkPrefilter *prefilter)
{
	const AnnkPendingList *pending = prefilter->store->meta.pending;
	Sweep state = {.prefilter = prefilter};

	annk_queue_init(&state.upper_bounds, 256);
	reset_sweep(&state);
	if (prefilter->runs++ > 0 || !annk_sweep_nearest_matches(prefilter))
	{
		reset_sweep(&state);
		sweep_all_matches(&state);
	}
	estimate(&state, state.nodes, state.count, true);

	/* The pending lists hold no TIDs, so any of their nodes may match. */
	for (int i = 0; i < ANNK_PENDING_LISTS; i++)
		estimate(&state, pending[i].nodes, pending[i].count, false);
	pfree(state.upper_bounds.entries);
}

double
annk_prefilter_microseconds(const AnnkMeta *meta, const AnnkSettings *settings,
							double wanted, double share, double finding)
{
	double rows = meta->nodes - meta->free_nodes;
	double all =
		finding + annk_sweep_microseconds(meta, settings, wanted, share * rows);
	double nearest =
		annk_nearest_matches_microseconds(meta, settings, wanted, share);

	return Min(all, nearest + UNEVEN_CHANCE * all);
}
