/*
 * effort.c
 *	  Turning a recall target into work, by the index's calibration.
 *
 * The times are a model, for a cached index on a core of about 2 GHz.  They
 * only ever choose between methods and plans, so their ratios are what counts.
 */
#include "postgres.h"

#include <math.h>

#include "access/heaptoast.h"

#include "search/effort.h"
#include "search/router.h"
#include "store/subindex.h"

/* To start a search.  A guess. */
#define SETUP_MICROSECONDS 10.0

/*
 * A code costs a walk so many times what it costs a sweep, as a walk's codes
 * lie all over memory and it reads links besides.  A guess.
 */
#define WALK_PENALTY 3.0

/*
 * For each row of an index of sparse vectors, to add up its postings, and to
 * test it against a filter's matches.  Guesses.
 */
#define SPARSE_ROW_MICROSECONDS 0.002
#define SPARSE_TEST_MICROSECONDS 0.003

/* The new codes that an expansion reads: 6 to 25 on the benchmark's sets. */
#define CODES_PER_EXPANSION 16.0

/* The k of the last curve. */
#define DEEPEST_CURVE 100

/*
 * Past that k, bounds on the rise in effort for ten times the rows.  With
 * these, four sets had a recall of 0.97 or more at k = 1000 and a target of
 * 0.95.
 */
#define LEAST_DEEP_RISE 6
#define MOST_DEEP_RISE 20

/* Effort rises as this power of the index's growth.  A guess. */
#define GROWTH_POWER 0.3

/* Rows measured for each that is wanted: 1.2 to 2 with codes of 4 bits. */
#define CANDIDATES_PER_ROW 1.5

static double
live_rows(const AnnkMeta *meta)
{
	return meta->nodes - meta->free_nodes;
}

/* To estimate one code in a sweep. */
static double
code_microseconds(const AnnkMeta *meta)
{
	return 0.02 + 0.0001 * annk_meta_estimated_bytes(meta);
}

/* To read and measure one vector. */
static double
vector_microseconds(const AnnkMeta *meta)
{
	return 0.15 + 0.0003 * annk_meta_measured_bytes(meta);
}

/* A fetch by TID, and detoasting if the vector is too long for a row. */
double
annk_table_read_microseconds(const AnnkMeta *meta)
{
	Size bytes = annk_meta_vector_bytes(meta);

	if (!annk_meta_has_fine_codes(meta))
		return 0;
	return bytes > TOAST_TUPLE_THRESHOLD ? 3.0 : 0.5;
}

/* Routing, and measuring somewhat more rows than are wanted. */
static double
fixed_microseconds(const AnnkMeta *meta, double k)
{
	return SETUP_MICROSECONDS + meta->lists * code_microseconds(meta) +
		   (CANDIDATES_PER_ROW * k + 5) * (0.5 + vector_microseconds(meta)) +
		   k * annk_table_read_microseconds(meta);
}

/* A search of sparse vectors measures every row down to its depth. */
static double
sparse_microseconds(const AnnkMeta *meta, double depth)
{
	return fixed_microseconds(meta, Min(depth, live_rows(meta))) +
		   live_rows(meta) * SPARSE_ROW_MICROSECONDS;
}

/* A sweep takes whole cells, and reads a few centres to rank each. */
static double
swept_microseconds(const AnnkMeta *meta, double codes)
{
	double cell_rows = live_rows(meta) / Max(meta->cells, 1);
	double cells = Min(codes / Max(cell_rows, 1) + 0.5, meta->cells);

	return cells * cell_rows * code_microseconds(meta) +
		   Min(3 * cells + 8, meta->cells + meta->lists) *
			   vector_microseconds(meta);
}

/* Reads a curve at a recall, on logarithmic scales. */
static double
at_recall(const float *curve, double recall)
{
	double level = Max(-log2(1 - recall) - 1, 0);
	int below = Min((int) level, ANNK_CURVE_LEVELS - 2);

	if (!isfinite(curve[below + 1]))
		return INFINITY;
	if (!(curve[below] > 0 && curve[below + 1] > 0))
		return Max(curve[below + 1], 0);
	return curve[below] * pow(curve[below + 1] / curve[below], level - below);
}

/*
 * Reads the curves at any k.  Past the last, they go on rising for each factor
 * of ten as they did before it, within the given bounds.
 */
static double
at_depth(const AnnkCurves curves, double recall, double k, double least_rise,
		 double most_rise)
{
	double depth = log10(Max(k, 1));
	int below = Min((int) depth, ANNK_CURVE_DEPTHS - 2);
	double low = at_recall(curves[below], recall);
	double high = at_recall(curves[below + 1], recall);
	double past = depth - below;

	if (past == 0)
		return low;
	if (!isfinite(low) || !isfinite(high))
		return past < 1 ? INFINITY : high * pow(most_rise, past - 1);
	if (past > 1)
		return high *
			   pow(Min(Max(low > 0 ? high / low : 0, least_rise), most_rise),
				   past - 1);
	return low > 0 ? low * pow(high / low, past) : high * past;
}

/* Codes rise a little more slowly than the rows wanted.  The 4 is a guess. */
static double
codes_at_depth(const AnnkCurves curves, double recall, double k)
{
	return at_depth(curves, recall, k, 4, 10);
}

static double
effort_at_depth(const AnnkCalibration *calibration, const AnnkCurves curves,
				double recall, double k)
{
	if (!calibration->judges_hardness)
		return codes_at_depth(curves, recall, k);
	return at_depth(curves, recall, k, LEAST_DEEP_RISE, MOST_DEEP_RISE);
}

/* What has been inserted since calibration makes the index a little harder. */
static double
growth(const AnnkMeta *meta)
{
	return Max(live_rows(meta) / meta->calibration.rows, 1);
}

/*
 * A search reads its last cell whole, and calibration takes what that finds
 * for granted.  Once the cell has been split, it must be paid for.
 */
static bool
cells_have_changed(const AnnkMeta *meta)
{
	return meta->moves != meta->calibration.moves;
}

/* The least effort that is safe by a calibration of version 0.1. */
static double
least_effort_by_gap(const AnnkMeta *meta, double recall, double k)
{
	if (cells_have_changed(meta))
		return k;
	if (k <= DEEPEST_CURVE)
		return 0;

	/* Far past the curves scores crowd, and effort is little but width. */
	return k *
		   Min(codes_at_depth(meta->calibration.walk, recall, DEEPEST_CURVE) /
				   DEEPEST_CURVE,
			   1);
}

static AnnkEffort
walk_effort(const AnnkMeta *meta, const AnnkSettings *settings, double k)
{
	const AnnkCalibration *calibration = &meta->calibration;
	double harder = pow(growth(meta), GROWTH_POWER);
	double amount = harder * effort_at_depth(calibration, calibration->walk,
											 settings->recall, k);
	double codes =
		harder * codes_at_depth(calibration->walk_codes, settings->recall, k);

	if (!calibration->judges_hardness)
		amount = Max(amount, least_effort_by_gap(meta, settings->recall, k));

	if (settings->ef_search > 0)
		codes = CODES_PER_EXPANSION * Max(settings->ef_search, k);
	else if (!isfinite(amount))
		codes = live_rows(meta);
	codes = Min(Max(codes, 4 * k), live_rows(meta));

	return (AnnkEffort){ANNK_METHOD_WALK, amount,
						fixed_microseconds(meta, k) +
							WALK_PENALTY * codes * code_microseconds(meta)};
}

/* Allows for what has changed since a sweep of so many codes was measured. */
static double
codes_now(const AnnkMeta *meta, double codes)
{
	return (codes + (cells_have_changed(meta) ? ANNK_CELL_CAPACITY : 0)) *
		   growth(meta);
}

static AnnkEffort
sweep_effort(const AnnkMeta *meta, const AnnkSettings *settings, double k)
{
	const AnnkCalibration *calibration = &meta->calibration;
	AnnkRouterKind router = annk_router_resolve(meta, settings->router);
	double amount = effort_at_depth(calibration, calibration->sweep[router],
									settings->recall, k);
	double codes = amount;

	if (calibration->judges_hardness)
		codes = codes_at_depth(calibration->sweep[ANNK_ROUTER_AUTO],
							   settings->recall, k);
	codes = codes_now(meta, codes);
	if (settings->probes > 0 && settings->graph == ANNK_GRAPH_OFF)
		codes = live_rows(meta) * settings->probes / Max(meta->lists, 1);

	return (AnnkEffort){ANNK_METHOD_SWEEP, amount,
						fixed_microseconds(meta, k) +
							swept_microseconds(meta, Max(codes, k))};
}

/*
 * A partial sweep has only the lists' centres to tell it how hard the query is,
 * and a walk sweeps cells too.  So only this one is ever chosen over a walk.
 */
static AnnkEffort
full_sweep(const AnnkMeta *meta, double k)
{
	return (AnnkEffort){ANNK_METHOD_SWEEP, INFINITY,
						fixed_microseconds(meta, k) +
							swept_microseconds(meta, live_rows(meta))};
}

double
annk_sweep_codes(AnnkHardness *hardness, float effort)
{
	const AnnkMeta *meta = annk_search_meta(hardness->router->store);

	return codes_now(meta, meta->calibration.judges_hardness
							   ? annk_hardness_sweep_codes(hardness, effort)
							   : effort);
}

bool
annk_must_be_exact(const AnnkMeta *meta, const AnnkSettings *settings)
{
	return settings->recall >= 1 || !annk_meta_is_trained(meta) ||
		   (meta->calibration.rows == 0 && !annk_meta_has_keys(meta));
}

AnnkEffort
annk_effort_for(const AnnkMeta *meta, const AnnkSettings *settings, double k)
{
	AnnkEffort exact = {ANNK_METHOD_EXACT, 0, annk_exact_microseconds(meta)};
	AnnkEffort best;

	if (annk_must_be_exact(meta, settings) || k >= live_rows(meta))
		return exact;
	if (annk_meta_has_keys(meta) &&
		(meta->calibration.rows == 0 || meta->nodes < ANNK_LEAST_WALKED_ROWS))
		return full_sweep(meta, k);

	/* A method that the user asked for is used even where it is slower. */
	if (settings->graph == ANNK_GRAPH_OFF)
		return sweep_effort(meta, settings, k);
	best = walk_effort(meta, settings, k);
	if (settings->graph == ANNK_GRAPH_AUTO && settings->ef_search == 0)
	{
		AnnkEffort sweep = meta->calibration.judges_hardness
							   ? full_sweep(meta, k)
							   : sweep_effort(meta, settings, k);

		if (sweep.microseconds < best.microseconds)
			best = sweep;
		if (settings->probes == 0 && exact.microseconds < best.microseconds)
			best = exact;
	}
	return best;
}

/*
 * A true neighbour goes unmeasured, and so is lost, only if it is near the k-th
 * and its estimate is too high by more than this many standard deviations. This
 * makes the latter as rare as half the allowed misses, which spends about a
 * tenth of them.  The formula bounds the normal distribution's quantile from
 * above.
 */
float
annk_error_deviations(double recall)
{
	return Max(sqrt(-2 * log(Max(1 - recall, 1e-9))) - 0.4, 1);
}

double
annk_search_microseconds(const AnnkMeta *meta, const AnnkSettings *settings,
						 double k, double depth)
{
	AnnkEffort effort = annk_effort_for(meta, settings, depth);

	if (annk_meta_is_sparse(meta))
		return sparse_microseconds(meta, depth);
	if (effort.method == ANNK_METHOD_EXACT)
		return effort.microseconds;

	/* A row that fails the filter is not measured. */
	return effort.microseconds -
		   CANDIDATES_PER_ROW * Max(depth - k, 0) * vector_microseconds(meta);
}

double
annk_sweep_microseconds(const AnnkMeta *meta, const AnnkSettings *settings,
						double k, double matches)
{
	if (annk_meta_is_sparse(meta))
		return Min(fixed_microseconds(meta, matches),
				   sparse_microseconds(meta, Min(k, matches)) +
					   live_rows(meta) * SPARSE_TEST_MICROSECONDS);
	if (annk_must_be_exact(meta, settings))
		return SETUP_MICROSECONDS +
			   matches * (0.5 + vector_microseconds(meta) +
						  annk_table_read_microseconds(meta));
	return fixed_microseconds(meta, Min(k, matches)) +
		   matches * code_microseconds(meta);
}

double
annk_codes_microseconds(const AnnkMeta *meta, double codes)
{
	return codes * code_microseconds(meta);
}

double
annk_exact_microseconds(const AnnkMeta *meta)
{
	return 2 * SETUP_MICROSECONDS +
		   meta->nodes *
			   (vector_microseconds(meta) + annk_table_read_microseconds(meta));
}
