/*
 * near_duplicates.c
 *	  Finding the near duplicates of a row.
 *
 * The squared distances to the rows of the nearest cells are counted in bins of
 * a quarter of an octave.  The near duplicates are the rows below a run of
 * empty bins.
 */
#include "postgres.h"

#include <math.h>

#include "calibrate/near_duplicates.h"
#include "search/walk.h"
#include "store/nodes.h"
#include "store/subindex.h"
#include "store/unpinned.h"

#define BINS_PER_OCTAVE 4

/* Enough for any float that is not negative. */
#define BINS (256 * BINS_PER_OCTAVE)

/*
 * The empty bins above the near duplicates.  A large group needs a wider gap,
 * or every well separated cluster would count as one.  Both are guesses.
 */
#define SMALL_GROUP 32
#define GAP_ABOVE_SMALL_GROUP BINS_PER_OCTAVE
#define GAP_ABOVE_LARGE_GROUP (3 * BINS_PER_OCTAVE)

/* A group is at most this share of the index.  A guess. */
#define MOST_GROUP_SHARE 0.125

/*
 * The search ends once it has met so many rows that are plainly not near
 * duplicates: their squared distance is this share of the point's squared norm.
 * Guesses.
 */
#define ENOUGH_STRANGERS 200
#define STRANGER_DISTANCE 0.2f

/* Estimates of a duplicate's distance lie within so many errors of zero. */
#define NOISE_DEVIATIONS 3

/* Room for the pending rows, and for a few cells. */
#define MOST_ROWS                                                              \
	(ANNK_PENDING_LISTS * ANNK_PENDING_CAPACITY + 3 * ANNK_CELL_CAPACITY)

struct AnnkNearFinder
{
	AnnkStore *store;
	AnnkSpace space; /* the index's, but with distances for scores */
	AnnkProbe probe;
	AnnkRouter router;
	AnnkCell cell;

	int count;
	int strangers;
	uint32 nodes[MOST_ROWS];
	uint16 bins[MOST_ROWS];
};

AnnkNearFinder *
annk_near_finder_create(AnnkStore *store, const AnnkSpace *space)
{
	AnnkNearFinder *finder = palloc(sizeof(AnnkNearFinder));

	finder->store = store;
	finder->space = *space;
	if (annk_metrics[space->metric].by_product)
		finder->space.metric = ANNK_METRIC_L2;
	annk_probe_allocate(&finder->probe, &finder->space);
	annk_router_init(&finder->router, store, &finder->probe, ANNK_ROUTER_KRT, 0,
					 false);
	return finder;
}

/* The exponent of a positive float, and the first two bits after it. */
static uint16
bin_of(float score)
{
	uint32 bits;

	memcpy(&bits, &score, sizeof(bits));
	return (bits >> 21) % BINS;
}

static void
add_rows(AnnkNearFinder *finder, const uint32 *nodes, int count)
{
	float stranger = STRANGER_DISTANCE * finder->probe.squared_norm;
	float scores[ANNK_CELL_CAPACITY];
	float errors[ANNK_CELL_CAPACITY];

	Assert(count <= ANNK_CELL_CAPACITY && finder->count + count <= MOST_ROWS);
	annk_estimate_nodes(finder->store, &finder->probe, nodes, count, scores,
						errors);
	for (int i = 0; i < count; i++)
	{
		finder->nodes[finder->count] = nodes[i];
		finder->bins[finder->count++] =
			bin_of(Max(scores[i], NOISE_DEVIATIONS * errors[i]));
		finder->strangers += scores[i] > stranger;
	}
}

/* Returns the bin below which the rows are near duplicates; 0 if none are. */
static int
find_gap(const AnnkNearFinder *finder)
{
	const AnnkMeta *meta = annk_search_meta(finder->store);
	double most = Min(MOST_GROUP_SHARE * (meta->nodes - meta->free_nodes),
					  ANNK_MAX_NEAR_DUPLICATES);
	uint16 rows[BINS] = {0};
	int below = 0;
	int empty = 0;
	int gap = 0;

	for (int i = 0; i < finder->count; i++)
		rows[finder->bins[i]]++;

	for (int bin = 0; bin < BINS && below <= most; bin++)
	{
		if (rows[bin] > 0 &&
			empty >= (below <= SMALL_GROUP ? GAP_ABOVE_SMALL_GROUP
										   : GAP_ABOVE_LARGE_GROUP))
			gap = bin;
		empty = rows[bin] == 0 ? empty + 1 : 0;
		below += rows[bin];
	}
	return gap;
}

uint32 *
annk_find_near_duplicates(AnnkNearFinder *finder, uint32 node,
						  const float *point, int *count)
{
	const AnnkPendingList *pending = annk_search_meta(finder->store)->pending;
	uint32 *group;
	int gap;
	int found = 0;

	annk_probe_set_point(&finder->probe, point);
	annk_router_start(&finder->router);
	finder->count = finder->strangers = 0;
	for (int i = 0; i < ANNK_PENDING_LISTS; i++)
		add_rows(finder, pending[i].nodes, pending[i].count);

	/* Pending rows lie anywhere, and so show nothing of the surroundings. */
	finder->strangers = 0;
	while (finder->strangers < ENOUGH_STRANGERS &&
		   finder->count + ANNK_CELL_CAPACITY < MOST_ROWS &&
		   annk_router_next_cell(&finder->router, &finder->cell))
		add_rows(finder, finder->cell.nodes, finder->cell.count);

	gap = find_gap(finder);
	for (int i = 0; i < finder->count; i++)
		if (finder->bins[i] < gap)
			finder->nodes[found++] = finder->nodes[i];

	group = palloc((found + 1) * sizeof(uint32));
	memcpy(group, finder->nodes, found * sizeof(uint32));
	group[found] = node;
	*count = annk_sort_nodes(group, found + 1);
	return group;
}
