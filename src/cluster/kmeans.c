/*
 * kmeans.c
 *	  Runs Lloyd's iteration with either assignment step, and keeps the clusters
 *	  balanced.
 *
 * Balance comes from where the centres stand, never from a penalty, so it
 * carries over to points that are later given simply their nearest centre.
 */
#include "cluster/kmeans.h"

#include <string.h>

#include "base/assert.h"
#include "cluster/batch.h"
#include "cluster/divisive.h"
#include "cluster/k2means.h"
#include "cluster/moments.h"
#include "cluster/random_init.h"
#include "cluster/sheesh.h"

/*
 * Each iteration costs about as much as the first, and gains less.  Five were
 * measured to come within half a percent of the objective of eight.
 */
#define DEFAULT_ITERATIONS 5

/*
 * How many iterations may be added that only fill empty clusters, before those
 * are dropped and fewer than k centres returned.  A guess.
 */
#define EXTRA_ITERATIONS 8

typedef struct Training
{
	AnnkKmeans plan;
	AnnkLloyd lloyd;
	AnnkSheesh *sheesh; /* one of these two is NULL */
	AnnkK2means *k2;
	int32_t *last_labels;
	AnnkArena scratch;
} Training;

static AnnkKmeans
with_defaults(const AnnkKmeans *kmeans)
{
	AnnkKmeans plan = *kmeans;

	if (plan.k > plan.count)
		plan.k = plan.count;
	if (plan.iterations == 0)
		plan.iterations = DEFAULT_ITERATIONS;
	return plan;
}

static size_t
scratch_memory(const AnnkKmeans *plan)
{
	size_t splitting = annk_divisive_memory(plan->count, plan->width, plan->k);
	size_t sampling = annk_init_random_memory(plan->k, plan->width);

	return splitting > sampling ? splitting : sampling;
}

size_t
annk_kmeans_memory(const AnnkKmeans *kmeans, int threads)
{
	AnnkKmeans plan = with_defaults(kmeans);

	return 3 * annk_arena_cost(plan.count * sizeof(int32_t)) +
		   annk_arena_cost((plan.k + 2) * sizeof(int32_t)) +
		   (plan.spherical ? annk_arena_cost(plan.count * sizeof(float *))
						   : 0) +
		   annk_arena_cost(scratch_memory(&plan)) +
		   (plan.method == ANNK_KMEANS_K2 ? annk_k2means_memory(&plan)
										  : annk_sheesh_memory(&plan, threads));
}

/*
 * Leaves zero points out of spherical k-means.  They are equally near every
 * centre, and would only make the first cluster look too large.  If there are
 * no other points, one stays to become the centre.
 */
static AnnkStatus
leave_out_zeros(AnnkLloyd *lloyd, AnnkArena *arena)
{
	const float **kept = annk_arena_take(arena, lloyd->count * sizeof(float *));
	int count = 0;

	if (kept == NULL)
		return ANNK_NO_MEMORY;
	for (int i = 0; i < lloyd->count; i++)
	{
		if (i % ANNK_MAX_BATCH == 0 && annk_team_stopping(lloyd->team))
			return ANNK_STOPPED;
		kept[count] = lloyd->points[i];
		count += annk_inverse_norm(lloyd->points[i], lloyd->width) > 0;
	}
	lloyd->points = kept;
	lloyd->count = count > 0 ? count : 1;
	if (lloyd->k > lloyd->count)
		lloyd->k = lloyd->count;
	return ANNK_DONE;
}

/* Initialises by the chosen method.  Leaves the points grouped by label. */
static AnnkStatus
start(Training *training, AnnkArena arena)
{
	AnnkLloyd *lloyd = &training->lloyd;
	AnnkStatus status;

	if (training->plan.method == ANNK_KMEANS_K2)
	{
		status = annk_divisive_init(lloyd, training->scratch);
		if (status != ANNK_DONE)
			return status;
		training->k2 = annk_k2means_create(lloyd, &training->plan, arena);
		return training->k2 != NULL ? ANNK_DONE : ANNK_NO_MEMORY;
	}

	status = annk_init_random(lloyd, training->scratch);
	if (status != ANNK_DONE)
		return status;
	training->sheesh = annk_sheesh_create(lloyd, &training->plan, arena);
	if (training->sheesh == NULL)
		return ANNK_NO_MEMORY;
	status = annk_sheesh_assign(training->sheesh);
	if (status == ANNK_DONE)
		annk_lloyd_group(lloyd);
	return status;
}

/*
 * Moves the centres, and then reassigns the points.  Sets *changed to whether
 * any point changed its cluster.
 */
static AnnkStatus
step(Training *training, bool *changed)
{
	AnnkLloyd *lloyd = &training->lloyd;
	size_t bytes = lloyd->count * sizeof(int32_t);
	AnnkStatus status = annk_lloyd_update(lloyd);

	memcpy(training->last_labels, lloyd->labels, bytes);
	if (status == ANNK_DONE)
		status = training->k2 ? annk_k2means_assign(training->k2)
							  : annk_sheesh_assign(training->sheesh);
	if (status == ANNK_DONE)
		annk_lloyd_group(lloyd);
	*changed = memcmp(training->last_labels, lloyd->labels, bytes) != 0;
	return status;
}

/*
 * Alternates rebalancing and step(), until the iterations are used up or
 * nothing changes.  Sets *done to the number of steps.
 */
static AnnkStatus
iterate(Training *training, int *done)
{
	const AnnkKmeans *plan = &training->plan;
	bool changed = true;

	for (*done = 0; *done - EXTRA_ITERATIONS < plan->iterations; ++*done)
	{
		int left = plan->iterations - *done;
		int moved;
		AnnkStatus status = annk_divisive_rebalance(
			&training->lloyd, plan->unbalanced || left <= 0, training->scratch,
			&moved);

		if (status != ANNK_DONE || (moved == 0 && (left <= 0 || !changed)))
			return status;
		status = step(training, &changed);
		if (status != ANNK_DONE)
			return status;
	}
	return ANNK_DONE;
}

/* Drops empty clusters, and gives label 0 to the points that were left out. */
static void
write_result(AnnkLloyd *lloyd, const float *const *points, int count,
			 AnnkClustering *result)
{
	int next = 0;

	result->k = 0;
	for (int cluster = 0; cluster < lloyd->k; cluster++)
	{
		if (annk_lloyd_size(lloyd, cluster) == 0)
			continue;
		for (int i = lloyd->starts[cluster]; i < lloyd->starts[cluster + 1];
			 i++)
			lloyd->labels[lloyd->members[i]] = result->k;
		memmove(annk_lloyd_centre(lloyd, result->k++),
				annk_lloyd_centre(lloyd, cluster),
				lloyd->width * sizeof(float));
	}
	for (int i = 0; result->labels != NULL && i < count; i++)
		result->labels[i] =
			next < lloyd->count && lloyd->points[next] == points[i]
				? lloyd->labels[next++]
				: 0;
	result->operations = lloyd->operations;
}

AnnkStatus
annk_kmeans_train(const AnnkKmeans *kmeans, const float *const *points,
				  const AnnkTeam *team, AnnkArena arena, AnnkClustering *result)
{
	Training training = {.plan = with_defaults(kmeans)};
	AnnkLloyd *lloyd = &training.lloyd;
	size_t column = kmeans->count * sizeof(int32_t);
	AnnkStatus status = ANNK_DONE;

	ANNK_ASSERT(kmeans->count >= 1 && kmeans->k >= 1);
	ANNK_ASSERT(kmeans->width % 64 == 0);

	*lloyd = (AnnkLloyd){.points = points,
						 .count = kmeans->count,
						 .width = kmeans->width,
						 .spherical = kmeans->spherical,
						 .team = team,
						 .random = {kmeans->seed},
						 .k = training.plan.k,
						 .centres = result->centres};
	lloyd->labels = annk_arena_take(&arena, column);
	lloyd->members = annk_arena_take(&arena, column);
	lloyd->starts = annk_arena_take(&arena, (lloyd->k + 2) * sizeof(int32_t));
	training.last_labels = annk_arena_take(&arena, column);
	training.scratch = annk_arena_split(&arena, scratch_memory(&training.plan));
	if (training.scratch.next == NULL)
		return ANNK_NO_MEMORY;

	if (kmeans->spherical)
		status = leave_out_zeros(lloyd, &arena);
	if (status == ANNK_DONE)
		status = start(&training, arena);
	if (status == ANNK_DONE)
		status = iterate(&training, &result->iterations);
	if (status == ANNK_DONE)
		write_result(lloyd, points, kmeans->count, result);
	return status;
}
