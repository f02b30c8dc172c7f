/*
 * pipnn.c
 *	  Links one list: every point picks its best few in each of its leaves, and
 *	  each pick is offered to the reservoirs of both its ends.
 *
 * Each set of duplicates, and each group of near duplicates, is first linked
 * through a single point.  It then neither fills the leaves around it, nor is
 * cut off from the rest of the graph.
 */
#include "graph/pipnn.h"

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
} Linker;

/* Offers "to" to the reservoir of "from".  Both are positions in the list. */
static void
offer_edge(Linker *linker, int32_t from, int32_t to, float score)
{
	const AnnkWorkspace *workspace = &linker->workspace;
	int capacity = workspace->params->list_slots;

	annk_reservoir_offer(linker->reservoirs + (size_t) from * capacity,
						 capacity,
						 annk_slot_towards(workspace->infos[from].axes,
										   workspace->infos[to].axes,
										   workspace->list->nodes[to], score));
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
 * An AnnkLeafVisitor: offers each point's nearest few in the leaf, both ways.
 */
static void
link_leaf(void *arg, const int32_t *leaf, int count)
{
	Linker *linker = arg;
	AnnkWorkspace *workspace = &linker->workspace;
	int wanted = workspace->params->leaf_neighbours;
	int k = wanted < count ? wanted : count - 1;

	annk_workspace_leaf_neighbours(workspace, leaf, count, k);
	for (int i = 0; i < count; i++)
		for (int pick = i * k; pick < (i + 1) * k; pick++)
		{
			int32_t other = workspace->ids[pick];

			offer_edge(linker, leaf[i], leaf[other], workspace->scores[pick]);
			if (!has_picked(workspace->ids + other * k, k, i))
				offer_edge(linker, leaf[other], leaf[i],
						   workspace->scores[pick]);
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

/* Links the ungrouped points and the representatives, and no others. */
static AnnkStatus
link_representatives(Linker *linker, const AnnkNearDuplicates *found,
					 const int32_t *ungrouped, AnnkArena arena)
{
	int count = found->ungrouped + found->count;
	int32_t *set = annk_arena_take(&arena, count * sizeof(int32_t));

	if (set == NULL)
		return ANNK_NO_MEMORY;
	memcpy(set, ungrouped, found->ungrouped * sizeof(int32_t));
	for (int i = 0; i < found->count; i++)
		set[found->ungrouped + i] = found->groups[i].positions[0];
	return link_by_leaves(linker, set, count, arena);
}

/*
 * Pins the representative's best candidates in the reservoirs of its whole
 * group.  The group's own points are not linked yet, so all of them lead out.
 */
static void
share_exits(Linker *linker, const AnnkNearGroup *group)
{
	int capacity = linker->workspace.params->list_slots;
	const AnnkSlot *representative =
		linker->reservoirs + (size_t) group->positions[0] * capacity;
	int count = annk_reservoir_count(representative, capacity / 2);
	AnnkSlot exits[ANNK_MAX_EXITS];

	if (count > ANNK_MAX_EXITS)
		count = ANNK_MAX_EXITS;
	for (int i = 0; i < count; i++)
		exits[i] = annk_slot_exit(annk_slot_node(representative[i]));
	for (int i = 0; i < group->count; i++)
		annk_reservoir_merge(linker->reservoirs +
								 (size_t) group->positions[i] * capacity,
							 capacity, exits, count);
}

/*
 * Links a set of distinct points: first with each group of near duplicates
 * reduced to its representative, and then each group within itself.
 */
static AnnkStatus
link_set(Linker *linker, int32_t *set, int count, int nesting, AnnkArena arena)
{
	const AnnkWorkspace *workspace = &linker->workspace;
	AnnkNearDuplicates found;
	AnnkStatus status;

	if (nesting == MAX_NESTING)
		return link_by_leaves(linker, set, count, arena);

	status = annk_near_duplicates_find(
		workspace->list, workspace->params->width, set, count, &linker->random,
		linker->team, arena, &found);
	if (status == ANNK_DONE)
		status = link_representatives(linker, &found,
									  set + count - found.ungrouped, arena);

	for (int i = 0; i < found.count && status == ANNK_DONE; i++)
	{
		const AnnkNearGroup *group = &found.groups[i];

		share_exits(linker, group);
		status = link_set(linker, group->positions, group->count, nesting + 1,
						  arena);
	}
	return status;
}

size_t
annk_pipnn_memory(const AnnkGraphParams *params, int count)
{
	return annk_workspace_memory(params, count) +
		   annk_duplicates_memory(count) + annk_near_duplicates_memory(count) +
		   annk_arena_cost(count * sizeof(int32_t)) +
		   annk_ball_carving_memory(params, count);
}

AnnkStatus
annk_pipnn_link(const AnnkGraphParams *params, const AnnkGraphList *list,
				uint64_t seed, const AnnkTeam *team, AnnkArena arena,
				AnnkSlot *reservoirs)
{
	Linker linker = {
		annk_workspace_create(params, list, &arena), team, {seed}, reservoirs};
	AnnkDuplicates duplicates;
	AnnkStatus status;

	ANNK_ASSERT(params->leaf_size <= ANNK_MAX_SELECT_COLUMNS);
	ANNK_ASSERT(params->leaf_neighbours <= ANNK_MAX_NEAREST);
	ANNK_ASSERT(params->list_slots >= 1);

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
