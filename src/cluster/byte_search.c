/*
 * byte_search.c
 *	  Approximate nearest centres, by a matrix product of byte points.
 */
#include "cluster/byte_search.h"

#include <math.h>
#include <string.h>

#include "base/assert.h"
#include "cluster/batch.h"
#include "cluster/moments.h"
#include "kernels/byte_panel.h"

/*
 * With fewer centres, quantizing a point takes longer than it saves.  The
 * number is a guess.
 */
#define MIN_CENTRES 64

/*
 * A byte point's squared norm is bounded, so a wider one is coarser, and most
 * points would have to be compared again as floats.  The limit is a guess, and
 * sizes an array on the stack.
 */
#define MAX_WIDTH 2048

/* The centres in one panel: as many as select_smallest() takes. */
#define PANEL_CENTRES ANNK_MAX_SELECT_COLUMNS

/*
 * Points that are quantized and ranked together: two tiles of the kernel.  More
 * would pass over the panels less often, but take more stack.  A guess.
 */
#define BLOCK_POINTS 12

/*
 * A result from bytes is used only if the nearest centre's squared distance d²,
 * in squared steps, is more than this plus the width.  Higher is more accurate,
 * and sends more points to the floats.
 *
 * It is derived, not measured.  Rounding moves d² by about 0.8 * step * d,
 * which is then under 2.5%.  It also adds width * step² / 6, which is much the
 * same for all centres.
 */
#define MIN_SQUARED_STEPS 1024

typedef struct Nearest
{
	int count;
	int32_t ids[ANNK_MAX_NEAREST];
	float distances[ANNK_MAX_NEAREST];
} Nearest;

static bool
worth_quantizing(int k, int width)
{
	return k >= MIN_CENTRES && width <= MAX_WIDTH;
}

static int
byte_panel_size(int k, size_t number)
{
	return annk_batch(k, PANEL_CENTRES, number).count;
}

size_t
annk_byte_search_memory(int k, int width)
{
	size_t byte_panels = annk_batch_count(k, PANEL_CENTRES);
	size_t bytes = annk_float_search_memory(k, width);

	if (!worth_quantizing(k, width))
		return bytes;
	for (size_t i = 0; i < byte_panels; i++)
		bytes += annk_byte_panel_memory(byte_panel_size(k, i), width);
	return bytes + annk_arena_cost(byte_panels * sizeof(AnnkBytePanel)) +
		   annk_arena_cost(width * sizeof(float)) +
		   annk_arena_cost(k * sizeof(AnnkBytePoint)) +
		   annk_arena_cost((size_t) k * width);
}

bool
annk_byte_search_init(AnnkByteSearch *search, int k, int width,
					  AnnkArena *arena)
{
	size_t byte_panels = annk_batch_count(k, PANEL_CENTRES);

	if (!annk_float_search_init(&search->float_search, k, width, arena))
		return false;
	if (!worth_quantizing(k, width))
		return true;

	search->byte_panels =
		annk_arena_take(arena, byte_panels * sizeof(AnnkBytePanel));
	if (search->byte_panels == NULL)
		return false;
	for (size_t i = 0; i < byte_panels; i++)
		search->byte_panels[i] =
			annk_byte_panel_create(byte_panel_size(k, i), width, arena);
	search->mean = annk_arena_take(arena, width * sizeof(float));
	search->byte_points = annk_arena_take(arena, k * sizeof(AnnkBytePoint));
	search->levels = annk_arena_take(arena, (size_t) k * width);
	return search->levels != NULL;
}

/* Returns false if the point overflows, or has no direction to compare. */
static bool
make_byte_point(const AnnkByteSearch *search, const float *point,
				AnnkBytePoint *byte_point)
{
	int width = search->float_search.panel.width;
	float factor = search->spherical ? annk_inverse_norm(point, width) : 1;

	return factor > 0 && isfinite(annk_kernels->make_byte_point(
							 point, factor, search->mean, width, byte_point));
}

void
annk_byte_search_load(AnnkByteSearch *search, const AnnkCentres *centres)
{
	int k = centres->k;

	annk_float_search_load(&search->float_search, centres, NULL, k);
	search->spherical = centres->spherical;
	search->byte_panel_count = 0;
	if (centres->search == ANNK_SEARCH_EXACT ||
		!worth_quantizing(k, centres->width))
		return;

	annk_mean(search->float_search.rows, k, centres->width, search->mean);
	for (int j = 0; j < k; j++)
	{
		search->byte_points[j].levels =
			search->levels + (size_t) j * centres->width;
		if (!make_byte_point(search, search->float_search.rows[j],
							 &search->byte_points[j]))
			return;
	}

	search->byte_panel_count = (int) annk_batch_count(k, PANEL_CENTRES);
	for (size_t i = 0; i < (size_t) search->byte_panel_count; i++)
		annk_byte_panel_fill(&search->byte_panels[i],
							 search->byte_points + i * PANEL_CENTRES,
							 byte_panel_size(k, i));
}

/* Inserts a centre among the m nearest, if it belongs there. */
static void
offer(Nearest *nearest, int m, int32_t id, float distance)
{
	int at = nearest->count;

	if (at < m)
		nearest->count++;
	else if (!(distance < nearest->distances[--at]))
		return;
	for (; at > 0 && distance < nearest->distances[at - 1]; at--)
	{
		nearest->ids[at] = nearest->ids[at - 1];
		nearest->distances[at] = nearest->distances[at - 1];
	}
	nearest->ids[at] = id;
	nearest->distances[at] = distance;
}

/* Finds each byte point's m nearest centres, one panel after another. */
static void
rank_centres(const AnnkByteSearch *search, const AnnkBytePoint *points,
			 int count, int m, Nearest *nearest)
{
	float matrix[(BLOCK_POINTS + 1) * PANEL_CENTRES];
	int32_t ids[BLOCK_POINTS * ANNK_MAX_NEAREST];
	float distances[BLOCK_POINTS * ANNK_MAX_NEAREST];

	for (int number = 0; number < search->byte_panel_count; number++)
	{
		const AnnkBytePanel *byte_panel = &search->byte_panels[number];
		int k = m < byte_panel->count ? m : byte_panel->count;

		annk_kernels->byte_distances(points, count, byte_panel, false, matrix);
		annk_kernels->select_smallest(matrix, count, byte_panel->count, k, ids,
									  distances);
		for (int i = 0; i < count; i++)
			for (int j = i * k; j < (i + 1) * k; j++)
				offer(&nearest[i], m, number * PANEL_CENTRES + ids[j],
					  distances[j]);
	}
}

/* Is the rounding small beside the distances found?  See MIN_SQUARED_STEPS. */
static bool
is_precise_enough(const AnnkByteSearch *search, const AnnkBytePoint *point,
				  const Nearest *nearest, int m)
{
	float step = fmaxf(point->step, search->byte_points[nearest->ids[0]].step);
	float squared_steps = MIN_SQUARED_STEPS + search->float_search.panel.width;

	return nearest->distances[0] > squared_steps * step * step &&
		   isfinite(nearest->distances[m - 1]);
}

/*
 * Searches for at most BLOCK_POINTS points by bytes.  Where that is not precise
 * enough, sets the first of the point's "ids" to -1.
 */
static void
search_block(const AnnkByteSearch *search, const float *const *points,
			 int count, int m, int32_t *ids)
{
	uint8_t levels[BLOCK_POINTS][MAX_WIDTH];
	AnnkBytePoint byte_points[BLOCK_POINTS];
	int32_t *answers[BLOCK_POINTS];
	Nearest nearest[BLOCK_POINTS] = {0};
	int quantized = 0;

	for (int i = 0; i < count; i++)
	{
		answers[quantized] = ids + (size_t) i * m;
		answers[quantized][0] = -1;
		byte_points[quantized].levels = levels[quantized];
		quantized +=
			make_byte_point(search, points[i], &byte_points[quantized]);
	}
	if (quantized == 0)
		return;

	rank_centres(search, byte_points, quantized, m, nearest);
	for (int i = 0; i < quantized; i++)
		if (is_precise_enough(search, &byte_points[i], &nearest[i], m))
			memcpy(answers[i], nearest[i].ids, m * sizeof(int32_t));
}

/* Searches by floats for the points that search_block() marked with -1. */
static void
search_unanswered(const AnnkByteSearch *search, const float *const *points,
				  int count, int m, int32_t *ids)
{
	const float *unanswered[ANNK_MAX_BATCH];
	int32_t *answers[ANNK_MAX_BATCH];
	int32_t found[ANNK_MAX_BATCH * ANNK_MAX_NEAREST];
	size_t left = 0;

	for (int i = 0; i < count; i++)
	{
		unanswered[left] = points[i];
		answers[left] = ids + (size_t) i * m;
		left += answers[left][0] < 0;
	}
	if (left == 0)
		return;

	annk_float_search_nearest(&search->float_search, unanswered, (int) left, m,
							  found, NULL);
	for (size_t i = 0; i < left; i++)
		memcpy(answers[i], found + i * m, m * sizeof(int32_t));
}

void
annk_byte_search_nearest(const AnnkByteSearch *search,
						 const float *const *points, int count, int m,
						 int32_t *ids)
{
	ANNK_ASSERT(count <= ANNK_MAX_BATCH);
	ANNK_ASSERT(m >= 1 && m <= ANNK_MAX_NEAREST);

	if (search->byte_panel_count == 0)
	{
		annk_float_search_nearest(&search->float_search, points, count, m, ids,
								  NULL);
		return;
	}

	for (size_t number = 0; number < annk_batch_count(count, BLOCK_POINTS);
		 number++)
	{
		AnnkBatch block = annk_batch(count, BLOCK_POINTS, number);

		search_block(search, points + block.first, block.count, m,
					 ids + (size_t) block.first * m);
	}
	search_unanswered(search, points, count, m, ids);
}
