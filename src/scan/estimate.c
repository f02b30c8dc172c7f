/*
 * estimate.c
 *	  What the planner needs to know about an exact scan before it runs.
 *
 * An even sample of the rows cannot see a radius that holds a few of them, and
 * that is the usual kind.  So the rows of the cells nearest to the query are
 * counted one by one, and the sample stands only for the rest.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "common/column.h"
#include "common/rows.h"
#include "quantize/bound.h"
#include "scan/estimate.h"
#include "scan/open_cells.h"
#include "search/effort.h"
#include "search/walk.h"
#include "sparse/scores.h"
#include "store/unpinned.h"

/* More of either give a better estimate, and slower planning.  Guesses. */
#define SAMPLE_ROWS 256
#define MAX_NEAR_CELLS 6
#define OPEN_SAMPLE_RUNS 12
#define OPEN_SAMPLE_RUN_ROWS 8

/* A search measures a few dozen sparse vectors, and the pending ones. */
#define SPARSE_OPEN_SHARE 0.001

/* Times in microseconds, on the scale of search/effort.c.  Guesses. */
#define SCAN_START 40.0
#define PER_CELL 0.04
#define PER_CELL_DIMENSION 0.0004
#define PER_CODE 0.008
#define PER_CODE_BYTE 0.0001
#define PER_OPEN_ROW 0.06
#define PER_OPEN_BYTE 0.0001
#define PER_RETURNED_ROW 0.5
#define PER_RETURNED_BYTE 0.0003

/*
 * Returns the query's elements, and fills "vector" with them.  NULL if there
 * are none to use.
 */
static const void *
read_query(AnnkStore *store, NullableDatum query, float *vector)
{
	int dims = store->meta.dims;
	int length = annk_meta_length(&store->meta);
	AnnkColumn column;
	const void *elements;

	annk_column_of(store->index, &column);
	if (query.isnull)
	{
		void *record = palloc0(annk_meta_vector_bytes(&store->meta));

		annk_read_elements(store, column.type, store->meta.nodes / 2, record);
		elements = record;
	}
	else
		elements = column.type->unpack(query.value, &length);
	if (length != annk_meta_length(&store->meta) ||
		!column.type->is_finite(elements, dims))
		return NULL;

	memmove(vector, annk_column_floats(&column, elements, dims, vector),
			dims * sizeof(float));
	return elements;
}

/* How many of the nodes have an estimated score of at most "limit". */
static int
count_within(AnnkStore *store, const AnnkProbe *probe, const uint32 *nodes,
			 int count, float limit)
{
	float scores[Max(ANNK_CELL_CAPACITY, SAMPLE_ROWS)];
	float errors[Max(ANNK_CELL_CAPACITY, SAMPLE_ROWS)];
	int within = 0;

	annk_estimate_nodes(store, probe, nodes, count, scores, errors);
	for (int i = 0; i < count; i++)
		within += scores[i] <= limit;
	return within;
}

/*
 * Counts the rows within "limit" in the nearest cells, up to the first cell
 * that has none.  Adds those cells' nodes to "counted".
 */
static int
count_in_near_cells(AnnkStore *store, const AnnkProbe *probe, float limit,
					AnnkNodeSet *counted)
{
	AnnkRouter router;
	AnnkCell cell;
	int total = 0;

	annk_router_init(&router, store, probe, ANNK_ROUTER_MEAN, 0, false);
	annk_router_start(&router);
	for (int i = 0; i < MAX_NEAR_CELLS && annk_router_next_cell(&router, &cell);
		 i++)
	{
		uint32 nodes[ANNK_CELL_CAPACITY];
		int count =
			annk_nodeset_add_all(counted, cell.nodes, cell.count, nodes);
		int within = count_within(store, probe, nodes, count, limit);

		if (within == 0)
			break;
		total += within;
	}
	return total;
}

/* The share of open codes, in a few short runs that are spread evenly. */
static double
sample_open_share(AnnkStore *store, const AnnkBound *bound)
{
	uint32 nodes = store->meta.nodes;
	int tested = 0;
	int open = 0;

	if (!bound->by_codes)
		return 1;
	for (int i = 0; i < OPEN_SAMPLE_RUNS; i++)
	{
		AnnkArray array = annk_estimated_array(bound->probe);
		uint32 first = (i + 0.5) * nodes / OPEN_SAMPLE_RUNS;
		int count = Min(annk_records_on_page(store, array, first, nodes),
						OPEN_SAMPLE_RUN_ROWS);
		uint32 numbers[OPEN_SAMPLE_RUN_ROWS];
		Buffer buffer;
		const void *codes = annk_lock_record(store, array, first, &buffer);

		open += annk_bound_test_codes(bound, codes, first, count, numbers);
		tested += count;
		UnlockReleaseBuffer(buffer);
	}
	return (double) open / tested;
}

/*
 * Counts the rows within the radius in the nearest cells, and samples the rest.
 * Returns false if the query gives no point to estimate from.
 */
static bool
estimate_shares(AnnkStore *store, NullableDatum query, double radius,
				AnnkRadiusShares *shares)
{
	uint32 nodes = store->meta.nodes;
	int sampled = Min(SAMPLE_ROWS, nodes);
	float *vector = palloc(store->meta.dims * sizeof(float));
	const void *elements = read_query(store, query, vector);
	uint32 sample[SAMPLE_ROWS];
	int uncounted = 0;
	AnnkNodeSet counted;
	AnnkSpace space;
	AnnkProbe probe;
	AnnkBound bound;
	float limit;
	double within;

	annk_store_space(store, &space);
	annk_probe_allocate(&probe, &space);
	if (elements == NULL || !annk_probe_set_query(&probe, elements, vector))
		return false;
	limit = annk_probe_score(&probe, radius);

	annk_nodeset_init(&counted, 2 * ANNK_CELL_CAPACITY, nodes);
	within = count_in_near_cells(store, &probe, limit, &counted);
	for (int i = 0; i < sampled; i++)
	{
		sample[uncounted] = (i + 0.5) * nodes / sampled;
		uncounted += !annk_nodeset_contains(&counted, sample[uncounted]);
	}
	within += (double) nodes / sampled *
			  count_within(store, &probe, sample, uncounted, limit);

	shares->within = Min(within / nodes, 1);

	annk_bound_init(&bound, space.metric, space.dims, vector, &probe);
	annk_bound_set_radius(&bound, radius);
	shares->skipped = annk_skipped_cell_share(store, &bound);
	shares->open = Min(sample_open_share(store, &bound), 1 - shares->skipped);
	shares->open = Max(shares->open, shares->within);
	return true;
}

/* The scores of sparse vectors are tight enough to stand for distances. */
static bool
estimate_sparse_shares(AnnkStore *store, NullableDatum query, double radius,
					   AnnkRadiusShares *shares)
{
	AnnkColumn column;
	int length;

	annk_column_of(store->index, &column);
	if (query.isnull || !annk_sparse_share_within(
							store, column.type->unpack(query.value, &length),
							radius, &shares->within))
		return false;
	shares->open = shares->within;
	shares->skipped = 0;
	return true;
}

bool
annk_estimate_radius(Relation index, NullableDatum query, double radius,
					 AnnkRadiusShares *shares)
{
	MemoryContext context;
	MemoryContext caller;
	AnnkStore store;
	bool estimated;

	annk_store_open(&store, index);
	if (!(annk_meta_is_trained(&store.meta) ||
		  annk_meta_is_sparse(&store.meta)) ||
		store.meta.nodes == 0)
		return false;

	context = AllocSetContextCreate(CurrentMemoryContext, "annk estimate",
									ALLOCSET_DEFAULT_SIZES);
	caller = MemoryContextSwitchTo(context);
	estimated = annk_meta_is_sparse(&store.meta)
					? estimate_sparse_shares(&store, query, radius, shares)
					: estimate_shares(&store, query, radius, shares);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return estimated;
}

/*
 * For the ten nearest rows of the benchmark's sets, codes of 4 bits left under
 * 1% open, and codes of 2 bits from 3% to 80%.  The share for 1 bit is a guess.
 */
double
annk_usual_open_share(const AnnkMeta *meta)
{
	if (annk_meta_is_sparse(meta))
		return SPARSE_OPEN_SHARE;
	if (!annk_meta_is_trained(meta))
		return 1;
	if (annk_metric_has_bits(meta->metric))
		return 0;
	return meta->code_bits >= 4 ? 0.01 : meta->code_bits == 2 ? 0.5 : 1;
}

double
annk_exact_scan_microseconds(const AnnkMeta *meta, double skipped_share,
							 double open_share, double rows)
{
	double code_bytes = annk_meta_estimated_bytes(meta);
	double vector_bytes = annk_meta_measured_bytes(meta);
	double open_bytes = annk_meta_has_fine_codes(meta)
							? annk_fine_code_bytes(annk_space_width(meta->dims))
							: vector_bytes;
	double bounds = annk_meta_has_cell_bounds(meta) ? meta->cells : 0;

	return SCAN_START + bounds * (PER_CELL + meta->dims * PER_CELL_DIMENSION) +
		   meta->nodes * (1 - skipped_share) *
			   (PER_CODE + code_bytes * PER_CODE_BYTE) +
		   meta->nodes * open_share *
			   (PER_OPEN_ROW + open_bytes * PER_OPEN_BYTE) +
		   rows * (PER_RETURNED_ROW + vector_bytes * PER_RETURNED_BYTE +
				   annk_table_read_microseconds(meta));
}
