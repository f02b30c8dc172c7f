/*
 * code.c
 *	  Makes codes, and estimates scores from them.
 *
 * A code stands for x + e and a probe for q + f, where e is orthogonal to x and
 * f to q.  Their inner product misses x.q by e.q + x.f + e.f.  The rotation
 * leaves e and f pointing anywhere, so with E = |e|^2 / |x|^2 and F likewise
 * the variance of the miss is
 *
 *		((E + F) (|x|^2 |q|^2 - (x.q)^2) + E F |x|^2 |q|^2) / width
 *
 * which shrinks with the angle between x and q.
 */
#include "quantize/code.h"

#include <float.h>
#include <math.h>

#include "kernels/kernels.h"

/* Codes that are estimated at a time.  It only sizes arrays on the stack. */
#define BATCH 64

/* A point with a smaller squared norm is treated as zero. */
#define LEAST_SQUARED_NORM 0x1p-64f

/* Added to squared norms in a variance, to cover what was treated as zero. */
#define NORM_PADDING 0x1p-40f

/* Far above any real code's, and low enough that nothing overflows. */
#define MAX_SQUARED_NORM 0x1p32f
#define MAX_STEP 0x1p16f

/* What the arithmetic in floats may miss a score by, relative to its terms. */
#define FLOAT_ERROR 0x1p-22f

/*
 * The angle in the variance is itself an estimate, and may come out as zero by
 * chance.  This many times (E + F) / width is added to its squared sine.
 * More makes searches measure more rows.  A guess.
 */
#define ANGLE_ERROR_MARGIN 32

/* The best even spacing of levels for a normal distribution, by bits. */
static const struct
{
	float spacing;       /* in standard deviations */
	float squared_error; /* E above */
} quantizers[] = {
	[1] = {1.596f, 0.571f},
	[2] = {0.996f, 0.135f},
	[4] = {0.335f, 0.0117f},
};

/* Clamps a code's field, which may hold any bytes, to [0, most].  NaN gives 0.
 */
static inline float
sanitize(float value, float most)
{
	value = value > 0 ? value : 0;
	return value < most ? value : most;
}

/* The step that makes a rounding error orthogonal to its point. */
static float
orthogonal_step(float squared_norm, float dot_with_levels)
{
	if (squared_norm >= LEAST_SQUARED_NORM && dot_with_levels > 0)
		return squared_norm / dot_with_levels;
	return 0;
}

void
annk_code_encode(const AnnkSpace *space, const float *point, AnnkCode *code)
{
	float squared_norm = annk_kernels->dot(point, point, space->width);
	float gain = sqrtf(space->width / (squared_norm + LEAST_SQUARED_NORM)) /
				 quantizers[space->code_bits].spacing;
	float dot = annk_kernels->encode_levels(
		point, space->width, space->code_bits, gain, code->levels);

	code->squared_norm = squared_norm;
	code->step = orthogonal_step(squared_norm, dot);
}

float
annk_code_decode(const AnnkSpace *space, const AnnkCode *code, float *point)
{
	annk_kernels->decode_levels(code->levels, space->width, space->code_bits,
								sanitize(code->step, MAX_STEP), point);
	return sanitize(annk_kernels->dot(point, point, space->width) -
						sanitize(code->squared_norm, MAX_SQUARED_NORM),
					MAX_SQUARED_NORM);
}

void
annk_probe_from_point(AnnkProbe *probe)
{
	const AnnkSpace *space = probe->space;
	float squared_norm =
		annk_kernels->dot(probe->point, probe->point, space->width);
	AnnkRounding rounding =
		annk_kernels->round_to_bytes(probe->point, space->width, probe->levels);

	probe->squared_norm = sanitize(squared_norm, MAX_SQUARED_NORM);
	probe->step =
		sanitize(orthogonal_step(squared_norm, rounding.dot), MAX_STEP);
	probe->level_sum = rounding.sum;

	/* Rounding to a whole number has a variance of 1/12. */
	probe->squared_error =
		probe->step > 0 ? space->width / (12.0f * rounding.squared_norm) : 0;

	probe->score_factor = space->scale * space->scale;
}

AnnkPlacement
annk_probe_from_vector(AnnkProbe *probe, const float *vector)
{
	const AnnkSpace *space = probe->space;
	AnnkPlacement placement;
	double norm = 0;

	if (annk_metrics[space->metric].by_product)
	{
		norm = sqrt(annk_kernels->exact_dot(vector, vector, space->dims));
		if (norm == 0)
			return ANNK_NO_DIRECTION;
		placement =
			annk_space_project_by(space, vector, 1 / norm, probe->point);
	}
	else
		placement = annk_space_project(space, vector, probe->point);
	if (placement != ANNK_PLACED)
		return placement;

	annk_probe_from_point(probe);
	if (annk_metrics[space->metric].by_product)
		probe->score_factor = space->scale / norm;
	return ANNK_PLACED;
}

/*
 * Turns the dots of levels into scores and errors.  On entry "scores" holds the
 * codes' squared norms and "errors" their steps.  The compiler vectorises this.
 */
static void
finish_estimates(const AnnkProbe *probe, const int32_t *restrict dots,
				 int count, float *restrict scores, float *restrict errors)
{
	const AnnkSpace *space = probe->space;
	float code_error = quantizers[space->code_bits].squared_error;
	float per_sine = (code_error + probe->squared_error) / space->width;
	float per_norms = code_error * probe->squared_error / space->width +
					  ANGLE_ERROR_MARGIN * per_sine * per_sine;
	int32_t offset = ((1 << space->code_bits) - 1) * probe->level_sum;
	float half_step = probe->step / 2;
	float query_norm = probe->squared_norm;
	float norm_weight = annk_metrics[space->metric].by_product ? 0 : 1;
	float dot_weight = 1 + norm_weight;

	for (int i = 0; i < count; i++)
	{
		float dot = (float) (2 * dots[i] - offset) * half_step * errors[i];
		float norms = (scores[i] + NORM_PADDING) * (query_norm + NORM_PADDING);
		float variance =
			per_sine * fabsf(norms - dot * dot) + per_norms * norms;
		float norm_sum = norm_weight * (scores[i] + query_norm);

		scores[i] = norm_sum - dot_weight * dot;
		errors[i] = dot_weight * sqrtf(variance) + FLOAT_ERROR * norm_sum;
	}
}

void
annk_probe_estimate(const AnnkProbe *probe, const AnnkCode *const *codes,
					int count, float *scores, float *errors)
{
	const AnnkSpace *space = probe->space;

	for (int first = 0; first < count; first += BATCH)
	{
		int batch = count - first < BATCH ? count - first : BATCH;
		const uint8_t *levels[BATCH];
		int32_t dots[BATCH];

		for (int i = 0; i < batch; i++)
		{
			const AnnkCode *code = codes[first + i];

			levels[i] = code->levels;
			scores[first + i] = code->squared_norm;
			errors[first + i] = code->step;
		}
		annk_kernels->code_dots(probe->levels, levels, batch, space->width,
								space->code_bits, dots);
		for (int i = first; i < first + batch; i++)
			scores[i] = sanitize(scores[i], MAX_SQUARED_NORM);
		for (int i = first; i < first + batch; i++)
			errors[i] = sanitize(errors[i], MAX_STEP);
		finish_estimates(probe, dots, batch, scores + first, errors + first);
	}
}

float
annk_probe_score(const AnnkProbe *probe, double distance)
{
	double score = annk_metrics[probe->space->metric].score_of(distance) *
				   probe->score_factor;

	/* A radius may be negative where no distance is. */
	score = copysign(score, distance);
	if (!(score < FLT_MAX))
		return FLT_MAX;
	return score > -FLT_MAX ? (float) score : -FLT_MAX;
}

double
annk_probe_distance(const AnnkProbe *probe, float score)
{
	return annk_metrics[probe->space->metric].distance_of(score /
														  probe->score_factor);
}
