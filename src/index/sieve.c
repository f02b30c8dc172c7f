/*
 * sieve.c
 *	  Finding candidates for a selective filter, by sweeping only the codes of
 *	  the rows that match it.
 *
 * With every match estimated, it does not matter how far from the query they
 * lie.  But finding them takes a pass over all cells, so a large index first
 * tries the nearest lists, in case the matches are spread evenly.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "index/effort.h"
#include "index/router.h"
#include "index/sieve.h"
#include "store/page.h"
#include "store/peek.h"

/* Matches are gathered from cell after cell, to be estimated together. */
#define CELLS_AT_ONCE 2
#define BATCH ((CELLS_AT_ONCE + 1) * ANNK_CELL_CAPACITY)

/* Of a cell's TIDs.  The CPU follows on from there. */
#define PREFETCHED_BYTES 512

/* A row costs several times as much when it is found by way of the router. */
#define MOST_ROUTED_SHARE 0.2

/* With so many times too few matches, they are not spread evenly. */
#define SHORTFALL 8

typedef struct Sifting
{
	AnnkSieve *sieve;

	/*
	 * The least "keep" of the greatest scores that nodes may have, negated.
	 * The worst of them is the horizon.
	 */
	AnnkQueue ceilings;

	int count;
	uint32 nodes[BATCH]; /* matches that are yet to be estimated */
} Sifting;

static void
estimate(Sifting *sifting, const uint32 *nodes, int count, bool known_to_match)
{
	AnnkSieve *sieve = sifting->sieve;
	AnnkQueue *ceilings = &sifting->ceilings;
	float scores[BATCH];
	float errors[BATCH];

	annk_estimate_nodes(sieve->store, sieve->probe, nodes, count, scores,
						errors);
	sieve->codes_swept += count;

	for (int i = 0; i < count; i++)
	{
		float margin = sieve->doubt * errors[i];

		if (scores[i] - margin > sieve->horizon)
			continue;
		annk_queue_push(sieve->candidates, scores[i] - margin, nodes[i]);
		if (!known_to_match || scores[i] + margin >= sieve->horizon)
			continue;

		annk_queue_push(ceilings, -(scores[i] + margin), nodes[i]);
		if (ceilings->count > sieve->keep)
		{
			annk_queue_pop(ceilings);
			sieve->horizon = Min(sieve->horizon, -annk_queue_score(ceilings));
		}
	}
}

/* Leaves room for more cells' matches. */
static void
estimate_if_full(Sifting *sifting)
{
	if (sifting->count <= ANNK_CELL_CAPACITY)
		return;
	estimate(sifting, sifting->nodes, sifting->count, true);
	sifting->count = 0;
}

/* Returns how many there are. */
static int
gather_matches(Sifting *sifting, const AnnkCell *cell)
{
	uint32 *nodes = sifting->nodes + sifting->count;
	int count = annk_tidset_select(sifting->sieve->matches, cell->tids,
								   cell->count, nodes);

	for (int i = 0; i < count; i++)
		nodes[i] = cell->nodes[nodes[i]];
	sifting->count += count;
	return count;
}

/*
 * Tests the cells that share a page with "first", and returns how many.  It
 * works in the page, as a copy would take longer than the test.
 */
static uint32
sift_page(Sifting *sifting, uint32 first, uint32 end)
{
	AnnkStore *store = sifting->sieve->store;
	uint32 count =
		Min(annk_records_on_page(store, ANNK_CELLS, first, end), CELLS_AT_ONCE);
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
			gather_matches(sifting, cell);
	}
	UnlockReleaseBuffer(buffer);
	return count;
}

static void
sift_all_cells(Sifting *sifting)
{
	uint32 cells = sifting->sieve->store->meta.cells;

	for (uint32 number = 0; number < cells;)
	{
		CHECK_FOR_INTERRUPTS();
		number += sift_page(sifting, number, cells);
		estimate_if_full(sifting);
	}
}

/* Queues the scores of every "stride"-th row, from *next rows into the cell. */
static void
sample_cell(AnnkSieve *sieve, const AnnkCell *cell, double stride, double *next,
			AnnkQueue *sample)
{
	uint32 nodes[ANNK_CELL_CAPACITY];
	float scores[ANNK_CELL_CAPACITY];
	float errors[ANNK_CELL_CAPACITY];
	int count = 0;

	for (; *next < cell->count; *next += stride)
		nodes[count++] = cell->nodes[(uint32) *next];
	*next -= cell->count;

	annk_estimate_nodes(sieve->store, sieve->probe, nodes, count, scores,
						errors);
	sieve->codes_swept += count;
	for (int i = 0; i < count; i++)
		annk_queue_push(sample, scores[i], nodes[i]);
}

/*
 * If one row in "stride" matches, the wanted rows should be among the nearest
 * wanted * stride, and the calibration tells how much must be swept for those.
 * An even sample of the swept rows shows at what score twice that depth lies.
 * That becomes the horizon, so matches that lie farther than expected bring on
 * a full pass.  Returns false if that is better at once, or once the nearest
 * cells have shown far too few matches.
 */
static bool
sift_nearest_cells(Sifting *sifting)
{
	AnnkSieve *sieve = sifting->sieve;
	const AnnkMeta *meta = &sieve->store->meta;
	double rows = meta->nodes - meta->free_nodes;
	double stride = Max(rows / Max(sieve->matches->count, 1), 1);
	Size rank = 2 * sieve->wanted + 4;
	AnnkSettings sweep = {.recall = sieve->recall,
						  .router = ANNK_ROUTER_MEAN,
						  .graph = ANNK_GRAPH_OFF};
	AnnkEffort effort = annk_effort_for(meta, &sweep, sieve->wanted * stride);
	double left = Max(effort.amount, 2 * rank * stride);
	double next = 0;
	double expected = 0;
	int64 found = 0;
	AnnkRouter router;
	AnnkQueue sample;
	AnnkCell cell;

	if (effort.method != ANNK_METHOD_SWEEP || left > MOST_ROUTED_SHARE * rows)
		return false;

	annk_queue_init(&sample, 256);
	annk_router_init(&router, sieve->store, sieve->probe, sweep.router, 0,
					 true);
	annk_router_start(&router);
	for (; left > 0 && annk_router_next_cell(&router, &cell);
		 left -= cell.count)
	{
		found += gather_matches(sifting, &cell);
		expected += cell.count / stride;
		if (expected > SHORTFALL * (found + 1))
			return false;
		estimate_if_full(sifting);
		sample_cell(sieve, &cell, stride, &next, &sample);
	}

	for (; rank > 1 && sample.count > 0; rank--)
		annk_queue_pop(&sample);
	sieve->horizon =
		Min(sieve->horizon,
			sample.count > 0 ? annk_queue_score(&sample) : -INFINITY);
	return true;
}

static void
start_afresh(Sifting *sifting)
{
	sifting->count = 0;
	annk_queue_clear(&sifting->ceilings);
	annk_queue_clear(sifting->sieve->candidates);
	sifting->sieve->horizon = INFINITY;
}

void
annk_sieve_run(AnnkSieve *sieve)
{
	const AnnkLane *tail = sieve->store->meta.tail;
	Sifting sifting = {.sieve = sieve};

	annk_queue_init(&sifting.ceilings, 256);
	start_afresh(&sifting);
	if (sieve->runs++ > 0 || !sift_nearest_cells(&sifting))
	{
		start_afresh(&sifting);
		sift_all_cells(&sifting);
	}
	estimate(&sifting, sifting.nodes, sifting.count, true);

	/* The tail does not hold TIDs. */
	for (int i = 0; i < ANNK_TAIL_LANES; i++)
		estimate(&sifting, tail[i].nodes, tail[i].count, false);
	pfree(sifting.ceilings.entries);
}
