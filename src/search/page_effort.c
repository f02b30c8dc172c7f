/*
 * page_effort.c
 *	  When a search walks by pages, and with what effort.
 *
 * The two kinds of walk find slightly different rows.  So the choice must not
 * depend on what happens to be cached, or the pages of one query would overlap.
 * It goes by the size of the index and the settings alone.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "base/metric.h"
#include "search/page_effort.h"

/* An entry of AnnkPageFactors is this, plus so many for each doubling. */
#define FACTOR_OF_ONE 128
#define STEPS_PER_OCTAVE 8

/*
 * An insert's node lies among rows that are not near it, so few edges vote for
 * its page.  As new rows come to be half of all, the factor moves towards this
 * one.  Simulated on SIFT, with the root of their share.
 */
#define FACTOR_FOR_NEW_ROWS 6.0

/* Past this factor, an ordinary walk reads no more pages.  A guess. */
#define MOST_FACTOR 64.0

double
annk_walked_bytes(const AnnkStore *store)
{
	AnnkArray codes =
		annk_metric_has_bits(store->meta.metric) ? ANNK_VECTORS : ANNK_CODES;

	return (double) store->meta.nodes *
		   (store->layout[codes].record_bytes +
			store->layout[ANNK_LINKS].record_bytes);
}

bool
annk_is_from_disk(const AnnkStore *store, const AnnkSettings *settings)
{
	if (settings->from_disk != ANNK_FROM_DISK_AUTO)
		return settings->from_disk == ANNK_FROM_DISK_ON;
	return annk_walked_bytes(store) > (double) NBuffers * BLCKSZ;
}

bool
annk_should_walk_by_pages(const AnnkStore *store, const AnnkSettings *settings,
						  double k)
{
	const AnnkMeta *meta = &store->meta;

	return annk_is_from_disk(store, settings) && settings->probes == 0 &&
		   settings->ef_search == 0 && meta->page_factors[0][0] != 0 &&
		   annk_page_effort_factor(meta, settings->recall, k) <= MOST_FACTOR;
}

uint8
annk_page_factor_between(float by_pages, float ordinary)
{
	double steps;

	/* Zero and infinity stay what they are, whatever the factor. */
	if (ordinary == 0 || isinf(ordinary))
		return by_pages > ordinary ? PG_UINT8_MAX : FACTOR_OF_ONE;
	steps = FACTOR_OF_ONE + ceil(STEPS_PER_OCTAVE * log2(by_pages / ordinary));
	return (uint8) Max(Min(steps, PG_UINT8_MAX), 1);
}

/* Reads a row of factors between two levels.  Past the last, that one holds. */
static double
octaves_at_level(const uint8 *factors, double level)
{
	int below = Min((int) level, ANNK_CURVE_LEVELS - 2);
	double past = Min(level - below, 1);

	return ((1 - past) * factors[below] + past * factors[below + 1] -
			FACTOR_OF_ONE) /
		   STEPS_PER_OCTAVE;
}

float
annk_page_effort_factor(const AnnkMeta *meta, double recall, double k)
{
	double level = Max(-log2(1 - recall) - 1, 0);
	double depth = Min(log10(Max(k, 1)), ANNK_CURVE_DEPTHS - 1);
	int below = Min((int) depth, ANNK_CURVE_DEPTHS - 2);
	double new_share = (double) (meta->inserts - meta->calibration.inserts) /
					   Max(meta->nodes - meta->free_nodes, 1);
	double octaves;

	/* A calibration in steps may have ended since the walk began. */
	if (meta->page_factors[0][0] == 0)
		return FACTOR_FOR_NEW_ROWS;

	octaves = (below + 1 - depth) *
				  octaves_at_level(meta->page_factors[below], level) +
			  (depth - below) *
				  octaves_at_level(meta->page_factors[below + 1], level);
	return exp2(octaves + Min(sqrt(2 * new_share), 1) *
							  Max(log2(FACTOR_FOR_NEW_ROWS) - octaves, 0));
}
