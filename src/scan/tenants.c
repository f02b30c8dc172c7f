/*
 * tenants.c
 *	  The first stage of a search, in an index with keys.
 *
 * The scope's shared nodes and its small subindexes are swept whole, once. Each
 * large subindex is walked to the full depth, by its own calibration, since all
 * the nearest rows may lie in any one.  The candidates meet in one queue.
 *
 * The largest has search->walk, which goes on from where it stopped.  Keeping a
 * walk for each of the others would take too much memory, so those start again
 * whenever more depth is needed.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "scan/tenants.h"
#include "store/unpinned.h"

/* A walk that starts again goes at least this many times as deep. */
#define RESTART_GROWTH 3

/*
 * Candidates take 8 bytes each.  A scope that would give more than this is left
 * to the exact scan, whose memory is bounded and which is then about as fast.
 */
#define MOST_CANDIDATES 4e6

typedef struct AnnkTenantSearch
{
	double rows;           /* in the scope */
	double candidates;     /* that they may give at the first depth */
	AnnkSubindex *largest; /* NULL if the scope has none, or once it is swept */
	AnnkNumbers others;    /* the subindexes that are not yet swept */
	double other_rows;     /* theirs */
	double others_depth;   /* to which they have been walked */
	bool has_swept_nodes;  /* those of the shared subindex */
	AnnkScanStats finished; /* sweeps, and the others' walks */
} AnnkTenantSearch;

static uint32
subindex_rows(AnnkStore *store, uint32 number)
{
	Buffer buffer;
	const AnnkSubindexRecord *record =
		annk_lock_record(store, ANNK_SUBINDEXES, number, &buffer);
	uint32 rows = record->nodes;

	UnlockReleaseBuffer(buffer);
	return rows;
}

void
annk_tenants_begin(AnnkSearch *search)
{
	AnnkStore *store = &search->store;
	AnnkTenantSearch *tenants;
	uint32 largest = ANNK_NONE;
	uint32 most_rows = 0;

	if (!annk_meta_has_keys(&store->meta))
		return;

	search->scope = annk_scope_find(store, search->demand.keys);
	search->tenants = tenants = palloc0(sizeof(AnnkTenantSearch));
	for (Size i = 0; i < search->scope->subindexes.count; i++)
	{
		uint32 number = search->scope->subindexes.items[i];
		uint32 rows = subindex_rows(store, number);
		uint32 other = rows > most_rows ? largest : number;

		CHECK_FOR_INTERRUPTS();
		if (rows > 0 && other != ANNK_NONE)
			annk_numbers_add(&tenants->others, other);
		tenants->candidates += Min(rows, ANNK_LEAST_WALKED_ROWS);
		tenants->other_rows += Min(rows, most_rows);
		largest = rows > most_rows ? number : largest;
		most_rows = Max(rows, most_rows);
	}
	tenants->rows =
		search->scope->nodes.count + tenants->other_rows + most_rows;

	if (largest != ANNK_NONE)
	{
		tenants->largest = annk_enter_subindex(store, largest);
		annk_leave_subindex(store);
	}
}

double
annk_scope_share(const AnnkSearch *search)
{
	if (search->tenants == NULL)
		return 1;
	return search->tenants->rows / Max(search->store.meta.nodes, 1);
}

static bool
all_are_swept(const AnnkTenantSearch *tenants)
{
	return tenants->has_swept_nodes && tenants->largest == NULL &&
		   tenants->others.count == 0;
}

/* In a compact index, those that have been refined wait in a second queue. */
static bool
has_candidates(const AnnkSearch *search)
{
	return search->walk.candidates.count > 0 || search->refined.count > 0;
}

bool
annk_tenants_are_exhausted(const AnnkSearch *search)
{
	return search->tenants != NULL && search->stage == ANNK_STAGE_EXPLORE &&
		   !annk_meta_is_sparse(&search->store.meta) &&
		   all_are_swept(search->tenants) && !has_candidates(search) &&
		   search->results.skipped == 0;
}

/*
 * A sweep is the cheapest way even to measure all the rows of a small scope, as
 * it spares the exact scan its bitmap.
 */
AnnkEffort
annk_search_effort(AnnkSearch *search)
{
	const AnnkTenantSearch *tenants = search->tenants;
	bool must_scan;

	if (tenants == NULL)
		return annk_effort_for(&search->store.meta, &search->settings,
							   search->depth);

	if (all_are_swept(tenants))
		must_scan = !has_candidates(search);
	else
		must_scan = tenants->candidates > MOST_CANDIDATES ||
					search->depth >= Max(tenants->rows, ANNK_LEAST_WALKED_ROWS);
	return (AnnkEffort){.method =
							must_scan ? ANNK_METHOD_EXACT : ANNK_METHOD_SWEEP};
}

/* The other subindexes are taken to cost as much a row as the largest. */
double
annk_explore_microseconds(const AnnkSearch *search, double k, double depth)
{
	const AnnkTenantSearch *tenants = search->tenants;
	const AnnkMeta *meta = &search->store.meta;
	double time;

	if (tenants == NULL || annk_meta_is_sparse(meta))
		return annk_search_microseconds(meta, &search->settings, k, depth);

	time = annk_codes_microseconds(
		meta, tenants->has_swept_nodes ? 0 : search->scope->nodes.count);
	if (tenants->largest == NULL)
		return time + annk_codes_microseconds(meta, tenants->other_rows);
	meta = &tenants->largest->meta;
	return time + annk_search_microseconds(meta, &search->settings, k, depth) *
					  (1 + tenants->other_rows / Max(meta->nodes, 1));
}

/* An AnnkNodeVisitor.  A node that is queued twice is measured only once. */
static void
sweep_nodes(void *arg, const uint32 *nodes, int count)
{
	AnnkSearch *search = arg;
	float scores[ANNK_CELL_CAPACITY];
	float errors[ANNK_CELL_CAPACITY];

	annk_estimate_cell_nodes(&search->store, &search->probe, nodes, count,
							 scores, errors);
	for (int i = 0; i < count; i++)
		scores[i] -= search->walk.deviations * errors[i];
	annk_queue_push_all(&search->walk.candidates, scores, nodes, count);
	search->tenants->finished.codes_swept += count;
}

static void
sweep_shared_nodes(AnnkSearch *search)
{
	const AnnkNumbers *nodes = &search->scope->nodes;

	for (Size first = 0; first < nodes->count; first += ANNK_CELL_CAPACITY)
	{
		CHECK_FOR_INTERRUPTS();
		sweep_nodes(search, nodes->items + first,
					Min(nodes->count - first, ANNK_CELL_CAPACITY));
	}
	search->tenants->has_swept_nodes = true;
}

/*
 * Walks the entered subindex with search->walk, and returns true.  If it is
 * better swept whole, only returns false.
 */
static bool
walk_subindex(AnnkSearch *search, double depth, AnnkExplore explore)
{
	AnnkEffort effort = annk_effort_for(annk_search_meta(&search->store),
										&search->settings, depth);
	double wanted_depth = search->depth;

	if (effort.method == ANNK_METHOD_EXACT ||
		(effort.method == ANNK_METHOD_SWEEP && effort.amount == INFINITY))
		return false;

	search->depth = depth;
	explore(search, effort);
	search->depth = wanted_depth;
	return true;
}

/* Starting a walk empties its queue, so this comes first. */
static void
explore_largest(AnnkSearch *search, AnnkExplore explore)
{
	AnnkTenantSearch *tenants = search->tenants;
	AnnkStore *store = &search->store;
	bool walked;

	store->subindex = tenants->largest;
	walked = walk_subindex(search, search->depth, explore);
	annk_leave_subindex(store);
	if (walked)
		return;

	annk_visit_subindex(store, tenants->largest->number, NULL, sweep_nodes,
						search);
	tenants->largest = NULL;
}

/* The same as walk_subindex(), with a walk that lasts only so long. */
static bool
walk_other(AnnkSearch *search, uint32 number, AnnkExplore explore)
{
	AnnkScanStats *stats = &search->tenants->finished;
	AnnkWalk *walk = &search->walk;
	AnnkWalk kept = *walk;
	bool routed = search->routed;
	double first_depth = search->first_depth;
	bool walked;

	annk_enter_subindex(&search->store, number);
	annk_walk_init(walk, &search->store, &search->probe, kept.deviations);
	search->routed = false;
	walked = walk_subindex(search, search->tenants->others_depth, explore);
	if (walked)
	{
		annk_queue_add_queue(&kept.candidates, &walk->candidates);
		stats->lists_probed += walk->router.lists_taken;
		stats->codes_swept += walk->codes_swept;
		stats->codes_walked += walk->codes_walked;
		stats->nodes_expanded += walk->nodes_expanded;
	}
	annk_leave_subindex(&search->store);

	*walk = kept;
	search->routed = routed;
	search->first_depth = first_depth;
	return walked;
}

static void
explore_others(AnnkSearch *search, AnnkExplore explore)
{
	AnnkTenantSearch *tenants = search->tenants;
	AnnkNumbers *others = &tenants->others;
	MemoryContext context = AllocSetContextCreate(
		CurrentMemoryContext, "annk subindex search", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	Size kept = 0;

	tenants->others_depth =
		Max(search->depth, RESTART_GROWTH * tenants->others_depth);
	tenants->other_rows = 0;
	for (Size i = 0; i < others->count; i++)
	{
		uint32 number = others->items[i];
		uint32 rows = subindex_rows(&search->store, number);

		if (rows >= ANNK_LEAST_WALKED_ROWS &&
			walk_other(search, number, explore))
		{
			others->items[kept++] = number;
			tenants->other_rows += rows;
		}
		else
			annk_visit_subindex(&search->store, number, NULL, sweep_nodes,
								search);
		MemoryContextReset(context);
	}
	others->count = kept;

	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}

void
annk_explore_tenants(AnnkSearch *search, AnnkExplore explore)
{
	AnnkTenantSearch *tenants = search->tenants;

	if (tenants->largest != NULL)
		explore_largest(search, explore);
	if (tenants->others.count > 0 && search->depth > tenants->others_depth)
		explore_others(search, explore);
	if (!tenants->has_swept_nodes)
		sweep_shared_nodes(search);
}

void
annk_tenants_add_stats(const AnnkSearch *search, AnnkScanStats *stats)
{
	const AnnkTenantSearch *tenants = search->tenants;

	if (tenants == NULL)
		return;
	stats->swept_whole = tenants->has_swept_nodes;
	stats->lists_probed += tenants->finished.lists_probed;
	stats->codes_swept += tenants->finished.codes_swept;
	stats->codes_walked += tenants->finished.codes_walked;
	stats->nodes_expanded += tenants->finished.nodes_expanded;
}
