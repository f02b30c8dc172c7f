/*
 * float_search.c
 *	  Exact nearest centres, by a matrix product of floats with all of them.
 */
#include "cluster/float_search.h"

#include "base/assert.h"
#include "cluster/batch.h"

/*
 * The kernel always writes scores.  If the caller wants none, they go to the
 * stack, in an array for this many points.  Any size gives the same results.
 */
#define UNSCORED_BATCH 96

size_t
annk_float_search_memory(int k, int width)
{
	return annk_arena_cost(annk_panel_bytes(k, width)) +
		   annk_arena_cost(k * sizeof(float *)) +
		   annk_arena_cost(k * sizeof(float));
}

bool
annk_float_search_init(AnnkFloatSearch *search, int k, int width,
					   AnnkArena *arena)
{
	search->panel = (AnnkPanel){
		annk_arena_take(arena, annk_panel_bytes(k, width)), k, width};
	search->rows = annk_arena_take(arena, k * sizeof(float *));
	search->bias = annk_arena_take(arena, k * sizeof(float));
	search->batch_size = annk_batch_size((size_t) k * width);
	return search->bias != NULL;
}

void
annk_float_search_load(AnnkFloatSearch *search, const AnnkCentres *centres,
					   const int32_t *ids, int count)
{
	int width = centres->width;

	for (int j = 0; j < count; j++)
	{
		const float *row =
			centres->values + (size_t) (ids ? ids[j] : j) * width;

		search->rows[j] = row;
		search->bias[j] =
			centres->spherical ? 0 : annk_kernels->dot(row, row, width) / 2;
	}
	search->panel.count = count;
	annk_kernels->pack(search->rows, &search->panel);
}

void
annk_float_search_nearest(const AnnkFloatSearch *search,
						  const float *const *points, int count, int m,
						  int32_t *ids, float *scores)
{
	float unwanted[UNSCORED_BATCH * ANNK_MAX_NEAREST];
	int size = scores ? ANNK_MAX_BATCH : UNSCORED_BATCH * ANNK_MAX_NEAREST / m;

	ANNK_ASSERT(m >= 1 && m <= ANNK_MAX_NEAREST);

	for (size_t number = 0; number < annk_batch_count(count, size); number++)
	{
		AnnkBatch batch = annk_batch(count, size, number);
		size_t at = (size_t) batch.first * m;

		annk_kernels->nearest(points + batch.first, batch.count, &search->panel,
							  search->bias, m, ids + at,
							  scores ? scores + at : unwanted);
	}
}
