/*
 * fine_code.c
 *	  Makes fine codes, and estimates and bounds scores from them.
 *
 * A fine code stands for x + e, and keeps |e|.  By the triangle inequality, the
 * distance from a query q to x is within |e| of that to x + e, and q.x is
 * within |q| |e| of q.(x + e).  Those bounds are certain.
 *
 * The rotation leaves e pointing anywhere, so the usual miss is far less.  The
 * squared distance comes out too high by |e|^2, give or take
 * 2 |e| |q - x| / sqrt(width), and the inner product is off by about
 * |e| |q| / sqrt(width).
 */
#include "quantize/fine_code.h"

#include <math.h>

#include "kernels/kernels.h"

/* An offset with no greater component than this is encoded as zero. */
#define LEAST_COMPONENT 0x1p-40f

/* Far above any real code's, and low enough that nothing overflows. */
#define MAX_STEP 0x1p10f
#define MAX_ERROR 0x1p16f

/*
 * Making a point moves it by less than 2^-17 of its length, and 2^-32 besides
 * (see bound.c).  These are twice what that does to a row and a query together.
 */
#define POINT_MARGIN 0x1p-15f
#define ABSOLUTE_MARGIN 0x1p-30f

/* What an offset from an origin loses to rounding, as a share of its terms. */
#define OFFSET_ERROR 0x1p-22f

/* Twice what a float sum over a point may lose, as a share of its terms. */
static inline float
sum_margin(int width)
{
	return (float) (width + 8) * 0x1p-22f;
}

/* Clamps a field, which may hold any bytes, to [0, most].  NaN gives "most". */
static inline float
clamp(float value, float most)
{
	return value >= 0 && value < most ? value : most;
}

/* ---- Levels ---- */

static inline int
spare_bits(int width)
{
	return 8 - annk_fine_code_bits(width);
}

static void
pack_levels(const int8_t *levels, int width, uint8_t *packed)
{
	int spare = spare_bits(width);
	int runs = 8 / spare - 1;
	int length = width * spare / 8;
	const uint8_t *last = (const uint8_t *) levels + runs * length;

	for (int run = 0; run < runs; run++)
		for (int i = 0; i < length; i++)
			packed[run * length + i] =
				(uint8_t) levels[run * length + i] |
				(last[i] >> spare * (run + 1) & ((1 << spare) - 1));
}

/* Works on eight levels at a time; no bit moves from one byte to another. */
static inline void
unpack_runs(const uint8_t *restrict packed, int width, int spare,
			int8_t *restrict levels)
{
	const uint64_t mask = UINT64_C(0x0101010101010101) * ((1 << spare) - 1);
	int runs = 8 / spare - 1;
	size_t length = (size_t) width * spare / 8;

	for (size_t i = 0; i < length; i += sizeof(uint64_t))
	{
		uint64_t last = 0;

		for (int run = 0; run < runs; run++)
		{
			uint64_t word;

			memcpy(&word, packed + run * length + i, sizeof(word));
			last |= (word & mask) << spare * (run + 1);
			word &= ~mask;
			memcpy(levels + run * length + i, &word, sizeof(word));
		}
		memcpy(levels + runs * length + i, &last, sizeof(last));
	}
}

/* Unpacks a code's levels, and returns its step. */
static float
unpack(const AnnkFineCode *code, int width, int8_t *levels)
{
	float step = code->step;

	/* Constants, so that the inner loop is unrolled. */
	if (spare_bits(width) == 1)
		unpack_runs(code->levels, width, 1, levels);
	else
		unpack_runs(code->levels, width, 2, levels);
	annk_split_step(&step, ANNK_MAX_LOCAL_ORIGINS);
	return clamp(step, MAX_STEP);
}

/* ---- Encoding and decoding ---- */

static void
encode_offset(int width, uint32_t origin, const float *offset,
			  AnnkFineCode *code)
{
	int unit = 1 << spare_bits(width);
	float greatest = annk_kernels->greatest_magnitude(offset, width);
	float step = 0;
	float gain = 0;
	int8_t levels[ANNK_MAX_WIDTH];
	uint32_t step_bits;

	/* The greatest component falls just short of rounding up to 128. */
	if (greatest >= LEAST_COMPONENT)
	{
		step = greatest / (128 - 0.51f * (float) unit);
		annk_split_step(&step, ANNK_MAX_LOCAL_ORIGINS);
		gain = 1 / (step * (float) unit);
	}
	for (int i = 0; i < width; i++)
		levels[i] = (int8_t) (((int) (offset[i] * gain + 128.5f) - 128) * unit);
	pack_levels(levels, width, code->levels);

	code->error =
		sqrtf(annk_kernels->byte_squared_l2(levels, step, offset, width)) *
			(1 + sum_margin(width)) +
		OFFSET_ERROR * greatest * sqrtf((float) width);
	memcpy(&step_bits, &step, sizeof(step));
	step_bits |= origin;
	memcpy(&code->step, &step_bits, sizeof(step));
}

void
annk_fine_code_encode(const AnnkSpace *space, uint32_t origin,
					  const float *point, AnnkFineCode *code)
{
	float offset[ANNK_MAX_WIDTH];

	if (origin != 0)
	{
		annk_offset_from_origin(space, origin, point, offset);
		point = offset;
	}
	encode_offset(space->width, origin, point, code);
}

float
annk_fine_code_error(const AnnkFineCode *code)
{
	return clamp(code->error, MAX_ERROR);
}

bool
annk_fine_code_is_valid(const AnnkSpace *space, const AnnkFineCode *code)
{
	float step = code->step;
	uint32_t origin = annk_split_step(&step, ANNK_MAX_LOCAL_ORIGINS);

	/* No component moves by more than half the distance between two levels. */
	float most_moved =
		step * (float) (1 << spare_bits(space->width)) / 2 + LEAST_COMPONENT;

	return origin <= annk_local_origin_count(space) && step >= 0 &&
		   step < MAX_STEP && code->error >= 0 &&
		   code->error <= 1.01f * most_moved * sqrtf((float) space->width);
}

void
annk_fine_code_decode(const AnnkSpace *space, const AnnkFineCode *code,
					  float *point)
{
	int width = space->width;
	uint32_t origin = annk_fine_code_origin(code);
	int8_t levels[ANNK_MAX_WIDTH];
	float step = unpack(code, width, levels);

	if (origin == 0 || origin > annk_local_origin_count(space))
		memset(point, 0, width * sizeof(float));
	else
		memmove(point, annk_local_origin(space, origin, width, point),
				width * sizeof(float));
	for (int i = 0; i < width; i++)
		point[i] += step * (float) levels[i];

	/* Written so that NaN, from a damaged origin, is caught too. */
	if (!(annk_kernels->dot(point, point, width) <=
		  4 * ANNK_MAX_POINT_NORM * ANNK_MAX_POINT_NORM))
		memset(point, 0, width * sizeof(float));
}

/* ---- Comparing with a query ---- */

size_t
annk_fine_probe_memory(const AnnkSpace *space)
{
	return ANNK_FINE_VIEWS * space->width * sizeof(float);
}

void
annk_fine_probe_init(AnnkFineProbe *fine, const AnnkProbe *probe, void *memory)
{
	*fine = (AnnkFineProbe){.probe = probe,
							.norm = sqrtf(probe->squared_norm),
							.own = {.offset = probe->point}};
	for (size_t i = 0; i < ANNK_FINE_VIEWS; i++)
		fine->local[i].offset = (float *) memory + i * probe->space->width;
}

/* Returns NULL if the origin is beyond the space's count. */
static const AnnkFineView *
view_from(AnnkFineProbe *fine, uint32_t origin)
{
	const AnnkProbe *probe = fine->probe;
	AnnkFineView *view = &fine->local[origin % ANNK_FINE_VIEWS];

	if (origin == 0)
		return &fine->own;
	if (view->origin == origin)
		return view;
	if (origin > annk_local_origin_count(probe->space))
		return NULL;

	if (annk_metrics[probe->space->metric].by_product)
	{
		const AnnkProbeView *coarse = annk_probe_view(probe, origin);

		view->origin_norm = coarse->origin_norm;
		view->origin_score = coarse->origin_score;
	}
	else
		view->origin_norm = annk_offset_from_origin(probe->space, origin,
													probe->point, view->offset);
	view->origin = origin;
	return view;
}

/* What is known once a code has been compared with the query. */
typedef struct Comparison
{
	float score;       /* of the point that the code stands for */
	float error;       /* the code's */
	float origin_norm; /* of its origin */
	float longest;     /* under inner product, a limit on the row's length */
} Comparison;

static bool
compare(AnnkFineProbe *fine, const AnnkFineCode *code, Comparison *result)
{
	const AnnkSpace *space = fine->probe->space;
	const AnnkFineView *view = view_from(fine, annk_fine_code_origin(code));
	int width = space->width;
	int8_t levels[ANNK_MAX_WIDTH];
	float step;

	if (view == NULL)
		return false;
	step = unpack(code, width, levels);
	*result = (Comparison){.error = annk_fine_code_error(code),
						   .origin_norm = view->origin_norm};
	if (annk_metrics[space->metric].by_product)
	{
		result->score =
			view->origin_score -
			step * annk_kernels->byte_dot(levels, fine->probe->point, width);
		result->longest = view->origin_norm + result->error +
						  128 * step * sqrtf((float) width);
	}
	else
		result->score =
			annk_kernels->byte_squared_l2(levels, step, view->offset, width);
	return true;
}

bool
annk_fine_probe_estimate(AnnkFineProbe *fine, const AnnkFineCode *code,
						 float *score, float *deviation)
{
	const AnnkSpace *space = fine->probe->space;
	float spread = 1 / sqrtf((float) space->width);
	Comparison found;

	if (!compare(fine, code, &found))
		return false;
	if (annk_metrics[space->metric].by_product)
	{
		*score = found.score;
		*deviation =
			fine->norm * (spread * found.error + OFFSET_ERROR * found.longest);
	}
	else
	{
		*score = found.score - found.error * found.error;
		*deviation = 2 * sqrtf(found.score) *
					 (spread * found.error + OFFSET_ERROR * fine->norm);
	}
	return true;
}

bool
annk_fine_probe_rules_out(AnnkFineProbe *fine, const AnnkFineCode *code,
						  float score_limit)
{
	float margin = sum_margin(fine->probe->space->width) + POINT_MARGIN;
	Comparison found;
	float distance;

	if (!compare(fine, code, &found))
		return false;

	/* Here the operator's own rounding is not yet in the limit. */
	if (annk_metrics[fine->probe->space->metric].by_product)
		return found.score - ABSOLUTE_MARGIN * (1 + found.longest) -
				   fine->norm * (found.error + 2 * margin * found.longest) >
			   score_limit;

	distance = sqrtf(found.score) * (1 - margin) - found.error -
			   POINT_MARGIN * fine->norm - OFFSET_ERROR * found.origin_norm -
			   ABSOLUTE_MARGIN;
	return distance > 0 && distance * distance > score_limit;
}
