/*
 * walk.c
 *	  Finding candidates by their codes: sweeping cells and walking the graph.
 *
 * The walk is best-first, and the order of its steps does not depend on when
 * it will stop.  So a scan can widen it by simply going on, and calibration
 * can learn about every stopping point from one run.
 *
 * Cells keep being swept as the walk goes.  That reaches rows which no edge
 * does, so recall tends to 1 on any graph.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "search/walk.h"
#include "store/unpinned.h"

#define EXPANSIONS_PER_CELL 96

/*
 * A long walk expands several nodes at a step, one more for each so many that
 * it has expanded, so that the CPU fetches their codes together.
 */
#define EXPANSIONS_PER_STRIDE 12
#define LONGEST_STRIDE 6

#define MOST_FRESH Max(ANNK_CELL_CAPACITY, LONGEST_STRIDE *ANNK_MAX_DEGREE)

/* Expanding some of the k best nodes finds most of the rest; fewer cannot. */
#define LEAST_WIDTH_SHARE (1.0f / 3)

#define GAP_WEIGHT 5

void
annk_walk_init(AnnkWalk *walk, AnnkStore *store, const AnnkProbe *probe,
			   float deviations)
{
	walk->store = store;
	walk->probe = probe;
	walk->deviations = deviations;
	walk->started = false;
	annk_nodeset_init(&walk->seen, 2048, store->meta.nodes);
	annk_queue_init(&walk->candidates, 1024);
	annk_queue_init(&walk->frontier, 1024);
	annk_queue_init(&walk->spare, 16);
	walk->expanded_capacity = 256;
	walk->expanded = palloc(walk->expanded_capacity * sizeof(float));
}

static void
estimate_and_queue(AnnkWalk *walk, const uint32 *nodes, int count)
{
	float scores[MOST_FRESH];
	float errors[MOST_FRESH];

	annk_estimate_nodes(walk->store, walk->probe, nodes, count, scores, errors);
	for (int i = 0; i < count; i++)
		errors[i] = scores[i] - walk->deviations * errors[i];
	annk_queue_push_all(&walk->frontier, scores, nodes, count);
	annk_queue_push_all(&walk->candidates, errors, nodes, count);
}

static void
sweep_nodes(AnnkWalk *walk, const uint32 *nodes, uint32 count)
{
	uint32 fresh[MOST_FRESH];
	int fresh_count = annk_nodeset_add_all(&walk->seen, nodes, count, fresh);

	if (fresh_count > 0)
		estimate_and_queue(walk, fresh, fresh_count);
	walk->codes_swept += fresh_count;
}

void
annk_walk_start(AnnkWalk *walk, uint32 hidden)
{
	if (walk->started)
		annk_nodeset_clear(&walk->seen);
	walk->started = true;
	if (hidden != ANNK_NONE)
		annk_nodeset_add(&walk->seen, hidden);
	annk_queue_clear(&walk->candidates);
	annk_queue_clear(&walk->frontier);
	annk_queue_clear(&walk->spare);
	walk->expanded_count = 0;
	walk->cells_swept = walk->codes_swept = 0;
	walk->codes_walked = walk->nodes_expanded = 0;

	annk_router_start(&walk->router);
	for (int i = 0; i < ANNK_PENDING_LISTS; i++)
	{
		const AnnkPendingList *pending = &walk->store->meta.pending[i];

		sweep_nodes(walk, pending->nodes, pending->count);
	}
	walk->pending_codes = walk->codes_swept;
}

bool
annk_walk_sweep(AnnkWalk *walk)
{
	if (!annk_router_next_cell(&walk->router, &walk->cell))
		return false;
	walk->cells_swept++;
	sweep_nodes(walk, walk->cell.nodes, walk->cell.count);
	return true;
}

void
annk_walk_reroute(AnnkWalk *walk)
{
	/* What was one cell may be two now. */
	int64 cells = walk->cells_swept + 1;

	annk_router_start(&walk->router);
	walk->cells_swept = 0;
	while (walk->cells_swept < cells && annk_walk_sweep(walk))
		continue;
}

bool
annk_walk_ready(AnnkWalk *walk)
{
	walk->router.seeds_walk = true;
	while (walk->frontier.count == 0 ||
		   walk->cells_swept * EXPANSIONS_PER_CELL <= walk->nodes_expanded)
		if (!annk_walk_sweep(walk))
			break;
	return walk->frontier.count > 0;
}

/* How many expanded nodes are as good as the best of the frontier. */
static Size
frontier_rank(AnnkWalk *walk)
{
	float score = annk_queue_score(&walk->frontier);
	const float *first = walk->expanded;
	Size count = walk->expanded_count;

	if (count == 0 || first[count - 1] <= score)
		return count;
	for (; count > 1; count -= count / 2)
		first += first[count / 2] <= score ? count / 2 : 0;
	return first - walk->expanded + (*first <= score);
}

/*
 * Effort is the walk's width, times a factor that rises steeply with the
 * relative gap between its next node and its k-th best.  An easy query, whose
 * neighbours stand out, opens that gap within a few steps.  A hard one does
 * not, and so walks further.  The factor is a fit to how fast further steps
 * find true neighbours, which is much the same on all the benchmark's sets.
 */
float
annk_walk_effort(AnnkWalk *walk, Size k)
{
	Size rank = frontier_rank(walk);
	float next = annk_queue_score(&walk->frontier);
	float factor = 1;

	if (rank < k)
	{
		/* Copies lead only to one another, so each must be expanded. */
		if (rank < LEAST_WIDTH_SHARE * k || walk->expanded[rank - 1] == next)
			return 0;
	}
	else if (next != walk->expanded[k - 1])
	{
		float kth = walk->expanded[k - 1];

		factor += GAP_WEIGHT * (next - kth) / Max(fabsf(next), fabsf(kth));
	}
	return rank * (factor * factor) * (factor * factor);
}

/* Takes the best node off the frontier; ANNK_NONE if it needs no expanding. */
static uint32
take_best(AnnkWalk *walk, Size k)
{
	Size rank = frontier_rank(walk);
	float score = annk_queue_score(&walk->frontier);
	uint32 node = annk_queue_pop(&walk->frontier);

	/* More copies of one vector lead nowhere new, and must not end the walk. */
	if (rank >= k && walk->expanded[rank - 1] == score)
	{
		annk_queue_push(&walk->spare, score, node);
		return ANNK_NONE;
	}

	if (walk->expanded_count == walk->expanded_capacity)
	{
		walk->expanded_capacity *= 2;
		walk->expanded = repalloc_huge(walk->expanded,
									   walk->expanded_capacity * sizeof(float));
	}
	memmove(&walk->expanded[rank + 1], &walk->expanded[rank],
			(walk->expanded_count++ - rank) * sizeof(float));
	walk->expanded[rank] = score;
	return node;
}

void
annk_walk_step(AnnkWalk *walk, Size k)
{
	int stride =
		Min(1 + walk->nodes_expanded / EXPANSIONS_PER_STRIDE, LONGEST_STRIDE);
	uint32 nodes[LONGEST_STRIDE];
	uint32 fresh[MOST_FRESH];
	int count = 0;
	int fresh_count = 0;

	CHECK_FOR_INTERRUPTS();
	for (int i = 0; i < stride && walk->frontier.count > 0; i++)
		if ((nodes[count] = take_best(walk, k)) != ANNK_NONE)
			annk_prefetch_record(walk->store, ANNK_LINKS, nodes[count++]);
	if (walk->frontier.count > 0)
		annk_prefetch_record(walk->store, ANNK_LINKS,
							 annk_queue_number(&walk->frontier));

	for (int i = 0; i < count; i++)
	{
		uint32 edges[ANNK_MAX_DEGREE];
		int degree = annk_read_edges_unpinned(walk->store, nodes[i], edges);

		fresh_count += annk_nodeset_add_all(&walk->seen, edges, degree,
											fresh + fresh_count);
	}
	if (fresh_count > 0)
		estimate_and_queue(walk, fresh, fresh_count);
	walk->nodes_expanded += count;
	walk->codes_walked += fresh_count;
}

/* A walk that goes on for more rows may need the copies that it passed over. */
static void
recall_spare_copies(AnnkWalk *walk)
{
	while (walk->spare.count > 0)
	{
		float score = annk_queue_score(&walk->spare);

		annk_queue_push(&walk->frontier, score, annk_queue_pop(&walk->spare));
	}
}

void
annk_walk_to_effort(AnnkWalk *walk, Size k, float effort)
{
	recall_spare_copies(walk);
	while (annk_walk_ready(walk) && annk_walk_effort(walk, k) <= effort)
		annk_walk_step(walk, k);
}

void
annk_walk_to_width(AnnkWalk *walk, Size k, Size width)
{
	recall_spare_copies(walk);
	while (annk_walk_ready(walk) && frontier_rank(walk) < width)
		annk_walk_step(walk, k);
}
