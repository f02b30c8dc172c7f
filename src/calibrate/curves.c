/*
 * curves.c
 *	  From the efforts that found the samples' neighbours to those for a recall.
 *
 * The effort for a recall is a quantile of a histogram of those efforts.
 */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "calibrate/curves.h"

/* The first bin is for efforts below 2 to this power. */
#define LEAST_EXPONENT (-16)
#define BINS_PER_OCTAVE 2
#define NEVER_BIN (ANNK_EFFORT_BINS - 1)

/*
 * The share of the allowed misses that a search may spend on rows that it never
 * sees.  The rest is for those that codes misjudge; see
 * annk_error_deviations().
 */
#define MISS_SHARE 0.85

/*
 * The same for samples that only stand in for unknown queries.  At 0.85, short
 * questions asked of the set "text" fell 0.02 under a target of 0.95.
 */
#define STAND_IN_MISS_SHARE 0.75

/*
 * The samples' misses must stay this many standard deviations under those
 * allowed.  With the next, this was chosen so that no benchmark set falls more
 * than 0.005 under a target.
 */
#define CONFIDENCE 2.0

/*
 * That margin fades out as the allowed share of misses falls to about this,
 * because the last few neighbours cost the most to find.
 */
#define TOLERATED_MISSES 0.012

/*
 * A query's misses come in bunches, so its k neighbours count for only this
 * power of k as independent trials.  A guess.
 */
#define TRIALS_POWER 0.6

/* A quantile with fewer trials than this above it says nothing.  A guess. */
#define LEAST_MISSED_TRIALS 1.5

/* Past what samples show, bounds on the rise in effort for half the misses. */
#define LEAST_EXTRAPOLATION 1.6f
#define MOST_EXTRAPOLATION 4.0f

/*
 * A walk's effort means much the same on any table, and real queries can be
 * harder than all that is made from the rows: passages of one text are near one
 * another, as questions about them are not.  So curves have a floor.  These are
 * its binary logarithms at the first level, by depth, and their rise for each
 * level.  They are about the least that any of the benchmark's five sets needs.
 */
static const float floor_exponents[ANNK_CURVE_DEPTHS] = {0.3f, -2.5f, -3.4f};
#define FLOOR_RISE 1.4f

/*
 * Distances between bit strings crowd together, so the same walk counts as less
 * effort.  By the same rule, on the signs of those sets, their floor is lower
 * by this many octaves.
 */
#define FLOOR_DROP_FOR_BITS 3

const int annk_curve_depths[ANNK_CURVE_DEPTHS] = {1, 10, 100};

void
annk_histogram_add(AnnkEffortHistogram *histogram, int depth, float effort)
{
	float bin = 1 + BINS_PER_OCTAVE * (log2f(effort) - LEAST_EXPONENT);
	uint16 *count = histogram->found[depth];

	count += isinf(effort) ? NEVER_BIN
			 : bin > 0     ? (int) Min(bin, NEVER_BIN - 1)
						   : 0;
	Assert(*count < PG_UINT16_MAX);
	++*count;
}

/* The least effort that leaves at most so many neighbours not found. */
static float
effort_for_misses(const uint16 *found, double misses)
{
	for (int bin = NEVER_BIN; bin > 0; bin--)
	{
		if (found[bin] > misses)
			return bin == NEVER_BIN ? INFINITY
									: (float) exp2(LEAST_EXPONENT +
												   (bin - misses / found[bin]) /
													   BINS_PER_OCTAVE);
		misses -= found[bin];
	}
	return 0;
}

/*
 * The share of misses among samples at which the true share is very likely
 * below "allowed".
 */
static double
cautious_misses(double allowed, double trials)
{
	double half_margin = CONFIDENCE / 2 / sqrt(trials);
	double root =
		sqrt(half_margin * half_margin + hypot(allowed, TOLERATED_MISSES)) -
		half_margin;

	return Min(root * root, allowed);
}

/* Carries a curve on to this level, as steeply as it rose over the last two. */
static float
extrapolate(const float *curve, int level)
{
	float last = curve[level - 1];
	float earlier = curve[Max(level - 3, 0)];
	float rise = earlier > 0 && isfinite(last) ? sqrtf(last / earlier) : 0;

	return last * Min(Max(rise, LEAST_EXTRAPOLATION), MOST_EXTRAPOLATION);
}

static void
fit_curve(const AnnkEffortHistogram *histogram, int depth, bool expected,
		  float *curve)
{
	const uint16 *found = histogram->found[depth];
	double trials =
		histogram->samples[depth] * pow(annk_curve_depths[depth], TRIALS_POWER);
	double neighbours = 0;

	for (int bin = 0; bin < ANNK_EFFORT_BINS; bin++)
		neighbours += found[bin];

	for (int level = 0; level < ANNK_CURVE_LEVELS; level++)
	{
		double allowed = ldexp(0.5, -level);
		double misses = expected ? cautious_misses(MISS_SHARE * allowed, trials)
								 : STAND_IN_MISS_SHARE * allowed;

		curve[level] = effort_for_misses(found, misses * neighbours);

		/* A few hopeless samples must not make every search an exact one. */
		if (!expected && isinf(curve[level]))
			curve[level] = level > 0 ? extrapolate(curve, level) : 0;
		else if (level > 0 && misses * trials < LEAST_MISSED_TRIALS)
			curve[level] = extrapolate(curve, level);
	}
}

void
annk_curves_raise(AnnkCurves curves, const AnnkEffortHistogram *histogram,
				  bool expected)
{
	for (int depth = 0; depth < ANNK_CURVE_DEPTHS; depth++)
	{
		float curve[ANNK_CURVE_LEVELS];

		if (histogram->samples[depth] > 0)
			fit_curve(histogram, depth, expected, curve);
		for (int level = 0; level < ANNK_CURVE_LEVELS; level++)
			if (histogram->samples[depth] > 0)
				curves[depth][level] = Max(curves[depth][level], curve[level]);
			else if (expected)
				curves[depth][level] = INFINITY;
	}
}

void
annk_curves_raise_to_floor(AnnkCurves curves, AnnkMetric metric)
{
	float drop = annk_metric_has_bits(metric) ? FLOOR_DROP_FOR_BITS : 0;

	for (int depth = 0; depth < ANNK_CURVE_DEPTHS; depth++)
		for (int level = 0; level < ANNK_CURVE_LEVELS; level++)
			curves[depth][level] =
				Max(curves[depth][level],
					exp2f(floor_exponents[depth] - drop + FLOOR_RISE * level));
}
