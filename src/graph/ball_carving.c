/*
 * ball_carving.c
 *	  Randomised ball carving, as in PiPNN.
 *
 * A set that is too big for a leaf picks leaders at random.  Each point joins
 * the ball of its nearest leader, by angle under inner product, and the balls
 * are carved in turn.  At the top level only, a point joins its "fanout"
 * nearest leaders, which is what makes the leaves overlap.
 */
#include "graph/ball_carving.h"

#include <string.h>

#include "base/assert.h"

/*
 * The fewest leaders, for each unit of fanout.  Fewer make larger balls, which
 * more often need carving again.  A guess.
 */
#define MIN_LEADERS 3

/*
 * At this depth, leaders have failed to tell the points apart, and a set is
 * split at random.  That gives poor leaves, but bounds the work.  A guess.
 */
#define MAX_DEPTH 8

/*
 * Smaller balls offer their points too little choice, and are merged with
 * others, near or not, into leaves of this size.  This is the paper's C_min.
 * The value matters little: at 2, a walk's recall moved by 0.002 at most on
 * seven sets of 20,000 rows.
 */
#define MIN_LEAF 16

typedef struct Carver
{
	AnnkWorkspace *workspace;
	const AnnkTeam *team;
	AnnkRandom *random;
	AnnkLeafVisitor visit;
	void *arg;

	int32_t *leaders_of;  /* of the set being divided, "fanout" for a point */
	int32_t *overlapping; /* the balls of the whole list */
	int32_t *spare;       /* for dividing one of those */
	int *ends;            /* of the balls: params->leaf_size for each depth */

	/* Points of small balls, which wait to fill a leaf. */
	int32_t merged[MIN_LEAF];
	int merged_count;
} Carver;

size_t
annk_ball_carving_memory(const AnnkGraphParams *params, int count)
{
	size_t memberships = (size_t) count * params->fanout;

	return 2 * annk_arena_cost(memberships * sizeof(int32_t)) +
		   annk_arena_cost(MAX_DEPTH * params->leaf_size * sizeof(int)) +
		   annk_arena_cost(count * sizeof(int32_t));
}

/* Moves a random sample of the set to its front. */
static void
shuffle_front(AnnkRandom *random, int32_t *set, int count, int sample)
{
	for (int i = 0; i < sample; i++)
	{
		int j = i + annk_random_below(random, count - i);
		int32_t picked = set[j];

		set[j] = set[i];
		set[i] = picked;
	}
}

/* Adds a point to the merged leaf, and visits that once it is full. */
static void
add_to_merged(Carver *carver, int32_t position)
{
	for (int i = 0; i < carver->merged_count; i++)
		if (carver->merged[i] == position)
			return;

	carver->merged[carver->merged_count++] = position;
	if (carver->merged_count == MIN_LEAF)
	{
		carver->visit(carver->arg, carver->merged, MIN_LEAF);
		carver->merged_count = 0;
	}
}

/* Visits a ball as a leaf, or merges it with others if it is too small. */
static void
emit_leaf(Carver *carver, const int32_t *ball, int count)
{
	if (count >= MIN_LEAF)
		carver->visit(carver->arg, ball, count);
	else
		for (int i = 0; i < count; i++)
			add_to_merged(carver, ball[i]);
}

/* Fills carver->leaders_of.  The leaders are the first points of the set. */
static AnnkStatus
find_leaders(Carver *carver, const int32_t *set, int count, int leaders,
			 int fanout)
{
	AnnkWorkspace *workspace = carver->workspace;
	int step = workspace->params->leaf_size;

	annk_workspace_set_columns(workspace, set, leaders);
	for (int first = 0; first < count; first += step)
	{
		int size = count - first < step ? count - first : step;

		if (annk_team_stopping(carver->team))
			return ANNK_STOPPED;
		annk_workspace_nearest_columns(workspace, set + first, size, fanout);
		memcpy(carver->leaders_of + (size_t) first * fanout, workspace->ids,
			   size * fanout * sizeof(int32_t));
	}
	return ANNK_DONE;
}

/* Writes the balls one after another to "balls", and where each ends. */
static void
gather_balls(const int32_t *set, int count, const int32_t *leaders_of,
			 int leaders, int fanout, int32_t *balls, int *ends)
{
	int start = 0;

	memset(ends, 0, leaders * sizeof(int));
	for (int i = 0; i < count * fanout; i++)
		ends[leaders_of[i]]++;
	for (int leader = 0; leader < leaders; leader++)
	{
		int size = ends[leader];

		ends[leader] = start;
		start += size;
	}
	for (int i = 0; i < count; i++)
		for (int j = 0; j < fanout; j++)
			balls[ends[*leaders_of++]++] = set[i];
}

/* Splits the set at random into as few leaves of equal size as will hold it. */
static AnnkStatus
split_at_random(Carver *carver, int32_t *set, int count)
{
	int leaves = (count - 1) / carver->workspace->params->leaf_size + 1;

	shuffle_front(carver->random, set, count, count);
	for (; leaves > 0; leaves--)
	{
		int size = count / leaves;

		if (annk_team_stopping(carver->team))
			return ANNK_STOPPED;
		emit_leaf(carver, set, size);
		set += size;
		count -= size;
	}
	return ANNK_DONE;
}

/*
 * Carves a set recursively, and visits the leaves.  Below depth 0 the balls do
 * not overlap, so they are written back over the set.
 */
static AnnkStatus
carve(Carver *carver, int32_t *set, int count, int depth)
{
	const AnnkGraphParams *params = carver->workspace->params;
	int fanout = depth == 0 ? params->fanout : 1;
	int leaders = count / params->points_per_leader * fanout;
	int32_t *balls = depth == 0 ? carver->overlapping : carver->spare;
	int *ends = carver->ends + depth * params->leaf_size;
	AnnkStatus status;

	if (count <= params->leaf_size || depth == MAX_DEPTH)
		return count == 0 ? ANNK_DONE : split_at_random(carver, set, count);

	if (leaders < MIN_LEADERS * fanout)
		leaders = MIN_LEADERS * fanout;
	if (leaders > params->leaf_size)
		leaders = params->leaf_size;
	shuffle_front(carver->random, set, count, leaders);
	status = find_leaders(carver, set, count, leaders, fanout);
	if (status != ANNK_DONE)
		return status;

	gather_balls(set, count, carver->leaders_of, leaders, fanout, balls, ends);
	if (depth > 0)
		balls = memcpy(set, balls, count * sizeof(int32_t));

	for (int i = 0, start = 0; i < leaders && status == ANNK_DONE; i++)
	{
		status = carve(carver, balls + start, ends[i] - start, depth + 1);
		start = ends[i];
	}
	return status;
}

AnnkStatus
annk_ball_carving(AnnkWorkspace *workspace, int32_t *positions, int count,
				  AnnkRandom *random, const AnnkTeam *team, AnnkArena arena,
				  AnnkLeafVisitor visit, void *arg)
{
	const AnnkGraphParams *params = workspace->params;
	size_t memberships = (size_t) count * params->fanout;
	Carver carver = {.workspace = workspace,
					 .team = team,
					 .random = random,
					 .visit = visit,
					 .arg = arg};
	AnnkStatus status;

	ANNK_ASSERT(params->fanout >= 1 && params->fanout <= ANNK_MAX_NEAREST);
	ANNK_ASSERT(params->leaf_size >= MIN_LEAF);

	carver.leaders_of = annk_arena_take(&arena, memberships * sizeof(int32_t));
	carver.overlapping = annk_arena_take(&arena, memberships * sizeof(int32_t));
	carver.ends =
		annk_arena_take(&arena, MAX_DEPTH * params->leaf_size * sizeof(int));
	carver.spare = annk_arena_take(&arena, count * sizeof(int32_t));
	if (carver.spare == NULL)
		return ANNK_NO_MEMORY;

	status = carve(&carver, positions, count, 0);
	if (status != ANNK_DONE)
		return status;

	/* Fill up the last merged leaf with arbitrary points. */
	for (int i = 0; i < count && carver.merged_count > 0; i++)
		add_to_merged(&carver, positions[i]);
	if (carver.merged_count > 1)
		visit(arg, carver.merged, carver.merged_count);
	return ANNK_DONE;
}
