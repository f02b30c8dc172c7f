/*
 * split.c
 *	  Projective Split (Agustsson, Timofte and Van Gool, "k²-means for fast and
 *	  accurate large scale clustering", 2017).
 *
 * Like 2-means it cuts at right angles to the line between two centres, but it
 * tries every place along that line and takes the one of least energy.  Here
 * the hyperplane is fitted to a sample, so a large part is read only once.
 */
#include "cluster/split.h"

#include <string.h>

#include "base/assert.h"
#include "cluster/batch.h"
#include "cluster/moments.h"
#include "cluster/sample.h"
#include "kernels/kernels.h"

/*
 * The points that the hyperplane is fitted to.  More give a better plane, and a
 * slower split.  A guess.
 */
#define SAMPLE_SIZE 128

/*
 * Each round refits the direction, at the same cost.  The paper also runs two.
 * On 20,000 rows of SIFT in small cells, one cost a walk 0.004 of its recall.
 */
#define ROUNDS 2

/* Unit points that are this close, squared, differ only by rounding. */
#define SAME_DIRECTION 1e-12f

size_t
annk_split_memory(int count, int width)
{
	return 2 * annk_arena_cost(count * sizeof(AnnkKeyed)) +
		   5 * annk_arena_cost(width * sizeof(float));
}

bool
annk_splitter_init(AnnkSplitter *splitter, const AnnkSplit *split,
				   const float *const *points, const AnnkTeam *team,
				   AnnkArena *arena)
{
	size_t keyed_bytes = split->count * sizeof(AnnkKeyed);
	size_t point_bytes = split->width * sizeof(float);

	*splitter = (AnnkSplitter){.points = points,
							   .width = split->width,
							   .spherical = split->spherical,
							   .team = team,
							   .random = {split->seed}};
	splitter->projections = annk_arena_take(arena, keyed_bytes);
	splitter->spare = annk_arena_take(arena, keyed_bytes);
	splitter->normal = annk_arena_take(arena, point_bytes);
	splitter->mean = annk_arena_take(arena, point_bytes);
	splitter->prefix_mean = annk_arena_take(arena, point_bytes);
	splitter->best_prefix_mean = annk_arena_take(arena, point_bytes);
	splitter->unit = annk_arena_take(arena, point_bytes);
	return splitter->unit != NULL;
}

/*
 * Returns a point, scaled to norm 1 if spherical, and valid until the next
 * call.  Also counts the one operation that the caller will do on it.
 */
static const float *
fetch_point(AnnkSplitter *splitter, int32_t id)
{
	splitter->operations++;
	if (!splitter->spherical)
		return splitter->points[id];
	annk_unit_point(splitter->points[id], splitter->width, splitter->unit);
	return splitter->unit;
}

static bool
stopping_at(const AnnkSplitter *splitter, int step)
{
	return step % ANNK_MAX_BATCH == 0 && annk_team_stopping(splitter->team);
}

/*
 * Picks up to SAMPLE_SIZE members, sets splitter->mean, and returns how many.
 */
static int
take_sample(AnnkSplitter *splitter, const int32_t *members, int count,
			int32_t *sample)
{
	int size = count < SAMPLE_SIZE ? count : SAMPLE_SIZE;

	annk_sample_stratified(count, size, &splitter->random, sample);
	for (int i = 0; i < size; i++)
		sample[i] = members[sample[i]];
	annk_mean_extend(splitter->points, sample, size, splitter->width,
					 splitter->spherical, 0, splitter->mean);
	splitter->operations += size;
	return size;
}

/*
 * Sets a first hyperplane, midway between two distinct random members.  Returns
 * false if all the members are the same, or it is told to stop.
 */
static bool
choose_random_normal(AnnkSplitter *splitter, const int32_t *members, int count,
					 float *threshold)
{
	int width = splitter->width;
	int from = annk_random_below(&splitter->random, count);
	int to = annk_random_below(&splitter->random, count);
	float *origin = splitter->prefix_mean;

	memcpy(origin, fetch_point(splitter, members[from]), width * sizeof(float));
	for (int tried = 0; tried < count && !stopping_at(splitter, tried); tried++)
	{
		const float *point = fetch_point(splitter, members[to]);
		float squared_distance = annk_kernels->squared_l2(point, origin, width);

		if (squared_distance > (splitter->spherical ? SAME_DIRECTION : 0))
		{
			for (int d = 0; d < width; d++)
				splitter->normal[d] = point[d] - origin[d];
			*threshold = annk_kernels->dot(origin, splitter->normal, width) +
						 squared_distance / 2;
			return true;
		}
		to = (to + 1) % count;
	}
	return false;
}

/*
 * Sorts the members along the normal, into splitter->projections.  Returns
 * false if it is told to stop.
 */
static bool
project(AnnkSplitter *splitter, const int32_t *members, int count)
{
	for (int i = 0; i < count; i++)
	{
		if (stopping_at(splitter, i))
			return false;
		splitter->projections[i] =
			(AnnkKeyed){annk_kernels->dot(fetch_point(splitter, members[i]),
										  splitter->normal, splitter->width),
						members[i]};
	}
	annk_sort_keyed(splitter->projections, count, splitter->spare);
	return true;
}

/*
 * Moves the hyperplane through the projected sample, and stops it where it
 * saves most energy.  Cutting j points off n saves
 * j n / (n - j) |their mean - the mean|².  Returns false, leaving the threshold
 * alone, if no allowed place saves any.
 */
static bool
find_best_threshold(AnnkSplitter *splitter, int size, int min_size,
					float *threshold)
{
	const AnnkKeyed *sorted = splitter->projections;
	int width = splitter->width;
	float *prefix_mean = splitter->prefix_mean;
	float best = 0;

	for (int j = 1; j <= size - min_size; j++)
	{
		const float *point = fetch_point(splitter, sorted[j - 1].id);
		float saving;

		annk_mean_extend(&point, NULL, 1, width, false, j - 1, prefix_mean);
		if (j < min_size || sorted[j - 1].key == sorted[j].key)
			continue;

		saving = annk_kernels->squared_l2(prefix_mean, splitter->mean, width) *
				 j / (size - j);
		splitter->operations++;
		if (saving > best)
		{
			best = saving;
			*threshold = sorted[j - 1].key / 2 + sorted[j].key / 2;
			memcpy(splitter->best_prefix_mean, prefix_mean,
				   width * sizeof(float));
		}
	}
	return best > 0;
}

/*
 * Turns the normal along the line between the means of the two sides that
 * find_best_threshold() chose.
 */
static void
update_normal(AnnkSplitter *splitter, float *threshold)
{
	for (int d = 0; d < splitter->width; d++)
		splitter->normal[d] = splitter->mean[d] - splitter->best_prefix_mean[d];
	*threshold =
		annk_kernels->dot(splitter->mean, splitter->normal, splitter->width);
	splitter->operations += 2;
}

int
annk_splitter_split(AnnkSplitter *splitter, int32_t *members, int count,
					int min_size)
{
	int32_t sample[SAMPLE_SIZE];
	int size;
	int min_sampled;
	int left_size = 0;
	float threshold;

	if (!choose_random_normal(splitter, members, count, &threshold))
		return 0;
	size = take_sample(splitter, members, count, sample);
	min_sampled =
		min_size > 1 ? ((int64_t) min_size * size - 1) / count + 1 : 1;

	for (int round = 1; round <= ROUNDS; round++)
	{
		if (!project(splitter, sample, size))
			return 0;
		if (!find_best_threshold(splitter, size, min_sampled, &threshold) &&
			!find_best_threshold(splitter, size, 1, &threshold))
			break;
		if (round < ROUNDS)
			update_normal(splitter, &threshold);
	}
	if (size < count && !project(splitter, members, count))
		return 0;

	for (int i = 0; i < count; i++)
	{
		members[i] = splitter->projections[i].id;
		left_size += splitter->projections[i].key <= threshold;
	}
	return left_size < count ? left_size : 0;
}

float
annk_splitter_energy(AnnkSplitter *splitter, const int32_t *members, int count)
{
	int32_t sample[SAMPLE_SIZE];
	int size = take_sample(splitter, members, count, sample);
	double energy = 0;

	for (int i = 0; i < size; i++)
		energy += annk_kernels->squared_l2(fetch_point(splitter, sample[i]),
										   splitter->mean, splitter->width);
	return energy * count / size;
}

AnnkStatus
annk_split(const AnnkSplit *split, const float *const *points,
		   const AnnkTeam *team, AnnkArena arena, int32_t *order,
		   int *left_size)
{
	AnnkSplitter splitter;

	ANNK_ASSERT(split->count >= 2);
	ANNK_ASSERT(split->min_size >= 1 && split->min_size <= split->count / 2);

	if (!annk_splitter_init(&splitter, split, points, team, &arena))
		return ANNK_NO_MEMORY;
	for (int i = 0; i < split->count; i++)
		order[i] = i;

	*left_size =
		annk_splitter_split(&splitter, order, split->count, split->min_size);
	if (*left_size == 0)
		*left_size = split->count / 2;
	else if (*left_size < split->min_size)
		*left_size = split->min_size;
	else if (*left_size > split->count - split->min_size)
		*left_size = split->count - split->min_size;
	return annk_team_stopping(team) ? ANNK_STOPPED : ANNK_DONE;
}
