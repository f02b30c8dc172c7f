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

/*
 * Clamps a code's field, which may hold any bytes, to [0, most].  NaN gives 0.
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

/*
 * Makes room in a step for an origin's number.  It is rounded up, which only
 * makes the code seem less accurate than it is, and so keeps bounds certain.
 */
static float
step_with_origin(float step, uint32_t mask, uint32_t origin)
{
	uint32_t bits;

	memcpy(&bits, &step, sizeof(bits));
	bits = ((bits + mask) & ~mask) | origin;
	memcpy(&step, &bits, sizeof(step));
	return step;
}

static inline bool
has_grid_codes(const AnnkSpace *space)
{
	return annk_metrics[space->metric].search == ANNK_BY_GRID_CODES;
}

/* Sets the levels of an offset, and returns their step. */
static float
encode_rotated(const AnnkSpace *space, const float *offset, float squared_norm,
			   uint8_t *levels)
{
	float gain = sqrtf(space->width / (squared_norm + LEAST_SQUARED_NORM)) /
				 quantizers[space->code_bits].spacing;
	float dot = annk_kernels->encode_levels(offset, space->width,
											space->code_bits, gain, levels);

	return orthogonal_step(squared_norm, dot);
}

static void
encode_offset(const AnnkSpace *space, uint32_t origin, const float *offset,
			  AnnkCode *code)
{
	float squared_norm = annk_kernels->dot(offset, offset, space->width);
	float step =
		has_grid_codes(space)
			? annk_grid_encode(space, offset, code->levels)
			: encode_rotated(space, offset, squared_norm, code->levels);

	code->squared_norm = squared_norm;
	code->step = step_with_origin(step, annk_origin_mask(space), origin);
}

/* This and the like below keep a large buffer out of their callers' frames. */
static __attribute__((noinline)) void
encode_from_local_origin(const AnnkSpace *space, uint32_t origin,
						 const float *point, AnnkCode *code)
{
	float offset[ANNK_MAX_WIDTH];

	annk_offset_from_origin(space, origin, point, offset);
	encode_offset(space, origin, offset, code);
}

void
annk_code_encode_from(const AnnkSpace *space, uint32_t origin,
					  const float *point, AnnkCode *code)
{
	if (origin == 0)
		encode_offset(space, 0, point, code);
	else
		encode_from_local_origin(space, origin, point, code);
}

void
annk_code_encode(const AnnkSpace *space, const float *point, AnnkCode *code)
{
	annk_code_encode_from(space, annk_nearest_origin(space, point), point,
						  code);
}

static __attribute__((noinline)) void
add_local_origin(const AnnkSpace *space, uint32_t origin, float *point)
{
	int width = space->width;
	float buffer[ANNK_MAX_WIDTH];
	const float *from = annk_local_origin(space, origin, width, buffer);

	/* Written so that NaN, from a damaged origin, is left out too. */
	if (annk_kernels->dot(from, from, width) <= MAX_SQUARED_NORM)
		for (int i = 0; i < width; i++)
			point[i] += from[i];
}

float
annk_code_decode(const AnnkSpace *space, const AnnkCode *code, float *point)
{
	float step = code->step;
	uint32_t origin = annk_split_step(&step, annk_origin_mask(space));
	float squared_error;

	if (has_grid_codes(space))
		squared_error = annk_grid_decode(space, code->levels, step, point);
	else
	{
		annk_kernels->decode_levels(code->levels, space->width,
									space->code_bits, sanitize(step, MAX_STEP),
									point);
		squared_error = annk_kernels->dot(point, point, space->width) -
						sanitize(code->squared_norm, MAX_SQUARED_NORM);
	}
	if (origin != 0 && origin <= annk_local_origin_count(space))
		add_local_origin(space, origin, point);
	return sanitize(squared_error, MAX_SQUARED_NORM);
}

/*
 * One view for each local origin, and one to spare for those that come later.
 */
static uint32_t
local_views_of(const AnnkSpace *space)
{
	return annk_local_origin_count(space) + 1;
}

size_t
annk_probe_memory(const AnnkSpace *space)
{
	if (has_grid_codes(space))
		return space->width * sizeof(float) + annk_grid_query_memory(space);
	return space->width * sizeof(float) +
		   (1 + local_views_of(space)) * (sizeof(AnnkProbeView) + space->width);
}

void
annk_probe_init(AnnkProbe *probe, const AnnkSpace *space, void *memory)
{
	size_t views = 1 + local_views_of(space);
	float *point = memory;
	int8_t *levels = (int8_t *) (point + space->width);

	if (has_grid_codes(space))
	{
		*probe = (AnnkProbe){.space = space,
							 .point = point,
							 .grid = annk_grid_query_create(space, levels)};
		return;
	}

	*probe =
		(AnnkProbe){.space = space,
					.point = point,
					.views = (AnnkProbeView *) (levels + views * space->width),
					.local_views = (uint32_t) views - 1};
	for (size_t i = 0; i < views; i++)
		probe->views[i].levels = levels + i * space->width;
}

/* Makes a view of the query's offset from some origin. */
static void
round_offset(const AnnkSpace *space, const float *offset, AnnkProbeView *view)
{
	float squared_norm = annk_kernels->dot(offset, offset, space->width);
	AnnkRounding rounding =
		annk_kernels->round_to_bytes(offset, space->width, view->levels);
	float step =
		sanitize(orthogonal_step(squared_norm, rounding.dot), MAX_STEP);
	float code_error = quantizers[space->code_bits].squared_error;

	/* F above.  Rounding to a whole number has a variance of 1/12. */
	float query_error =
		step > 0 ? space->width / (12.0f * rounding.squared_norm) : 0;
	float per_sine = (code_error + query_error) / space->width;

	*view = (AnnkProbeView){
		.levels = view->levels,
		.squared_norm = sanitize(squared_norm, MAX_SQUARED_NORM),
		.step = step,
		.level_sum = rounding.sum,
		.per_sine = per_sine,
		.per_norms = code_error * query_error / space->width +
					 ANGLE_ERROR_MARGIN * per_sine * per_sine};
}

void
annk_probe_from_point(AnnkProbe *probe)
{
	const AnnkSpace *space = probe->space;

	probe->bits = NULL;
	if (probe->grid != NULL)
	{
		probe->squared_norm =
			annk_kernels->dot(probe->point, probe->point, space->width);
		probe->score_factor = space->scale * space->scale *
							  annk_grid_query_start(probe->grid, probe->point);
		return;
	}

	round_offset(space, probe->point, &probe->views[0]);
	for (uint32_t i = 1; i <= probe->local_views; i++)
		probe->views[i].origin = 0;
	probe->squared_norm = probe->views[0].squared_norm;
	probe->score_factor = space->scale * space->scale;
}

static __attribute__((noinline)) void
fill_local_view(const AnnkProbe *probe, uint32_t origin, AnnkProbeView *view)
{
	const AnnkSpace *space = probe->space;
	int width = space->width;
	float buffer[ANNK_MAX_WIDTH];

	if (annk_metrics[space->metric].by_product)
	{
		const float *from = annk_local_origin(space, origin, width, buffer);
		float squared_norm = annk_kernels->dot(from, from, width);

		/* Every view then shares the levels of the first. */
		*view = probe->views[0];
		if (squared_norm <= MAX_SQUARED_NORM)
		{
			view->origin_norm = sqrtf(squared_norm);
			view->origin_score = -annk_kernels->dot(probe->point, from, width);
		}
	}
	else
	{
		float norm =
			annk_offset_from_origin(space, origin, probe->point, buffer);

		round_offset(space, buffer, view);
		view->origin_norm = norm;
	}
	view->origin = origin;
}

AnnkProbeView *
annk_probe_view(const AnnkProbe *probe, uint32_t origin)
{
	uint32_t slot = origin < probe->local_views ? origin : probe->local_views;
	AnnkProbeView *view = &probe->views[slot];

	if (view->origin != origin)
		fill_local_view(probe, origin, view);
	return view;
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
static inline void
finish_estimates(const AnnkSpace *space, const AnnkProbeView *view,
				 const int32_t *restrict dots, int count,
				 float *restrict scores, float *restrict errors)
{
	float per_sine = view->per_sine;
	float per_norms = view->per_norms;
	int32_t offset = ((1 << space->code_bits) - 1) * view->level_sum;
	float half_step = view->step / 2;
	float query_norm = view->squared_norm;
	float norm_weight = annk_metrics[space->metric].by_product ? 0 : 1;
	float dot_weight = 1 + norm_weight;
	float origin_score = view->origin_score;

	for (int i = 0; i < count; i++)
	{
		float dot = (float) (2 * dots[i] - offset) * half_step * errors[i];
		float norms = (scores[i] + NORM_PADDING) * (query_norm + NORM_PADDING);
		float variance =
			per_sine * fabsf(norms - dot * dot) + per_norms * norms;
		float rest = norm_weight * (scores[i] + query_norm) + origin_score;

		scores[i] = rest - dot_weight * dot;
		errors[i] = dot_weight * sqrtf(variance) + FLOAT_ERROR * fabsf(rest);
	}
}

/* Estimates at most BATCH codes of one origin, as finish_estimates() does. */
static inline void
estimate_run(const AnnkSpace *space, const AnnkProbeView *view,
			 const uint8_t *const *levels, int count, float *scores,
			 float *errors)
{
	int32_t dots[BATCH];

	annk_kernels->code_dots(view->levels, levels, count, space->width,
							space->code_bits, dots);
	finish_estimates(space, view, dots, count, scores, errors);
}

/* The same for codes of any origins.  Returns false if one is not known. */
static bool
estimate_runs(const AnnkProbe *probe, const uint32_t *origins,
			  const uint8_t *const *levels, int count, float *scores,
			  float *errors)
{
	uint32_t known = annk_local_origin_count(probe->space);
	bool all_known = true;

	for (int first = 0, end = 0; first < count; first = end)
	{
		uint32_t origin = origins[first];

		while (end < count && origins[end] == origin)
			end++;
		all_known &= origin <= known;
		estimate_run(
			probe->space, annk_probe_view(probe, origin <= known ? origin : 0),
			levels + first, end - first, scores + first, errors + first);
	}
	return all_known;
}

bool
annk_probe_estimate(const AnnkProbe *probe, const AnnkCode *const *codes,
					int count, float *scores, float *errors)
{
	uint32_t mask = annk_origin_mask(probe->space);
	bool all_known = true;

	if (probe->grid != NULL)
		return annk_grid_estimate(probe->grid, codes, count, scores, errors);

	for (int first = 0; first < count; first += BATCH)
	{
		int batch = count - first < BATCH ? count - first : BATCH;
		float *norms = scores + first;
		float *steps = errors + first;
		const uint8_t *levels[BATCH];
		uint32_t origins[BATCH];
		uint32_t any_local = 0;

		/* A code may be changing, so each of its fields is read just once. */
		for (int i = 0; i < batch; i++)
		{
			const AnnkCode *code = codes[first + i];

			levels[i] = code->levels;
			norms[i] = code->squared_norm;
			steps[i] = code->step;
		}
		for (int i = 0; i < batch; i++)
		{
			origins[i] = annk_split_step(&steps[i], mask);
			any_local |= origins[i];
		}
		for (int i = 0; i < batch; i++)
			norms[i] = sanitize(norms[i], MAX_SQUARED_NORM);
		for (int i = 0; i < batch; i++)
			steps[i] = sanitize(steps[i], MAX_STEP);

		if (any_local == 0)
			estimate_run(probe->space, &probe->views[0], levels, batch, norms,
						 steps);
		else
			all_known &=
				estimate_runs(probe, origins, levels, batch, norms, steps);
	}
	return all_known;
}

float
annk_probe_point_score(const AnnkProbe *probe, const float *point)
{
	if (probe->grid != NULL)
		return annk_grid_point_score(probe->grid, point);
	return annk_space_score(probe->space, probe->point, point);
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
