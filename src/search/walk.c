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

#include "search/effort.h"
#include "search/walk.h"
#include "store/read_ahead.h"
#include "store/shape.h"
#include "store/subindex.h"
#include "store/unpinned.h"

/*
 * A walk sweeps one more cell for each so many nodes that it expands.  Sweeping
 * more often shortens the walks of queries whose neighbours lie in several
 * regions, and wastes codes on the others.  On four sets, 16 read fewer codes
 * than 48 or than intervals that adapt.
 */
#define EXPANSIONS_PER_CELL 16

/* Under inner product cells are a poor guide: on "gpt2" they saved nothing. */
#define EXPANSIONS_PER_CELL_BY_PRODUCT 64

/* For a walk of a given width, and the calibrations of 0.1, which assume it. */
#define EXPANSIONS_PER_CELL_BY_WIDTH 96

/*
 * A long walk expands several nodes at a step, one more for each so many that
 * it has expanded.  The CPU then fetches their codes together, but a few of
 * them would never have been expanded one by one.  Guesses.
 */
#define EXPANSIONS_PER_STRIDE 12
#define LONGEST_STRIDE 6

/* A walk by pages waits for the disk at each step.  A guess. */
#define EXPANSIONS_PER_STRIDE_BY_PAGES 3

/*
 * So many rows of its first cell are estimated without a vote, lest they be
 * scattered and give it no start.  A guess.
 */
#define SEEDS_BY_PAGES 16

#define MOST_FRESH (LONGEST_STRIDE * ANNK_MAX_DEGREE)

/*
 * No walk stops before it has expanded this share of its k best nodes.  A
 * third, which the calibrations of 0.1 assume, lost 7% of the neighbours of
 * queries on a subject that "fashion" lacked.  Only easy sets stop so soon.
 */
#define LEAST_WIDTH_SHARE 0.75f
#define LEAST_WIDTH_SHARE_BY_EXCESS (1.0f / 3)

/* The shape of the effort's factors; hardness.c says how they were fitted. */
#define EXCESS_WEIGHT 5
#define MOST_EXCESS 2
#define LEAST_CLOSURE 0.3f

/* An excess this far below the query's scale is mostly noise. */
#define LEAST_EXCESS_SCALE 0.05f

/*
 * A walk that has read this share of the codes sweeps the rest, as each costs
 * it three or four times what it costs a sweep.
 */
#define MOST_WALKED_SHARE 0.25

/*
 * A cell is *unresolved* if this share of its rows, and so many, lie within so
 * many errors of the best few nodes.  Guesses that no cell of ordinary rows
 * comes near.
 */
#define UNRESOLVED_SHARE (1.0f / 3)
#define UNRESOLVED_ROWS 32
#define UNRESOLVED_DEVIATIONS 4
#define BEST_FEW 10

/* What a walk's sets and queues start with room for.  They grow as needed. */
#define USUAL_SEEN 2048
#define USUAL_EXPANDED 256

void
annk_walk_init(AnnkWalk *walk, AnnkStore *store, const AnnkProbe *probe,
			   float deviations)
{
	walk->store = store;
	walk->probe = probe;
	walk->deviations = deviations;
	walk->started = false;
	walk->votes = NULL;
	walk->judges_hardness = false;
	walk->hardness = (AnnkHardness){0};
	walk->marks = palloc(ANNK_WALK_MARKS);
	annk_nodeset_init(&walk->seen, USUAL_SEEN, store->meta.nodes);
	annk_queue_init(&walk->candidates, USUAL_SEEN / 2);
	annk_queue_init(&walk->frontier, USUAL_SEEN / 2);
	annk_queue_init(&walk->skipped, 16);
	walk->expanded_capacity = USUAL_EXPANDED;
	walk->expanded = palloc(walk->expanded_capacity * sizeof(float));
}

static void
queue_nodes(AnnkWalk *walk, const uint32 *nodes, int count, const float *scores,
			const float *errors)
{
	float least_scores[Max(MOST_FRESH, ANNK_CELL_CAPACITY)];

	for (int i = 0; i < count; i++)
		least_scores[i] = scores[i] - walk->deviations * errors[i];
	annk_queue_push_all(&walk->frontier, scores, nodes, count);
	annk_queue_push_all(&walk->candidates, least_scores, nodes, count);
}

/*
 * Codes cannot tell the members of a large group of near duplicates apart, so
 * no walk can find the best of them.  All must be seen, and they fill whole
 * cells.
 */
static bool
is_unresolved(AnnkWalk *walk, const float *scores, const float *errors,
			  int count)
{
	float best = annk_queue_score(&walk->frontier);
	int close = 0;

	if (walk->expanded_count >= BEST_FEW)
		best = walk->expanded[BEST_FEW - 1];
	for (int i = 0; i < count; i++)
		close += fabsf(scores[i] - best) <= UNRESOLVED_DEVIATIONS * errors[i];
	return close >= Max(UNRESOLVED_SHARE * count, UNRESOLVED_ROWS);
}

static void
sweep_nodes(AnnkWalk *walk, const uint32 *nodes, uint32 count)
{
	uint32 fresh[ANNK_CELL_CAPACITY];
	float scores[ANNK_CELL_CAPACITY];
	float errors[ANNK_CELL_CAPACITY];
	int fresh_count = annk_nodeset_add_all(&walk->seen, nodes, count, fresh);

	if (fresh_count == 0)
		return;
	annk_estimate_cell_nodes(walk->store, walk->probe, fresh, fresh_count,
							 scores, errors);
	queue_nodes(walk, fresh, fresh_count, scores, errors);
	walk->codes_swept += fresh_count;
	walk->unresolved = walk->judges_hardness &&
					   is_unresolved(walk, scores, errors, fresh_count);
}

/* Sweeps the pages that have got enough votes. */
static void
sweep_due_pages(AnnkWalk *walk)
{
	uint32 nodes[ANNK_CELL_CAPACITY];
	uint32 count;
	bool unresolved = false;

	while ((count = annk_take_due_nodes(walk->votes, nodes, lengthof(nodes))))
	{
		sweep_nodes(walk, nodes, count);
		unresolved |= walk->unresolved;
	}
	walk->unresolved |= unresolved;
}

/* Sweeps the router's next cell, or by pages has its entries vote. */
static bool
take_next_cell(AnnkWalk *walk)
{
	const AnnkCell *cell = &walk->cell;

	if (!annk_router_next_cell(&walk->router, &walk->cell))
		return false;
	walk->cells_swept++;
	if (walk->votes == NULL || walk->unresolved)
	{
		sweep_nodes(walk, cell->nodes, cell->count);
		return true;
	}

	annk_vote_for_pages(walk->votes, cell->nodes, cell->count);
	sweep_due_pages(walk);
	if (walk->unresolved)
		sweep_nodes(walk, cell->nodes, cell->count);
	else if (walk->cells_swept == 1)
		sweep_nodes(walk, cell->nodes, Min(cell->count, SEEDS_BY_PAGES));
	return true;
}

static void
drop_votes(AnnkWalk *walk)
{
	if (walk->votes != NULL)
		annk_page_votes_free(walk->votes);
	walk->votes = NULL;
}

void
annk_walk_start(AnnkWalk *walk, const uint32 *hidden, int hidden_count)
{
	if (walk->started)
		annk_nodeset_clear(&walk->seen);
	memset(walk->marks, 0, ANNK_WALK_MARKS);
	walk->started = true;
	drop_votes(walk);
	for (int i = 0; i < hidden_count; i++)
		annk_nodeset_add(&walk->seen, hidden[i]);
	annk_queue_clear(&walk->candidates);
	annk_queue_clear(&walk->frontier);
	annk_queue_clear(&walk->skipped);
	walk->expanded_count = 0;
	walk->cells_swept = walk->codes_swept = 0;
	walk->codes_walked = walk->nodes_expanded = walk->closing_edges = 0;

	annk_router_start(&walk->router);
	annk_hardness_start(&walk->hardness, &walk->router);
	for (int i = 0; i < ANNK_PENDING_LISTS; i++)
	{
		const AnnkPendingList *pending =
			&annk_search_meta(walk->store)->pending[i];

		sweep_nodes(walk, pending->nodes, pending->count);
	}
	walk->pending_codes = walk->codes_swept;
	walk->unresolved = false;
}

void
annk_walk_by_pages(AnnkWalk *walk)
{
	Assert(walk->votes == NULL && walk->cells_swept == 0);
	walk->votes =
		annk_page_votes_create(walk->store, annk_estimated_array(walk->probe));
}

bool
annk_walk_sweep(AnnkWalk *walk)
{
	if (walk->votes == NULL)
		return take_next_cell(walk);

	/* The cells so far may have rows that too few votes led to. */
	drop_votes(walk);
	annk_walk_reroute(walk);
	return true;
}

void
annk_walk_sweep_to_effort(AnnkWalk *walk, Size k, float effort)
{
	double codes = Max(annk_sweep_codes(&walk->hardness, effort), (double) k);

	while (walk->codes_swept - walk->pending_codes < codes &&
		   annk_walk_sweep(walk))
		continue;
}

void
annk_walk_reroute(AnnkWalk *walk)
{
	/* What was one cell may be two now. */
	int64 cells = walk->cells_swept + 1;

	annk_router_start(&walk->router);
	annk_hardness_start(&walk->hardness, &walk->router);
	walk->cells_swept = 0;
	while (walk->cells_swept < cells && take_next_cell(walk))
		continue;
}

/* How many nodes the walk expands for each cell that it sweeps. */
static int
expansions_per_cell(const AnnkWalk *walk)
{
	if (!walk->judges_hardness)
		return EXPANSIONS_PER_CELL_BY_WIDTH;
	return annk_metrics[walk->probe->space->metric].by_product
			   ? EXPANSIONS_PER_CELL_BY_PRODUCT
			   : EXPANSIONS_PER_CELL;
}

bool
annk_walk_ready(AnnkWalk *walk)
{
	int per_cell = expansions_per_cell(walk);

	walk->router.seeds_walk = true;
	while (walk->frontier.count == 0 || walk->unresolved ||
		   walk->cells_swept * per_cell <= walk->nodes_expanded)
		if (!take_next_cell(walk) && !annk_walk_sweep(walk))
			break;
	return walk->frontier.count > 0;
}

/* The walk's width: the expanded nodes that score as well as its next one. */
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

/* Is it too early to judge the walk at all? */
static bool
is_too_narrow(AnnkWalk *walk, Size k, Size rank)
{
	float share =
		walk->judges_hardness ? LEAST_WIDTH_SHARE : LEAST_WIDTH_SHARE_BY_EXCESS;

	/* Duplicates lead only to one another, so each must be expanded. */
	return rank < k &&
		   (rank < share * k ||
			walk->expanded[rank - 1] == annk_queue_score(&walk->frontier));
}

/* The effort as version 0.1 reckoned it, for the calibrations that it left. */
static float
effort_by_excess(AnnkWalk *walk, Size k, Size rank)
{
	float next = annk_queue_score(&walk->frontier);
	float factor = 1;

	if (rank >= k && next != walk->expanded[k - 1])
	{
		float kth = walk->expanded[k - 1];

		factor += EXCESS_WEIGHT * (next - kth) / Max(fabsf(next), fabsf(kth));
	}
	return rank * (factor * factor) * (factor * factor);
}

/*
 * Effort grows with the walk's width, and with three signs that little is left
 * to find.  An easy query shows them within a few steps, and a hard one only
 * after a long walk.
 *
 * excess	The next node scores much worse than the k-th best.
 * closure	Many edges of the expanded nodes lead to one another.  If few do,
 *			those nodes are lone finds, and there are more like them.
 * lists	The lists that have not been swept lie far behind; see hardness.h.
 */
float
annk_walk_effort(AnnkWalk *walk, Size k)
{
	Size rank = frontier_rank(walk);
	float next = annk_queue_score(&walk->frontier);
	float kth;
	float excess = 1;
	float closure;
	bool by_product = annk_metrics[walk->probe->space->metric].by_product;

	Assert(k > 0 && walk->frontier.count > 0);
	if (is_too_narrow(walk, k, rank))
		return 0;
	if (!walk->judges_hardness)
		return effort_by_excess(walk, k, rank);

	kth = walk->expanded[Min(k, walk->expanded_count) - 1];
	if (rank >= k)
	{
		float scale = annk_hardness_scale(&walk->hardness, next);

		scale =
			Max(fabsf(next), by_product ? scale : LEAST_EXCESS_SCALE * scale);
		excess += EXCESS_WEIGHT * Min((next - kth) / scale, MOST_EXCESS);
	}
	closure = LEAST_CLOSURE +
			  (float) walk->closing_edges / (float) walk->nodes_expanded;

	/* Under inner product the lists say less, so closure must say more. */
	return sqrtf((float) rank) * (excess * excess) * (excess * excess) *
		   excess * (closure * closure) * (by_product ? closure : 1) *
		   annk_hardness_walk_factor(&walk->hardness, walk->cells_swept,
									 Max(next, kth));
}

/* Takes the best node off the frontier; ANNK_NONE if it needs no expanding. */
static uint32
take_best(AnnkWalk *walk, Size k)
{
	Size rank = frontier_rank(walk);
	float score = annk_queue_score(&walk->frontier);
	uint32 node = annk_queue_pop(&walk->frontier);

	/* Beyond k, duplicates lead nowhere new, and must not count as width. */
	if (rank >= k && walk->expanded[rank - 1] == score)
	{
		annk_queue_push(&walk->skipped, score, node);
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

/* What a node's slot in walk->marks holds if it is expanded; never 0. */
static inline uint8
mark_of(uint32 node)
{
	return node / ANNK_WALK_MARKS << 1 | 1;
}

static void
count_closing_edges(AnnkWalk *walk, uint32 node, const uint32 *edges,
					int degree)
{
	int closing = 0;

	for (int i = 0; i < degree; i++)
		closing += walk->marks[edges[i] % ANNK_WALK_MARKS] == mark_of(edges[i]);
	walk->closing_edges += closing;
	walk->marks[node % ANNK_WALK_MARKS] = mark_of(node);
}

/*
 * A page's codes include those of nodes that hold no row, which have no edges.
 * This takes such a node out of the walk's width again.
 */
static void
retract(AnnkWalk *walk, float score)
{
	Size at = walk->expanded_count - 1;

	while (at > 0 && walk->expanded[at] > score)
		at--;
	memmove(&walk->expanded[at], &walk->expanded[at + 1],
			(--walk->expanded_count - at) * sizeof(float));
}

static void
step_by_pages(AnnkWalk *walk, Size k)
{
	int stride = Min(2 + walk->nodes_expanded / EXPANSIONS_PER_STRIDE_BY_PAGES,
					 LONGEST_STRIDE);
	uint32 nodes[LONGEST_STRIDE] = {0};
	float scores[LONGEST_STRIDE];
	int64 codes_swept = walk->codes_swept;
	int count = 0;

	for (int i = 0; i < stride && walk->frontier.count > 0; i++)
	{
		scores[count] = annk_queue_score(&walk->frontier);
		nodes[count] = take_best(walk, k);
		count += nodes[count] != ANNK_NONE;
	}
	annk_read_records_ahead(walk->store, ANNK_LINKS, nodes, count);

	for (int i = 0; i < count; i++)
	{
		uint32 edges[ANNK_MAX_DEGREE];
		int degree = annk_read_edges_unpinned(walk->store, nodes[i], edges);

		if (degree == 0)
			retract(walk, scores[i]);
		count_closing_edges(walk, nodes[i], edges, degree);
		annk_vote_for_pages(walk->votes, edges, degree);
	}
	sweep_due_pages(walk);

	walk->nodes_expanded += count;
	walk->codes_walked += walk->codes_swept - codes_swept;
	walk->codes_swept = codes_swept;
}

static void
step_by_nodes(AnnkWalk *walk, Size k)
{
	int stride =
		Min(1 + walk->nodes_expanded / EXPANSIONS_PER_STRIDE, LONGEST_STRIDE);
	uint32 nodes[LONGEST_STRIDE] = {0};
	uint32 fresh[MOST_FRESH];
	float scores[MOST_FRESH];
	float errors[MOST_FRESH];
	int count = 0;
	int fresh_count = 0;

	for (int i = 0; i < stride && walk->frontier.count > 0; i++)
		if ((nodes[count] = take_best(walk, k)) != ANNK_NONE)
			annk_prefetch_record(walk->store, ANNK_LINKS, nodes[count++]);
	if (walk->frontier.count > 0)
		annk_prefetch_record(walk->store, ANNK_LINKS,
							 annk_queue_number(&walk->frontier));
	annk_read_records_ahead(walk->store, ANNK_LINKS, nodes, count);

	for (int i = 0; i < count; i++)
	{
		uint32 edges[ANNK_MAX_DEGREE];
		int degree = annk_read_edges_unpinned(walk->store, nodes[i], edges);

		if (walk->judges_hardness)
			count_closing_edges(walk, nodes[i], edges, degree);
		fresh_count += annk_nodeset_add_all(&walk->seen, edges, degree,
											fresh + fresh_count);
	}
	if (fresh_count > 0)
	{
		annk_estimate_nodes(walk->store, walk->probe, fresh, fresh_count,
							scores, errors);
		queue_nodes(walk, fresh, fresh_count, scores, errors);
	}
	walk->nodes_expanded += count;
	walk->codes_walked += fresh_count;
}

void
annk_walk_step(AnnkWalk *walk, Size k)
{
	CHECK_FOR_INTERRUPTS();
	if (walk->votes != NULL)
		step_by_pages(walk, k);
	else
		step_by_nodes(walk, k);
}

/* A walk that goes on for more rows may need the duplicates that it skipped. */
static void
requeue_duplicates(AnnkWalk *walk)
{
	while (walk->skipped.count > 0)
	{
		float score = annk_queue_score(&walk->skipped);

		annk_queue_push(&walk->frontier, score, annk_queue_pop(&walk->skipped));
	}
}

bool
annk_walk_is_too_long(const AnnkWalk *walk)
{
	return walk->codes_walked >
		   Max(MOST_WALKED_SHARE * annk_search_meta(walk->store)->nodes,
			   ANNK_CELL_CAPACITY);
}

void
annk_walk_to_effort(AnnkWalk *walk, Size k, float effort)
{
	/* Only a walk that judged hardness from its start can go on doing so. */
	if (walk->nodes_expanded == 0)
		walk->judges_hardness |=
			annk_search_meta(walk->store)->calibration.judges_hardness;

	requeue_duplicates(walk);
	while (annk_walk_ready(walk) && annk_walk_effort(walk, k) <= effort)
	{
		if (annk_walk_is_too_long(walk))
		{
			while (annk_walk_sweep(walk))
				continue;
			break;
		}
		annk_walk_step(walk, k);
	}
}

void
annk_walk_to_width(AnnkWalk *walk, Size k, Size width)
{
	requeue_duplicates(walk);
	while (annk_walk_ready(walk) && frontier_rank(walk) < width)
		annk_walk_step(walk, k);
}
