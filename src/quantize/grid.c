/*
 * grid.c
 *	  Makes codes for L1, and estimates and bounds distances from them.
 *
 * In dimension i, an offset x has the level floor(x / step + u), counted from
 * the middle level.  The dither u lies between 0 and 1, and depends only on i.
 * A query is rounded to the same grid, and a sum of absolute differences then
 * counts the grid lines that lie between the two.  In each dimension that is
 * within 1 of the distance in steps, and thanks to the dither it is right on
 * average, even where most differences are far less than a step.
 *
 * Each code has a step at which its levels just hold it, so that neither heavy
 * tails nor drift are cut off.  A query may lie beyond those levels, but that
 * part of its distance is the same for all the codes on the grid.  Steps take
 * few values, and the query is rounded for each as it is met.
 */
#include "quantize/grid.h"

#include <math.h>

#include "kernels/kernels.h"

/* Steps are 1, 1.25, 1.5 or 1.75 times a power of two, within these limits. */
#define STEP_SHIFT 21
#define MIN_STEP 0x1p-40f
#define MAX_STEP 0x1p16f

/* Grids that a query keeps: steps over 8 octaves get one each.  A guess. */
#define VIEWS 32

/*
 * Making a point and turning it back moves it by less than 2^-16 of its length,
 * and by 2^-32 besides.  These are twice that.  The usual error is far smaller.
 */
#define POINT_MARGIN 0x1p-15
#define ABSOLUTE_MARGIN 0x1p-31
#define USUAL_POINT_ERROR 0x1p-21f

/*
 * In steps, for each dimension.  A row's offset is at most 128 steps in each,
 * so this covers POINT_MARGIN of it, and the arithmetic of the levels too.
 */
#define STEP_MARGIN 0x1p-7

/* What a float sum may lose to rounding, for each term, and usually in all. */
#define ROUNDING_PER_TERM 0x1p-23
#define USUAL_SUM_ERROR 0x1p-20f

/* The query on one grid. */
typedef struct View
{
	uint32_t key; /* the bits of a step and an origin, as in a code */
	float step;
	float beyond;  /* the query's distance from the grid's levels, in steps */
	float lengths; /* of the query's offset, and twice that of the origin */
	uint8_t *levels;
} View;

/* No step has these bits. */
#define NO_KEY 0

struct AnnkGridQuery
{
	const AnnkSpace *space;
	const float *point;
	float factor; /* from a squared distance to a score */
	View views[VIEWS];

	/* The query's unrotated offset from the origin that it last needed. */
	uint32_t origin;
	float lengths;
	float *offset;
};

/* ---- Codes ---- */

static inline uint32_t
bits_of(float value)
{
	uint32_t bits;

	memcpy(&bits, &value, sizeof(bits));
	return bits;
}

/* Clamps a step, which may hold any bytes. */
static inline float
sanitize_step(float step)
{
	step = step > MIN_STEP ? step : MIN_STEP;
	return step < MAX_STEP ? step : MAX_STEP;
}

void
annk_grid_unrotate(const AnnkSpace *space, float *offset)
{
	annk_kernels->unrotate(offset, space->width, space->seed);
	memset(offset + space->dims, 0,
		   (space->width - space->dims) * sizeof(float));
}

float
annk_grid_step(const AnnkSpace *space, int bits, const float *offset)
{
	float step =
		sanitize_step(annk_kernels->greatest_magnitude(offset, space->width) /
					  (float) ((1 << (bits - 1)) - 1));
	uint32_t rounded = (((bits_of(step) - 1) >> STEP_SHIFT) + 1) << STEP_SHIFT;

	memcpy(&step, &rounded, sizeof(step));
	return step;
}

/*
 * A dimension adds a variance of f (1 - f), where f is the fraction of its
 * distance in steps.  That is at most the distance, and is 1/6 on average and
 * 1/4 at worst.  One more allows for a count that is low by chance.
 */
float
annk_grid_deviation(const AnnkSpace *space, float steps)
{
	float most = 0.2f * (float) space->dims;

	return sqrtf((steps < most ? steps : most) + 1);
}

float
annk_grid_encode(const AnnkSpace *space, const float *offset, uint8_t *levels)
{
	int width = space->width;
	float unrotated[ANNK_MAX_WIDTH];
	uint8_t bytes[ANNK_MAX_WIDTH];
	float step;

	memcpy(unrotated, offset, width * sizeof(float));
	annk_grid_unrotate(space, unrotated);
	step = annk_grid_step(space, space->code_bits, unrotated);
	annk_kernels->round_to_grid(unrotated, width, space->code_bits, step,
								space->code_bits == 8 ? levels : bytes);
	for (int i = 0; space->code_bits == 4 && i < width / 2; i++)
		levels[i] = (uint8_t) (bytes[i] | bytes[i + width / 2] << 4);
	return step;
}

float
annk_grid_decode(const AnnkSpace *space, const uint8_t *levels, float step,
				 float *offset)
{
	int width = space->width;
	uint8_t bytes[ANNK_MAX_WIDTH];

	for (int i = 0; space->code_bits == 4 && i < width / 2; i++)
	{
		bytes[i] = levels[i] & 0x0F;
		bytes[i + width / 2] = levels[i] >> 4;
	}
	step = sanitize_step(step);
	annk_kernels->decode_grid(space->code_bits == 8 ? levels : bytes, width,
							  space->code_bits, step, offset);
	memset(offset + space->dims, 0, (width - space->dims) * sizeof(float));
	annk_kernels->rotate(offset, width, space->seed);
	return (float) space->dims * step * step / 12;
}

/* ---- Queries ---- */

size_t
annk_grid_query_memory(const AnnkSpace *space)
{
	return sizeof(AnnkGridQuery) + space->width * (sizeof(float) + VIEWS);
}

AnnkGridQuery *
annk_grid_query_create(const AnnkSpace *space, void *memory)
{
	AnnkGridQuery *query = memory;
	uint8_t *levels;

	query->space = space;
	query->offset = (float *) (query + 1);
	levels = (uint8_t *) (query->offset + space->width);
	for (size_t i = 0; i < VIEWS; i++)
		query->views[i].levels = levels + i * space->width;
	return query;
}

static void
take_offset(AnnkGridQuery *query, uint32_t origin)
{
	const AnnkSpace *space = query->space;
	float *offset = query->offset;
	float origin_norm = 0;

	if (origin == 0)
		memcpy(offset, query->point, space->width * sizeof(float));
	else
		origin_norm =
			annk_offset_from_origin(space, origin, query->point, offset);
	annk_grid_unrotate(space, offset);
	query->origin = origin;
	query->lengths = sqrtf(annk_kernels->dot(offset, offset, space->width)) +
					 2 * origin_norm;
}

/*
 * A score is the square of the distance, times a factor that brings it near the
 * squared distance of the points, against which a search judges it.  The factor
 * is exact for a row at the origin.
 */
float
annk_grid_query_start(AnnkGridQuery *query, const float *point)
{
	const AnnkSpace *space = query->space;
	float length;

	query->point = point;
	for (int i = 0; i < VIEWS; i++)
		query->views[i].key = NO_KEY;
	take_offset(query, 0);

	length = annk_kernels->l1_norm(query->offset, space->width);
	query->factor = length > MIN_STEP
						? query->lengths * query->lengths / (length * length)
						: 1 / (float) space->dims;
	return query->factor;
}

/* Returns false if the key's origin is beyond the space's count. */
static __attribute__((noinline)) bool
fill_view(AnnkGridQuery *query, uint32_t key, View *view)
{
	const AnnkSpace *space = query->space;
	float step;
	uint32_t origin;

	memcpy(&step, &key, sizeof(step));
	origin = annk_split_step(&step, annk_origin_mask(space));
	if (origin > annk_local_origin_count(space))
		return false;
	if (origin != query->origin)
		take_offset(query, origin);

	view->key = key;
	view->step = sanitize_step(step);
	view->lengths = query->lengths;
	view->beyond =
		annk_kernels->round_to_grid(query->offset, space->width,
									space->code_bits, view->step, view->levels);

	/* A damaged origin may hold anything. */
	if (!(view->lengths <= 4 * ANNK_MAX_POINT_NORM))
		view->beyond = view->lengths = 0;
	return true;
}

/* The query on a code's grid, or NULL if its origin is not known. */
static inline const View *
view_for(AnnkGridQuery *query, const AnnkCode *code)
{
	/* A code may be changing, so its step is read just once. */
	uint32_t key = bits_of(*(const volatile float *) &code->step);
	View *view;

	/* The slots of neighbouring origins lie well apart. */
	key = key != NO_KEY ? key : bits_of(MIN_STEP);
	view = &query->views[((key >> STEP_SHIFT) + 11 * key) % VIEWS];
	return view->key == key || fill_view(query, key, view) ? view : NULL;
}

bool
annk_grid_estimate(AnnkGridQuery *query, const AnnkCode *const *codes,
				   int count, float *scores, float *errors)
{
	const AnnkSpace *space = query->space;
	float factor = query->factor;
	float per_length = USUAL_POINT_ERROR * sqrtf((float) space->dims);
	bool all_known = true;

	for (int i = 0; i < count; i++)
	{
		const View *view = view_for(query, codes[i]);
		float steps;
		float distance;
		float deviation;

		if (view == NULL)
		{
			scores[i] = errors[i] = 1;
			all_known = false;
			continue;
		}
		steps = (float) annk_kernels->grid_distance(
			view->levels, codes[i]->levels, space->width, space->code_bits,
			false);
		distance = view->step * (steps + view->beyond);
		deviation =
			view->step * annk_grid_deviation(space, steps + view->beyond) +
			per_length * view->lengths + USUAL_SUM_ERROR * distance;
		scores[i] = factor * distance * distance;
		errors[i] = factor * deviation * (2 * distance + deviation);
	}
	return all_known;
}

float
annk_grid_point_score(AnnkGridQuery *query, const float *point)
{
	const AnnkSpace *space = query->space;
	float offset[ANNK_MAX_WIDTH];
	float distance;

	for (int i = 0; i < space->width; i++)
		offset[i] = point[i] - query->point[i];
	annk_grid_unrotate(space, offset);
	distance = annk_kernels->l1_norm(offset, space->width);
	return query->factor * distance * distance;
}

/*
 * Two offsets whose levels are n apart have n - 1 whole steps between them.  A
 * query beyond the levels counts as being at their end, and adds the rest.
 */
double
annk_grid_least_distance(AnnkGridQuery *query, const AnnkCode *code)
{
	const AnnkSpace *space = query->space;
	const View *view = view_for(query, code);
	double steps;

	if (view == NULL)
		return 0;
	steps = annk_kernels->grid_distance(view->levels, code->levels,
										space->width, space->code_bits, true) +
			view->beyond * (1 - space->width * ROUNDING_PER_TERM) -
			space->dims * STEP_MARGIN;
	return (view->step * steps -
			sqrt(space->dims) *
				(POINT_MARGIN * view->lengths + 2 * ABSOLUTE_MARGIN)) /
		   space->scale;
}
