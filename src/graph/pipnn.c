/*
 * pipnn.c
 *	  Links one list: every point picks its best few in each of its leaves, and
 *	  each pick is offered to the reservoirs of both its ends.
 *
 * Each set of duplicates, and each group of near duplicates, is linked to the
 * rest through a single point.  It then takes one pick from its neighbours, as
 * a lone point would.  Afterwards all its points get that point's exits, and
 * are linked among themselves.
 */
#include "graph/pipnn.h"

#include <math.h>
#include <string.h>

#include "base/assert.h"
#include "graph/ball_carving.h"
#include "graph/duplicates.h"
#include "graph/near_duplicates.h"

/*
 * Groups of near duplicates within groups are looked for down to this depth.
 * Each level costs another pass over their points.  A guess.
 */
#define MAX_NESTING 4

typedef struct Linker
{
	AnnkWorkspace workspace;
	const AnnkTeam *team;
	AnnkRandom random;
	AnnkSlot *reservoirs;

	AnnkNearGroups groups; /* in the set that is being linked */
	bool seeks_groups;
	bool *represents; /* by position: did it, when this pass began? */
} Linker;

static AnnkSlot *
reservoir_of(const Linker *linker, int32_t position)
{
	return linker->reservoirs +
		   (size_t) position * linker->workspace.params->list_slots;
}

/* Offers "to" to the reservoir of "from".  Both are positions in the list. */
static void
offer_edge(Linker *linker, int32_t from, AnnkLeafRole role, int32_t to,
		   float score)
{
	const AnnkWorkspace *workspace = &linker->workspace;
	AnnkSlot slot = annk_slot_towards(workspace->infos[from].axes,
									  workspace->infos[to].axes,
									  workspace->list->nodes[to], score);

	if (role == ANNK_REPRESENTS || linker->represents[from])
		slot = annk_slot_pinned(slot);
	annk_reservoir_offer(reservoir_of(linker, from),
						 workspace->params->list_slots, slot);
}

static bool
has_picked(const int32_t *picks, int k, int32_t other)
{
	bool found = false;

	for (int i = 0; i < k; i++)
		found |= picks[i] == other;
	return found;
}

/*
 * If point i of a leaf has picked any that are represented by others, has it
 * pick again without those.  Picks for which no point is left are -1.
 */
static void
avoid_represented(AnnkWorkspace *workspace, const uint8_t *roles, int count,
				  int k, int i)
{
	const float *row = annk_workspace_row(workspace, count, i);
	int32_t *picks = workspace->ids + i * k;
	float *scores = workspace->scores + i * k;
	bool needed = false;

	for (int pick = 0; pick < k; pick++)
		needed |= roles[picks[pick]] == ANNK_REPRESENTED;
	if (!needed)
		return;

	for (int pick = 0; pick < k; pick++)
	{
		picks[pick] = -1;
		scores[pick] = INFINITY;
	}
	for (int j = 0; j < count; j++)
	{
		int pick = k - 1;

		if (roles[j] == ANNK_REPRESENTED || !(row[j] < scores[pick]))
			continue;
		for (; pick > 0 && row[j] < scores[pick - 1]; pick--)
		{
			picks[pick] = picks[pick - 1];
			scores[pick] = scores[pick - 1];
		}
		picks[pick] = j;
		scores[pick] = row[j];
	}
}

/*
 * Leaves each point's k picks in the workspace.  "roles" gets each point's
 * AnnkLeafRole: whether it stands for a group of near duplicates.
 */
static void
pick_in_leaf(Linker *linker, const int32_t *leaf, int count, int k,
			 uint8_t *roles)
{
	AnnkWorkspace *workspace = &linker->workspace;
	bool by_product = annk_metrics[workspace->params->metric].by_product;
	int nearest = by_product ? 1 : k;
	int represented = 0;

	annk_workspace_leaf_distances(workspace, leaf, count, nearest);
	if (linker->seeks_groups)
		represented = annk_near_groups_find_in_leaf(
			&linker->groups, workspace, leaf, count, nearest, roles);
	if (by_product)
		annk_workspace_leaf_products(workspace, leaf, count, k);

	for (int i = 0; i < count && represented > 0; i++)
		if (roles[i] != ANNK_REPRESENTED)
			avoid_represented(workspace, roles, count, k, i);
}

/*
 * An AnnkLeafVisitor: offers each point's nearest few in the leaf, both ways.
 * Of each group of near duplicates there, only one point takes part.
 */
static void
link_leaf(void *arg, const int32_t *leaf, int count)
{
	Linker *linker = arg;
	const int32_t *picks = linker->workspace.ids;
	const float *scores = linker->workspace.scores;
	int wanted = linker->workspace.params->leaf_neighbours;
	int k = wanted < count ? wanted : count - 1;
	uint8_t roles[ANNK_MAX_SELECT_COLUMNS] = {ANNK_ALONE};

	pick_in_leaf(linker, leaf, count, k, roles);
	for (int i = 0; i < count; i++)
	{
		if (roles[i] == ANNK_REPRESENTED)
			continue;
		for (int pick = i * k; pick < (i + 1) * k && picks[pick] >= 0; pick++)
		{
			int32_t other = picks[pick];

			offer_edge(linker, leaf[i], roles[i], leaf[other], scores[pick]);
			if (!has_picked(picks + other * k, k, i))
				offer_edge(linker, leaf[other], roles[other], leaf[i],
						   scores[pick]);
		}
	}
}

static AnnkStatus
link_by_leaves(Linker *linker, int32_t *set, int count, AnnkArena arena)
{
	if (annk_workspace_load(&linker->workspace, set, count, linker->team) !=
		ANNK_DONE)
		return ANNK_STOPPED;
	return annk_ball_carving(&linker->workspace, set, count, &linker->random,
							 linker->team, arena, link_leaf, linker);
}

/*
 * Moves the representatives among the first "count" of a set to its front,
 * notes which stand for others, and returns how many there are.
 */
static int
keep_representatives(Linker *linker, int32_t *set, int count)
{
	int kept = annk_representatives_first(&linker->groups, set, count);

	for (int i = kept; i < count; i++)
		linker->represents[annk_representative_of(&linker->groups, set[i])] =
			true;
	return kept;
}

/*
 * Reduces the set's large groups to their representatives, and updates *count.
 * A search finds only a few, so it is repeated while it shrinks the set by a
 * sixteenth (a guess).
 */
static AnnkStatus
reduce_large_groups(Linker *linker, int32_t *set, int *count, AnnkArena arena)
{
	int before;

	do
	{
		AnnkStatus status = annk_near_groups_find_large(
			&linker->groups, linker->workspace.params->width, set, *count,
			&linker->random, linker->team, arena);

		if (status != ANNK_DONE)
			return status;
		before = *count;
		*count = keep_representatives(linker, set, before);
	} while (*count < before - before / 16);
	return ANNK_DONE;
}

/*
 * Finds the set's groups while it links their representatives.  Leaves that
 * were mostly near duplicates offered little choice, so if they shrink the set
 * by a third (a guess), what is left of it gets another pass.
 */
static AnnkStatus
link_representatives(Linker *linker, int32_t *set, int count, AnnkArena arena)
{
	int leaf_size = linker->workspace.params->leaf_size;
	int linked;

	do
	{
		AnnkStatus status = reduce_large_groups(linker, set, &count, arena);

		if (status == ANNK_DONE)
			status = link_by_leaves(linker, set, count, arena);
		if (status != ANNK_DONE)
			return status;
		linked = count;
		count = keep_representatives(linker, set, linked);
	} while (linked > leaf_size && count <= linked - linked / 3);
	return ANNK_DONE;
}

/* Gives every point of a group the best exits that any of them has. */
static void
share_exits(Linker *linker, const int32_t *group, int count)
{
	int capacity = linker->workspace.params->list_slots;
	AnnkSlot *first = reservoir_of(linker, group[0]);

	for (int i = 1; i < count; i++)
		annk_reservoir_copy_exits(first, reservoir_of(linker, group[i]),
								  capacity);
	for (int i = 1; i < count; i++)
		annk_reservoir_copy_exits(reservoir_of(linker, group[i]), first,
								  capacity);
}

/*
 * Leads from each point of a group to the one with the next node.  Without
 * that, a point that is none of the others' nearest could not be reached.
 */
static void
close_ring(Linker *linker, const int32_t *group, int count, int ring)
{
	const AnnkWorkspace *workspace = &linker->workspace;

	for (int i = 0; i < count; i++)
	{
		bool wraps = i == count - 1;
		uint32_t next = workspace->list->nodes[group[wraps ? 0 : i + 1]];

		annk_reservoir_offer(reservoir_of(linker, group[i]),
							 workspace->params->list_slots,
							 annk_slot_next_in_ring(ring, next, wraps));
	}
}

/*
 * Links a set of distinct points: first with each group of near duplicates
 * reduced to its representative, and then each group within itself.
 */
static AnnkStatus
link_set(Linker *linker, int32_t *set, int count, int nesting, AnnkArena arena)
{
	AnnkNearGroups *groups = &linker->groups;
	AnnkStatus status;
	int grouped = 0;

	annk_near_groups_reset(groups, set, count);
	for (int i = 0; i < count; i++)
		linker->represents[set[i]] = false;
	linker->seeks_groups = nesting < MAX_NESTING;
	if (!linker->seeks_groups)
		return link_by_leaves(linker, set, count, arena);

	status = link_representatives(linker, set, count, arena);
	if (status != ANNK_DONE)
		return status;

	/* The points in no group are finished with. */
	for (int i = 0; i < count; i++)
	{
		int32_t position = set[i];

		if (linker->represents[annk_representative_of(groups, position)])
		{
			set[i] = set[grouped];
			set[grouped++] = position;
		}
	}
	status = annk_near_groups_sort(groups, set, grouped, arena);

	for (int start = 0, end = 0; end < grouped && status == ANNK_DONE;
		 start = end)
	{
		while (end < grouped &&
			   annk_representative_of(groups, set[end]) == set[start])
			end++;
		share_exits(linker, set + start, end - start);
		close_ring(linker, set + start, end - start, nesting + 1);
		if (end - start > 2)
			status =
				link_set(linker, set + start, end - start, nesting + 1, arena);
	}
	return status;
}

size_t
annk_pipnn_memory(const AnnkGraphParams *params, int count)
{
	return annk_workspace_memory(params, count) +
		   annk_duplicates_memory(count) +
		   annk_arena_cost(count * sizeof(int32_t)) +
		   annk_arena_cost(count * sizeof(bool)) +
		   annk_near_groups_memory(count) +
		   annk_ball_carving_memory(params, count);
}

AnnkStatus
annk_pipnn_link(const AnnkGraphParams *params, const AnnkGraphList *list,
				uint64_t seed, const AnnkTeam *team, AnnkArena arena,
				AnnkSlot *reservoirs)
{
	Linker linker = {.workspace = annk_workspace_create(params, list, &arena),
					 .team = team,
					 .random = {seed},
					 .reservoirs = reservoirs,
					 .groups = {.list = list}};
	AnnkDuplicates duplicates;
	AnnkStatus status;

	ANNK_ASSERT(params->leaf_size <= ANNK_MAX_SELECT_COLUMNS);
	ANNK_ASSERT(params->leaf_neighbours <= ANNK_MAX_NEAREST);
	ANNK_ASSERT(params->list_slots >= 1);

	linker.groups.parents =
		annk_arena_take(&arena, list->count * sizeof(int32_t));
	linker.represents = annk_arena_take(&arena, list->count * sizeof(bool));
	status =
		annk_duplicates_find(list, params->width, team, &arena, &duplicates);
	if (status != ANNK_DONE)
		return status;

	annk_reservoir_clear(reservoirs, (size_t) list->count * params->list_slots);
	status = link_set(&linker, duplicates.distinct, duplicates.distinct_count,
					  0, arena);
	if (status == ANNK_DONE)
		annk_duplicates_link(&duplicates, list, params->list_slots, reservoirs);
	return status;
}
