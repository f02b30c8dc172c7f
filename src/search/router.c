/*
 * router.c
 *	  Ranks an index's lists and cells for a query, only as far as is asked.
 *
 * Every router first estimates the lists' scores from the codes of their
 * centres, which are small.  It *refines* a score, from the list's full centre
 * or sketch, only when the list nears the front.
 *
 * mean		ranks lists by their centres.
 * optimist	adds the deviations that a list's covariance sketch makes likely.
 * krt		searches a k-means tree, best first, whose last two levels are the
 *			lists and their cells.  If lists are few they are its first level.
 *			If not, only those that list_tree.c finds are estimated at first.
 * hrt		puts first the lists of sampled rows whose hashes resemble the
 *			query's, by those rows' scores, and goes on as "mean" does.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "base/arena.h"
#include "search/hrt_tables.h"
#include "search/list_tree.h"
#include "search/router.h"
#include "route/optimist.h"
#include "store/subindex.h"
#include "store/read_ahead.h"

/*
 * A list is refined while its estimate is within so many errors of the best
 * refined score.  More read more centres, for a truer order.  A guess.
 */
#define REFINING_DEVIATIONS 1.0f

/*
 * KRT keeps this many cells ranked, plus one for each that it has given out.
 * More read more centres, for a truer order; the first figure is a guess.  A
 * walk corrects a poor order by itself.  On three sets of 20,000 rows, 6 gave
 * it the same recall as 3, and visited up to 11% more pages.
 */
#define KRT_AHEAD 6
#define KRT_AHEAD_OF_WALK 3

/*
 * OPTIMIST keeps this many lists refined ahead of need.  That is more than KRT
 * does, as a sketch can move a list far from its first estimate.  A guess.
 */
#define OPTIMIST_AHEAD 12

/*
 * Lists that are estimated in one call, which bounds the arrays on the stack.
 */
#define LIST_BATCH 128

/*
 * Once a query has taken one in so many of the lists that the tree found, the
 * tree may have missed better ones, and the rest are estimated.  A guess.
 */
#define FOUND_PER_TAKEN 8

/* Of a list's record.  The CPU's own prefetcher follows on from there. */
#define PREFETCHED_BYTES 256

const char *
annk_router_name(AnnkRouterKind kind)
{
	static const char *const names[ANNK_ROUTER_KINDS] = {
		"auto", "krt", "optimist", "hrt", "mean"};

	return names[kind];
}

bool
annk_router_exists(const AnnkMeta *meta, AnnkRouterKind kind)
{
	if (kind == ANNK_ROUTER_OPTIMIST)
		return annk_metrics[meta->metric].by_product;
	if (kind == ANNK_ROUTER_HRT)
		return meta->hash_tables > 0;
	return kind == ANNK_ROUTER_KRT || kind == ANNK_ROUTER_MEAN;
}

AnnkRouterKind
annk_router_resolve(const AnnkMeta *meta, AnnkRouterKind wanted)
{
	if (wanted == ANNK_ROUTER_AUTO)
		wanted = meta->calibration.router;
	if (annk_router_exists(meta, wanted))
		return wanted;
	return annk_metrics[meta->metric].by_product ? ANNK_ROUTER_OPTIMIST
												 : ANNK_ROUTER_KRT;
}

void
annk_router_init(AnnkRouter *router, AnnkStore *store, const AnnkProbe *probe,
				 AnnkRouterKind kind, double optimism, bool whole_lists)
{
	*router = (AnnkRouter){
		.store = store,
		.probe = probe,
		.kind = kind,
		.deviations = kind == ANNK_ROUTER_OPTIMIST
						  ? annk_optimist_multiplier(optimism)
						  : 0,
		.by_cell = kind == ANNK_ROUTER_KRT && !whole_lists,
		.first_cells = palloc(0),
		.mean_scores = palloc(0),
		.squared_norms = palloc(0),
		.spreads = palloc(0),
		.summary = palloc(Max(store->layout[ANNK_LIST_CENTRES].record_bytes,
							  store->layout[ANNK_SKETCHES].record_bytes))};
	annk_queue_init(&router->estimated, Min(store->meta.lists, 4096) + 1);
	annk_queue_init(&router->refined, 32);
	annk_queue_init(&router->chains, 32);
	if (kind == ANNK_ROUTER_HRT)
		annk_queue_init(&router->hashed, 64);
	if (kind == ANNK_ROUTER_OPTIMIST &&
		annk_lists_have_long_points(&store->meta))
	{
		router->stretches = palloc(0);
		annk_queue_init(&router->all_lists, router->estimated.capacity);
	}
}

/* Ranks some ascending lists that share a page, by their codes. */
static void
estimate_lists(AnnkRouter *router, const uint32 *lists, int count)
{
	AnnkStore *store = router->store;
	Size stride = store->layout[ANNK_LISTS].record_bytes;
	float optimism = router->deviations * sqrtf(router->probe->squared_norm);
	const AnnkCode *codes[LIST_BATCH];
	uint32 numbers[LIST_BATCH];
	float scores[LIST_BATCH];
	float errors[LIST_BATCH];
	float bounds[LIST_BATCH];
	float long_spreads[LIST_BATCH];
	int used = 0;
	Buffer buffer;
	const char *records =
		annk_lock_record(store, ANNK_LISTS, lists[0], &buffer);

	for (int i = 0; i < count; i++)
	{
		uint32 number = lists[i];
		const AnnkList *list =
			(const AnnkList *) (records + (number - lists[0]) * stride);

		router->first_cells[number] = list->first_cell;
		if (list->first_cell == ANNK_NONE)
			continue;
		for (Size line = ANNK_CACHE_LINE; line < Min(stride, PREFETCHED_BYTES);
			 line += ANNK_CACHE_LINE)
			__builtin_prefetch((const char *) list + line);
		router->spreads[number] = list->spread;
		router->squared_norms[number] = annk_list_code(list)->squared_norm;
		if (router->stretches != NULL)
		{
			const AnnkLongPoints *moments = annk_list_long_points(store, list);

			router->stretches[number] = moments->stretch;
			long_spreads[used] = moments->spread;
		}
		codes[used] = annk_list_code(list);
		numbers[used++] = number;
	}
	if (used > 0)
		annk_probe_estimate(router->probe, codes, used, scores, errors);
	UnlockReleaseBuffer(buffer);

	for (int i = 0; i < used; i++)
	{
		router->mean_scores[numbers[i]] = scores[i];
		scores[i] -= REFINING_DEVIATIONS * errors[i];
		bounds[i] = scores[i] - optimism * router->spreads[numbers[i]];
	}

	/* A query's hardness is judged by the plain moments, under any router. */
	if (router->stretches != NULL)
	{
		annk_queue_push_all(&router->all_lists, bounds, numbers, used);
		for (int i = 0; i < used; i++)
			bounds[i] = router->stretches[numbers[i]] * scores[i] -
						optimism * long_spreads[i];
	}
	annk_queue_push_all(&router->estimated, bounds, numbers, used);
}

/* Ranks the lists from "first" on that share a page; returns how many. */
static uint32
sweep_lists(AnnkRouter *router, uint32 first, uint32 end)
{
	uint32 lists[LIST_BATCH];
	uint32 count =
		Min(annk_records_on_page(router->store, ANNK_LISTS, first, end),
			LIST_BATCH);

	for (uint32 i = 0; i < count; i++)
		lists[i] = first + i;
	estimate_lists(router, lists, (int) count);
	return count;
}

/* Ranks only the lists of the store's subindex, a run at a time. */
static void
sweep_subindex_lists(AnnkRouter *router)
{
	const AnnkNumbers *lists = annk_subindex_lists(router->store);

	for (Size first = 0, end = 0; first < lists->count;)
	{
		uint32 list = lists->items[first];

		while (end < lists->count && lists->items[end] - list == end - first)
			end++;
		first += sweep_lists(router, list, list + (end - first));
	}
}

/* Ranks the lists whose bits in router->chosen are set, or else the others. */
static void
sweep_by_choice(AnnkRouter *router, bool chosen)
{
	uint32 lists[LIST_BATCH];
	int count = 0;
	uint32 page_end = 0;

	for (uint32 base = 0; base < router->lists; base += 64)
		for (uint64 bits = chosen ? router->chosen[base / 64]
								  : ~router->chosen[base / 64];
			 bits != 0; bits &= bits - 1)
		{
			uint32 list = base + pg_rightmost_one_pos64(bits);

			if (list >= router->lists)
				break;
			if (count == LIST_BATCH || (count > 0 && list >= page_end))
			{
				estimate_lists(router, lists, count);
				count = 0;
			}
			if (count == 0)
				page_end =
					list + annk_records_on_page(router->store, ANNK_LISTS, list,
												router->lists);
			lists[count++] = list;
		}
	if (count > 0)
		estimate_lists(router, lists, count);
}

static void
search_tree(AnnkRouter *router)
{
	if (router->chosen != NULL)
		pfree(router->chosen);
	router->chosen = palloc0((router->lists / 64 + 1) * sizeof(uint64));
	annk_list_tree_search(router->store, router->probe, router->chosen);
	sweep_by_choice(router, true);
}

void
annk_router_start(AnnkRouter *router)
{
	AnnkStore *store = router->store;
	uint32 lists = store->meta.lists;

	/* Do not size anything by a number that the pages do not bear out. */
	if (lists > 0)
		annk_record_block(store, ANNK_LISTS, lists - 1);
	router->first_cells =
		repalloc_huge(router->first_cells, lists * sizeof(uint32));
	router->mean_scores =
		repalloc_huge(router->mean_scores, lists * sizeof(float));
	router->squared_norms =
		repalloc_huge(router->squared_norms, lists * sizeof(float));
	router->spreads = repalloc_huge(router->spreads, lists * sizeof(float));
	if (router->stretches != NULL)
		router->stretches =
			repalloc_huge(router->stretches, lists * sizeof(float));
	router->lists = lists;

	annk_queue_clear(&router->estimated);
	annk_queue_clear(&router->all_lists);
	annk_queue_clear(&router->refined);
	annk_queue_clear(&router->chains);
	router->chain = annk_chain_from(ANNK_NONE);
	router->lists_taken = router->chains_given = 0;

	router->all_estimated =
		router->kind != ANNK_ROUTER_KRT || !annk_has_list_tree(&store->meta);
	if (!router->all_estimated)
		search_tree(router);
	else if (store->subindex != NULL)
		sweep_subindex_lists(router);
	else
		for (uint32 list = 0; list < lists;)
			list += sweep_lists(router, list, lists);
	if (router->stretches == NULL)
		annk_queue_copy(&router->all_lists, &router->estimated);

	router->ranked_lists =
		router->all_estimated ? router->all_lists.count : lists;

	if (router->kind == ANNK_ROUTER_HRT)
	{
		annk_queue_clear(&router->hashed);
		annk_hashes_search(store, router->probe, &router->hashed);
	}
}

static float
centre_score(AnnkRouter *router, AnnkArray array, uint32 number)
{
	annk_read_records(router->store, array, number, 1, router->summary);
	return annk_probe_point_score(router->probe, router->summary);
}

static float
refined_score(AnnkRouter *router, uint32 list)
{
	const AnnkProbe *probe = router->probe;

	if (router->kind != ANNK_ROUTER_OPTIMIST)
		return centre_score(router, ANNK_LIST_CENTRES, list);

	/* Beside the deviation, the code's error in the mean is nothing. */
	annk_read_records(router->store, ANNK_SKETCHES, list, 1, router->summary);
	return router->mean_scores[list] *
			   (router->stretches != NULL ? router->stretches[list] : 1) -
		   router->deviations *
			   annk_sketch_deviation(router->summary, probe->space->width,
									 router->store->meta.sketch_rank,
									 probe->point);
}

/*
 * Takes the best list that is left, or returns ANNK_NONE.  With "by_code" its
 * estimate will do, except for OPTIMIST.
 */
static uint32
next_list(AnnkRouter *router, bool by_code, float *score)
{
	AnnkQueue *estimated = &router->estimated;
	AnnkQueue *refined = &router->refined;
	Size ahead = router->kind == ANNK_ROUTER_OPTIMIST
					 ? OPTIMIST_AHEAD + router->lists_taken
					 : 1;

	if (!router->all_estimated &&
		(estimated->count == 0 ||
		 (Size) router->lists_taken * FOUND_PER_TAKEN >=
			 router->all_lists.count))
	{
		sweep_by_choice(router, false);
		router->all_estimated = true;
	}

	if (by_code && ahead == 1 && estimated->count > 0)
	{
		router->lists_taken++;
		*score = annk_queue_score(estimated);
		return annk_queue_pop(estimated);
	}

	while (estimated->count > 0 &&
		   (refined->count < ahead ||
			annk_queue_score(estimated) < annk_queue_score(refined)))
	{
		uint32 list = annk_queue_pop(estimated);

		CHECK_FOR_INTERRUPTS();
		annk_queue_push(refined, refined_score(router, list), list);
	}
	if (refined->count == 0)
		return ANNK_NONE;

	router->lists_taken++;
	*score = annk_queue_score(refined);
	return annk_queue_pop(refined);
}

uint32
annk_router_next_list(AnnkRouter *router, float *score)
{
	return next_list(router, false, score);
}

/* Returns the first cell of HRT's next list, or ANNK_NONE after the last. */
static uint32
next_hashed(AnnkRouter *router)
{
	uint32 first_cell = ANNK_NONE;

	while (first_cell == ANNK_NONE)
	{
		uint32 list;
		float score;

		if (router->hashed.count > 0)
			list = annk_queue_pop(&router->hashed);
		else if ((list = annk_router_next_list(router, &score)) == ANNK_NONE)
			break;
		if (list < router->lists)
		{
			/* So that the list is given out only once. */
			first_cell = router->first_cells[list];
			router->first_cells[list] = ANNK_NONE;
		}
	}
	return first_cell;
}

/* Queues a list's cells, or else the list under the score of its best cell. */
static void
rank_cells(AnnkRouter *router, uint32 list, AnnkCell *scratch)
{
	uint32 first_cell = router->first_cells[list];
	AnnkChain chain = annk_chain_from(first_cell);
	float best = INFINITY;

	if (unlikely(router->store->is_cold))
		annk_read_list_ahead(router->store, first_cell);
	while (annk_chain_next(router->store, &chain, scratch, false) &&
		   scratch->list == list)
	{
		/* A list's only cell has its centre, whose estimate does for a walk. */
		bool is_alone = chain.current == first_cell && chain.next == ANNK_NONE;
		float score =
			router->seeds_walk && is_alone
				? router->mean_scores[list]
				: centre_score(router, ANNK_CELL_CENTRES, chain.current);

		if (router->by_cell)
			annk_queue_push(&router->chains, score, chain.current);
		best = Min(best, score);
	}
	if (!router->by_cell)
		annk_queue_push(&router->chains, best, first_cell);
}

/* How many chains should be ranked before the best is given out. */
static Size
chains_ahead(const AnnkRouter *router)
{
	if (router->kind != ANNK_ROUTER_KRT ||
		(router->seeds_walk && router->chains_given == 0))
		return 1;
	return (router->seeds_walk ? KRT_AHEAD_OF_WALK : KRT_AHEAD) +
		   router->chains_given;
}

/* Starts router->chain on the best chain, or returns false if none is left. */
static bool
next_chain(AnnkRouter *router, AnnkCell *scratch)
{
	uint32 list;
	float score;

	if (router->kind == ANNK_ROUTER_HRT)
	{
		router->chain = annk_chain_from(next_hashed(router));
		router->chains_given += router->chain.next != ANNK_NONE;
		return router->chain.next != ANNK_NONE;
	}

	while (router->chains.count < chains_ahead(router) &&
		   (list = next_list(router, router->seeds_walk, &score)) != ANNK_NONE)
	{
		if (router->kind == ANNK_ROUTER_KRT)
			rank_cells(router, list, scratch);
		else
			annk_queue_push(&router->chains, score, router->first_cells[list]);
	}
	if (router->chains.count == 0)
		return false;

	router->chain = annk_chain_from(annk_queue_pop(&router->chains));
	router->chains_given++;
	return true;
}

bool
annk_router_next_cell(AnnkRouter *router, AnnkCell *cell)
{
	for (;;)
	{
		bool in_list;

		if (router->chain.next == ANNK_NONE && !next_chain(router, cell))
			return false;
		annk_chain_next(router->store, &router->chain, cell, true);

		/* Since it was ranked, it may have been freed, or become unlisted. */
		in_list = annk_cell_is_in_list(cell);
		if (router->by_cell || !in_list)
			router->chain.next = ANNK_NONE;
		if (in_list)
			return true;
	}
}
