/*
 * bound.c
 *	  Proving that a row lies outside a radius.
 *
 * A code gives its point's length, and levels whose direction is near the
 * point's.  How near is known exactly: the rounding error is orthogonal to the
 * point, so the cosine of the angle between the two is the point's length over
 * the decoded point's.  The angle between the query and its own levels is
 * measured once, and that between the two sets of levels comes from integers.
 * Angles obey the triangle inequality, so
 *
 *		angle(point, query) >= angle(levels) - code's error - probe's error
 *
 * and with both lengths known, that bounds the score from below.
 *
 * For a code from a local origin, read the offsets from it for the point and
 * the query.
 *
 * Two kinds of rounding are allowed for.  The operator's is folded into the
 * radius, which gives a limit on the true distance.  Our own is covered by a
 * margin in each test.  Every margin is at least twice the worst case.
 */
#include "quantize/bound.h"

#include <float.h>
#include <math.h>

#include "base/assert.h"
#include "kernels/kernels.h"
#include "quantize/bits.h"

/* Codes that are tested at a time.  It only sizes arrays on the stack. */
#define BATCH 32

/*
 * Elements that are summed between two attempts to rule a row out.  Fewer stop
 * sooner, but each attempt costs a horizontal sum.
 */
#define ELEMENTS_PER_TEST 128

/* What a float sum may lose to rounding, and to underflow, for each term. */
#define ROUNDING_PER_TERM 0x1p-23
#define UNDERFLOW_PER_TERM 0x1p-148

/* Terms that are added to a sum's count, for the arithmetic around it. */
#define EXTRA_TERMS 8

/* In radians.  Near 1, a cosine in floats gives its angle to within 2^-10. */
#define ANGLE_MARGIN 0x1p-9

/*
 * Making a point moves it by less than 2^-17 of its length, through the
 * rotation, and by less than 2^-32 besides, through components that are made
 * zero.  These cover what that does to a score.
 */
#define POINT_MARGIN 0x1p-14f
#define SQUARED_DISTANCE_MARGIN 0x1p-40f
#define PRODUCT_MARGIN 0x1p-29f

/*
 * Of the lengths of a row's point and the query's, those margins cover only the
 * offsets from a local origin.  This share of the origin's norm covers what the
 * rest does to their distance.
 */
#define ORIGIN_MARGIN 0x1p-15f

/* Stands in for the step of zero that a negligible point has. */
#define TINY_STEP 0x1p-80f

/*
 * The query's rounding error over that of a 4-bit code.  Any positive value
 * gives a true bound in all_are_far(), and this one about the tightest.
 */
#define USUAL_ERROR_RATIO 0.1f

/* Below this product of two squared norms, a float inner product is finite. */
#define MAX_SQUARED_PRODUCT 0x1p250

/* ---- The query and the radius ---- */

/* Measures the angle between what a view was rounded from and its levels. */
static __attribute__((noinline)) void
measure_view_error(const AnnkProbe *probe, AnnkProbeView *view)
{
	const AnnkSpace *space = probe->space;
	const float *point = probe->point;
	float offset[ANNK_MAX_WIDTH];
	double level_squares = 0;
	double product = 0;
	double angle = M_PI_2;

	if (view->origin != 0 && !annk_metrics[space->metric].by_product)
	{
		annk_offset_from_origin(space, view->origin, point, offset);
		point = offset;
	}
	for (int i = 0; i < space->width; i++)
	{
		level_squares += view->levels[i] * view->levels[i];
		product += (double) view->levels[i] * point[i];
	}
	if (level_squares > 0)
	{
		double point_squares =
			annk_kernels->exact_dot(point, point, space->width);
		double cosine = product / sqrt(level_squares * point_squares);

		view->inverse_level_norm = (float) (1 / sqrt(level_squares));
		angle = fmin(acos(fmin(cosine, 1)) + ANGLE_MARGIN, M_PI_2);
	}
	view->error = (AnnkAngle){(float) cos(angle), (float) sin(angle)};
	view->has_error = true;
}

/* Could the operator's inner product with some coded row overflow? */
static bool
products_may_overflow(const AnnkBound *bound, const AnnkSpace *space)
{
	double longest = ANNK_MAX_POINT_NORM / space->scale;

	return bound->metric->by_product &&
		   !(longest * longest * bound->query_squares < MAX_SQUARED_PRODUCT);
}

void
annk_bound_init(AnnkBound *bound, AnnkMetric metric, int dims,
				const float *query, const AnnkProbe *probe)
{
	*bound = (AnnkBound){.metric = &annk_metrics[metric],
						 .dims = dims,
						 .query = query,
						 .query_squares =
							 annk_kernels->exact_dot(query, query, dims),
						 .sum_error = (dims + EXTRA_TERMS) * ROUNDING_PER_TERM,
						 .limit = INFINITY};

	if (probe != NULL && !products_may_overflow(bound, probe->space))
		bound->probe = probe;
}

/*
 * The greatest true distance that the operator could report as within the
 * radius, or infinity if there is none.  Under inner product the operator's
 * rounding depends on the row, and is left to the tests.
 */
static double
true_limit(const AnnkBound *bound, double radius)
{
	double underflow = bound->dims * UNDERFLOW_PER_TERM;

	if (!(radius < INFINITY))
		return INFINITY;
	if (bound->metric->by_product)
		return radius + underflow;
	if (bound->metric->normalises)
		return annk_squares_fit_float(bound->query_squares)
				   ? radius + 2 * bound->sum_error
				   : INFINITY;
	radius = fmax(radius, 0);
	if (bound->metric->search != ANNK_BY_ROTATED_CODES)
		return (radius + underflow) / (1 - bound->sum_error);
	return sqrt((radius * radius + underflow) / (1 - bound->sum_error));
}

/* The greatest annk_space_score() that a row within the limit can have. */
static float
point_score_limit(const AnnkBound *bound)
{
	const AnnkSpace *space = bound->probe->space;
	float score = annk_probe_score(bound->probe, bound->limit);

	switch (bound->metric->search)
	{
		case ANNK_BY_ROTATED_CODES:
			break;
		case ANNK_BY_GRID_CODES:
			/* No Euclidean distance is more than the L1 distance. */
			return (float) fmin(pow(bound->limit * space->scale, 2), FLT_MAX);
		case ANNK_BY_BITS:
			if (bound->metric->per_union && bound->limit >= 1)
				return FLT_MAX;
			return score * (float) annk_bits_per_dimension(space->dims);
	}
	return score;
}

void
annk_bound_set_radius(AnnkBound *bound, double radius)
{
	bound->limit = true_limit(bound, radius);
	bound->by_codes = bound->probe != NULL && bound->limit < INFINITY;
	if (bound->by_codes)
		bound->score_limit = point_score_limit(bound);

	/* Past a right angle the test of vectors has nothing to go by. */
	bound->by_vectors =
		bound->metric->search != ANNK_BY_BITS &&
		bound->limit < (bound->metric->normalises ? 1 : INFINITY);
}

/* ---- Codes ---- */

/* What is known of a batch of codes. */
typedef struct CodeBatch
{
	const uint8_t *levels[BATCH];
	uint32_t numbers[BATCH];
	uint32_t origins[BATCH];
	float squared_norms[BATCH];
	float steps[BATCH];
	int32_t dots[BATCH];    /* from code_dots() */
	int32_t squares[BATCH]; /* from code_squares() */
} CodeBatch;

static inline float
lesser(float a, float b)
{
	return a < b ? a : b;
}

static inline AnnkAngle
angle_of(float cosine)
{
	return (AnnkAngle){cosine, sqrtf(fabsf((1 - cosine) * (1 + cosine)))};
}

/* What a float sum over a point may lose, as a share of its terms' sizes. */
static inline float
point_sum_error(const AnnkSpace *space)
{
	return (float) ((space->width + EXTRA_TERMS) * ROUNDING_PER_TERM);
}

/* The share of its terms by which a score is lowered, to allow for rounding. */
static inline float
score_margin(const AnnkSpace *space)
{
	return 2 * point_sum_error(space) + POINT_MARGIN;
}

/*
 * The least score that each code's offset can have.  It may be NaN, which rules
 * nothing out.  The compiler vectorises this.
 */
static void
least_scores(const AnnkBound *bound, const AnnkProbeView *view,
			 const CodeBatch *restrict batch, int count, float *restrict scores)
{
	const AnnkSpace *space = bound->probe->space;
	bool by_product = bound->metric->by_product;
	int32_t offset = ((1 << space->code_bits) - 1) * view->level_sum;
	float sum_error = point_sum_error(space);
	float margin = score_margin(space);
	float greatest_cosine = 1 + sum_error;
	float inverse_level_norm = view->inverse_level_norm;
	AnnkAngle probe_error = view->error;

	/* score = norm_weight * |x|^2 - dot_weight * |x| * cosine + constant */
	float norm_weight = by_product ? 0 : 1 - margin;
	float dot_weight = (by_product ? 1 : 2) * sqrtf(view->squared_norm);
	float cosine_margin = by_product ? margin : 0;
	float constant = norm_weight * view->squared_norm -
					 (by_product ? PRODUCT_MARGIN : SQUARED_DISTANCE_MARGIN);

	for (int i = 0; i < count; i++)
	{
		/* Twice the centred levels are whole numbers; those are used here. */
		float norm = sqrtf(batch->squared_norms[i]);
		float step = batch->steps[i] + TINY_STEP;
		float inverse = 1 / (step * sqrtf((float) batch->squares[i]));
		float levels_cosine = (float) (2 * batch->dots[i] - offset) *
							  inverse_level_norm * (step * inverse);
		AnnkAngle code_error = angle_of(
			lesser(2 * norm * inverse, greatest_cosine) - 2 * sum_error);
		AnnkAngle errors = {code_error.cosine * probe_error.cosine -
								code_error.sine * probe_error.sine,
							code_error.sine * probe_error.cosine +
								code_error.cosine * probe_error.sine};

		/* The errors can close the angle between the levels, but no more. */
		AnnkAngle levels = angle_of(lesser(levels_cosine, errors.cosine));
		float cosine =
			levels.cosine * errors.cosine + levels.sine * errors.sine;

		scores[i] = norm_weight * batch->squared_norms[i] -
					dot_weight * norm * (cosine + cosine_margin) + constant;
	}
}

/*
 * A looser test than least_scores(), with no roots or quotients, that settles
 * most batches of fine enough codes.  Returns true if it rules out every code.
 *
 * Let the code stand for y = x + e, and the query's levels have the direction
 * u, at an angle of at most a from the query q.  Then
 *
 *		x.q <= |q| (y.u + |e| + c |y|),  where c = sin a + 1 - cos a
 *
 * and for any t, the square of |e| + c |y| is at most (1 + t) |e|^2 plus
 * (1 + 1 / t) c^2 |y|^2.  Finally |e|^2 is |y|^2 - |x|^2.
 */
static bool
all_are_far(const AnnkBound *bound, const AnnkProbeView *view,
			const CodeBatch *restrict batch, int count, float limit)
{
	const AnnkSpace *space = bound->probe->space;
	bool by_product = bound->metric->by_product;
	int32_t offset = ((1 << space->code_bits) - 1) * view->level_sum;
	float margin = score_margin(space);
	float norm_weight = by_product ? 0 : 1 - 2 * margin;
	float dot_weight = (by_product ? 1 : 2) * sqrtf(view->squared_norm);
	float level_weight = dot_weight * view->inverse_level_norm;
	float constant = norm_weight * view->squared_norm - limit - PRODUCT_MARGIN;
	float c = view->error.sine + 1 - view->error.cosine + 2 * margin;
	float per_error = dot_weight * dot_weight * (1 + USUAL_ERROR_RATIO);
	float per_length = per_error * (c * c / USUAL_ERROR_RATIO + 4 * margin);
	int far = 0;

	for (int i = 0; i < count; i++)
	{
		float step = batch->steps[i] / 2;
		float decoded = step * step * (float) batch->squares[i];
		float excess =
			norm_weight * batch->squared_norms[i] + constant -
			level_weight * step * (float) (2 * batch->dots[i] - offset);

		far += (excess > 0) &
			   (excess * excess >
				per_length * decoded +
					per_error * fabsf(decoded - batch->squared_norms[i]));
	}
	return far == count;
}

/* The limit on the scores of offsets from a view's origin. */
static float
limit_from_origin(const AnnkBound *bound, const AnnkProbeView *view)
{
	float distance;

	if (view->origin == 0)
		return bound->score_limit;
	if (bound->metric->by_product)
		return bound->score_limit - view->origin_score +
			   2 * score_margin(bound->probe->space) * view->origin_norm *
				   sqrtf(view->squared_norm);
	distance = sqrtf(bound->score_limit > 0 ? bound->score_limit : 0) +
			   ORIGIN_MARGIN * view->origin_norm;
	return distance * distance;
}

/*
 * Tests the first "count" codes of a batch, which have one origin.  Stores the
 * numbers of the open ones, and returns how many there are.
 */
static int
test_run(const AnnkBound *bound, uint32_t origin, CodeBatch *batch, int count,
		 uint32_t *open)
{
	const AnnkSpace *space = bound->probe->space;
	AnnkProbeView *view;
	float scores[BATCH];
	float limit;
	int any_open = 0;
	int open_count = 0;

	if (origin > annk_local_origin_count(space))
	{
		memcpy(open, batch->numbers, count * sizeof(uint32_t));
		return count;
	}

	view = annk_probe_view(bound->probe, origin);
	if (!view->has_error)
		measure_view_error(bound->probe, view);
	limit = limit_from_origin(bound, view);
	annk_kernels->code_dots(view->levels, batch->levels, count, space->width,
							space->code_bits, batch->dots);
	annk_kernels->code_squares(batch->levels, count, space->width,
							   space->code_bits, batch->squares);
	if (space->code_bits == 4 && all_are_far(bound, view, batch, count, limit))
		return 0;
	least_scores(bound, view, batch, count, scores);

	/* Most batches have no open row, and this loop is vectorised. */
	for (int i = 0; i < count; i++)
		any_open |= !(scores[i] > limit);
	for (int i = 0; any_open && i < count; i++)
	{
		open[open_count] = batch->numbers[i];
		open_count += !(scores[i] > limit);
	}
	return open_count;
}

/*
 * Is an offset so short that its row is ruled out, whichever way it points?
 * That settles the rows of every cluster but those around the query.
 */
static bool
length_rules_out(const AnnkBound *bound, uint32_t origin, float squared_norm)
{
	const AnnkSpace *space = bound->probe->space;
	float margin = score_margin(space);
	const AnnkProbeView *view;
	float product;
	float score;

	if (origin > annk_local_origin_count(space))
		return false;
	view = annk_probe_view(bound->probe, origin);
	product = sqrtf(squared_norm) * sqrtf(view->squared_norm);
	if (bound->metric->by_product)
		score = -(1 + 2 * margin) * product - PRODUCT_MARGIN;
	else
		score = (1 - 2 * margin) * (squared_norm + view->squared_norm) -
				2 * product - SQUARED_DISTANCE_MARGIN;
	return score > limit_from_origin(bound, view);
}

/* Like test_run(), for codes of any origins.  Overwrites the batch. */
static int
test_runs(const AnnkBound *bound, CodeBatch *batch, int count, uint32_t *open)
{
	uint32_t origin = 0;
	int open_count = 0;
	int run = 0;

	for (int i = 0; i < count; i++)
	{
		if (length_rules_out(bound, batch->origins[i], batch->squared_norms[i]))
			continue;
		if (run > 0 && batch->origins[i] != origin)
		{
			open_count +=
				test_run(bound, origin, batch, run, open + open_count);
			run = 0;
		}
		origin = batch->origins[i];
		batch->levels[run] = batch->levels[i];
		batch->numbers[run] = batch->numbers[i];
		batch->squared_norms[run] = batch->squared_norms[i];
		batch->steps[run++] = batch->steps[i];
	}
	if (run > 0)
		open_count += test_run(bound, origin, batch, run, open + open_count);
	return open_count;
}

static int
test_rotated_codes(const AnnkBound *bound, const AnnkCode *codes,
				   uint32_t first, int count, uint32_t *open)
{
	const AnnkSpace *space = bound->probe->space;
	size_t code_bytes = annk_code_bytes(space->width, space->code_bits);
	uint32_t mask = annk_origin_mask(space);
	const char *next = (const char *) codes;
	int open_count = 0;

	for (int done = 0; done < count; done += BATCH)
	{
		int size = count - done < BATCH ? count - done : BATCH;
		uint32_t differences = 0;
		CodeBatch batch;

		batch.origins[0] = 0; /* keep compiler quiet */
		for (int i = 0; i < size; i++, next += code_bytes)
		{
			const AnnkCode *code = (const AnnkCode *) next;

			batch.levels[i] = code->levels;
			batch.squared_norms[i] = code->squared_norm;
			batch.steps[i] = code->step;
		}
		for (int i = 0; i < size; i++)
		{
			batch.numbers[i] = first + done + i;
			batch.origins[i] = annk_split_step(&batch.steps[i], mask);
		}
		for (int i = 0; i < size; i++)
			differences |= batch.origins[i] ^ batch.origins[0];

		open_count += differences == 0
						  ? test_run(bound, batch.origins[0], &batch, size,
									 open + open_count)
						  : test_runs(bound, &batch, size, open + open_count);
	}
	return open_count;
}

static int
test_grid_codes(const AnnkBound *bound, const char *codes, uint32_t first,
				int count, uint32_t *open)
{
	const AnnkSpace *space = bound->probe->space;
	size_t code_bytes = annk_code_bytes(space->width, space->code_bits);
	int open_count = 0;

	for (int i = 0; i < count; i++, codes += code_bytes)
	{
		open[open_count] = first + i;
		open_count +=
			!(annk_grid_least_distance(
				  bound->probe->grid, (const AnnkCode *) codes) > bound->limit);
	}
	return open_count;
}

int
annk_bound_test_codes(const AnnkBound *bound, const void *codes, uint32_t first,
					  int count, uint32_t *open)
{
	ANNK_ASSERT(bound->by_codes && (bound->probe->bits != NULL) ==
									   (bound->metric->search == ANNK_BY_BITS));
	if (bound->probe->bits != NULL)
		return annk_bits_within(bound->probe, bound->limit, codes, first, count,
								open);
	if (bound->probe->grid != NULL)
		return test_grid_codes(bound, codes, first, count, open);
	return test_rotated_codes(bound, codes, first, count, open);
}

/* ---- Vectors ---- */

/* A squared distance only grows as more elements are added. */
static bool
exceeds_squared_distance(const AnnkBound *bound, const AnnkPartialSums *sums)
{
	double squares = sums->terms[0];

	return isfinite(squares) &&
		   squares * (1 - bound->sum_error) - bound->dims * UNDERFLOW_PER_TERM >
			   bound->limit * bound->limit;
}

/* So does an L1 distance, whose terms cannot underflow. */
static bool
exceeds_l1_distance(const AnnkBound *bound, const AnnkPartialSums *sums)
{
	return isfinite(sums->terms[0]) &&
		   sums->terms[0] * (1 - bound->sum_error) > bound->limit;
}

/*
 * Whatever the remaining elements are, the square of a positive cosine is at
 * most that of the query's projection on two directions: the part of the row
 * that has been seen, and the part of the query that has not.
 */
static bool
exceeds_angle(const AnnkBound *bound, const AnnkPartialSums *sums)
{
	double product = sums->terms[0] > 0 ? sums->terms[0] : 0;
	double row_squares = sums->terms[1];
	double unseen = bound->query_squares - sums->terms[2];
	double cosine = 1 - bound->limit;
	double allowed =
		(cosine * cosine - 4 * bound->sum_error) * bound->query_squares;

	return annk_squares_fit_float(row_squares) &&
		   product * product < (allowed - unseen) * row_squares;
}

/* An inner product is not bounded until its last element. */
static bool
exceeds_product(const AnnkBound *bound, const AnnkPartialSums *sums)
{
	double underflow = bound->dims * UNDERFLOW_PER_TERM;
	double squared_norms = (sums->terms[1] + underflow) * bound->query_squares;

	return sums->dims == bound->dims && squared_norms < MAX_SQUARED_PRODUCT &&
		   -sums->terms[0] - 2 * bound->sum_error * sqrt(squared_norms) -
				   underflow >
			   bound->limit;
}

bool
annk_bound_rules_out(const AnnkBound *bound, AnnkPartialSums *sums,
					 const float *elements, int count)
{
	const AnnkMetricTraits *metric = bound->metric;
	int stride = metric->by_product ? count : ELEMENTS_PER_TEST;

	ANNK_ASSERT(bound->by_vectors && sums->dims + count <= bound->dims);
	for (int done = 0; done < count; done += stride)
	{
		int size = count - done < stride ? count - done : stride;
		const float *query = bound->query + sums->dims;
		float terms[3];

		sums->dims += size;
		if (metric->search == ANNK_BY_GRID_CODES)
		{
			sums->terms[0] +=
				annk_kernels->float_l1(elements + done, query, size);
			if (exceeds_l1_distance(bound, sums))
				return true;
			continue;
		}
		if (!metric->by_product && !metric->normalises)
		{
			sums->terms[0] +=
				annk_kernels->float_squared_l2(elements + done, query, size);
			if (exceeds_squared_distance(bound, sums))
				return true;
			continue;
		}

		annk_kernels->float_cosine_terms(elements + done, query, size, terms);
		for (int i = 0; i < 3; i++)
			sums->terms[i] += terms[i];
		if (metric->by_product ? exceeds_product(bound, sums)
							   : exceeds_angle(bound, sums))
			return true;
	}
	return false;
}
