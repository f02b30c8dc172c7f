/*
 * scorer.c
 *	  Scoring a row against many samples, where Euclidean geometry will not do.
 *
 * Bit strings are simply compared.  Under L1 the row and the samples are first
 * rounded to bytes on one grid, which picks out the pairs that are worth a sum
 * of floats.  Cutting values off at the grid's ends only brings a pair nearer.
 */
#include "postgres.h"

#include <math.h>

#include "calibrate/scorer.h"
#include "kernels/kernels.h"
#include "quantize/bits.h"
#include "quantize/grid.h"

#define GRID_BITS 8

/* By how many deviations the rounding may have lengthened a distance. */
#define ROUNDING_DEVIATIONS 5

struct AnnkScorer
{
	const AnnkSpace *space;
	int count;
	const uint8 **bytes; /* each sample's bits, or its levels */

	/* Under L1. */
	float step;
	float *offsets; /* the samples' points, unrotated */
};

static int
compare_floats(const void *a, const void *b)
{
	float left = *(const float *) a;
	float right = *(const float *) b;

	return (left > right) - (left < right);
}

/* The step is the median of those that the samples would choose. */
static void
round_samples(AnnkScorer *scorer, AnnkSample *const *samples)
{
	const AnnkSpace *space = scorer->space;
	Size width = space->width;
	float *steps = palloc(scorer->count * sizeof(float));
	uint8 *levels = palloc(scorer->count * width);

	scorer->offsets = palloc(scorer->count * width * sizeof(float));
	for (int i = 0; i < scorer->count; i++)
	{
		float *offset = scorer->offsets + i * width;

		memcpy(offset, samples[i]->point, width * sizeof(float));
		annk_grid_unrotate(space, offset);
		steps[i] = annk_grid_step(space, GRID_BITS, offset);
	}
	qsort(steps, scorer->count, sizeof(float), compare_floats);
	scorer->step = steps[scorer->count / 2];

	for (int i = 0; i < scorer->count; i++)
	{
		annk_kernels->round_to_grid(scorer->offsets + i * width, space->width,
									GRID_BITS, scorer->step,
									levels + i * width);
		scorer->bytes[i] = levels + i * width;
	}
}

AnnkScorer *
annk_scorer_create(const AnnkSpace *space, AnnkSample *const *samples,
				   int count)
{
	AnnkScorer *scorer = palloc(sizeof(AnnkScorer));

	Assert(count > 0 && !annk_metric_is_euclidean(space->metric));
	*scorer = (AnnkScorer){.space = space,
						   .count = count,
						   .bytes = palloc(count * sizeof(uint8 *))};
	if (annk_metric_has_bits(space->metric))
		for (int i = 0; i < count; i++)
			scorer->bytes[i] = samples[i]->bits;
	else
		round_samples(scorer, samples);
	return scorer;
}

void
annk_score_bits(const AnnkScorer *scorer, const uint8 *bits, float *scores)
{
	annk_bits_scores(scorer->space, bits, scorer->bytes, scorer->count, scores);
}

void
annk_score_point(const AnnkScorer *scorer, float *point, const float *worst,
				 float *scores)
{
	const AnnkSpace *space = scorer->space;
	int width = space->width;
	float margin = ROUNDING_DEVIATIONS * annk_grid_deviation(space, INFINITY);
	uint8 levels[ANNK_MAX_WIDTH];

	annk_grid_unrotate(space, point);
	annk_kernels->round_to_grid(point, width, GRID_BITS, scorer->step, levels);
	for (int i = 0; i < scorer->count; i++)
	{
		float steps = (float) annk_kernels->grid_distance(
			levels, scorer->bytes[i], width, GRID_BITS, false);

		scores[i] = scorer->step * (steps - margin) > worst[i]
						? INFINITY
						: annk_kernels->float_l1(
							  point, scorer->offsets + (Size) i * width, width);
	}
}
