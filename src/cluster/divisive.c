/*
 * divisive.c
 *	  Makes clusters by repeatedly splitting one in two.
 *
 * A heap holds the clusters that may yet be split, by "weight": their energy
 * (the sum of squared distances from the mean) or their size.
 */
#include "cluster/divisive.h"

#include "cluster/split.h"

/*
 * A cluster is dissolved if another is more than this many times its size.
 * Lower gives more even lists, but disturbs more of them at each iteration, and
 * so fits the points less well.  A guess.
 */
#define MAX_SIZE_RATIO 3

/*
 * A split by energy aims to leave each side at least one point in this many.
 * Higher lets it cut off a few remote points, and makes tiny clusters.  A
 * guess.
 */
#define MAX_SPLIT_RATIO 16

/* A cluster, as a run of lloyd->members. */
typedef struct Part
{
	float weight;
	int32_t label;
	int first;
	int count;
} Part;

typedef struct Divisive
{
	AnnkLloyd *lloyd;
	AnnkSplitter splitter;
	bool by_energy; /* else parts are weighed by size */
	Part *heap;     /* those that may yet be split, the heaviest first */
	int parts;
} Divisive;

/*
 * A dissolved cluster stays in the heap beside the new one that took its label,
 * so there may be up to 2k entries.
 */
static size_t
heap_bytes(int k)
{
	return 2 * sizeof(Part) * k;
}

size_t
annk_divisive_memory(int count, int width, int k)
{
	return annk_split_memory(count, width) + annk_arena_cost(heap_bytes(k)) +
		   2 * annk_arena_cost(k * sizeof(AnnkKeyed));
}

static bool
begin_splitting(Divisive *state, AnnkLloyd *lloyd, bool by_energy,
				AnnkArena *arena)
{
	AnnkSplit split = {lloyd->count, lloyd->width, 1, lloyd->spherical,
					   annk_random_next(&lloyd->random)};

	*state = (Divisive){.lloyd = lloyd, .by_energy = by_energy};
	state->heap = annk_arena_take(arena, heap_bytes(lloyd->k));
	return annk_splitter_init(&state->splitter, &split, lloyd->points,
							  lloyd->team, arena);
}

static AnnkStatus
finish_splitting(Divisive *state)
{
	AnnkLloyd *lloyd = state->lloyd;

	lloyd->operations += state->splitter.operations;
	annk_lloyd_group(lloyd);
	return annk_team_stopping(lloyd->team) ? ANNK_STOPPED : ANNK_DONE;
}

/* Adds a cluster to the heap, unless it is too small to split. */
static void
push_part(Divisive *state, int32_t label, int first, int count)
{
	Part part = {count, label, first, count};
	Part *heap = state->heap;
	int at = state->parts;

	if (count < 2)
		return;
	if (state->by_energy)
		part.weight = annk_splitter_energy(
			&state->splitter, state->lloyd->members + first, count);

	for (; at > 0 && heap[(at - 1) / 2].weight < part.weight; at = (at - 1) / 2)
		heap[at] = heap[(at - 1) / 2];
	heap[at] = part;
	state->parts++;
}

static Part
pop_heaviest(Divisive *state)
{
	Part *heap = state->heap;
	Part heaviest = heap[0];
	Part last = heap[--state->parts];
	int at = 0;

	for (int child = 1; child < state->parts; child = 2 * at + 1)
	{
		if (child + 1 < state->parts &&
			heap[child + 1].weight > heap[child].weight)
			child++;
		if (heap[child].weight <= last.weight)
			break;
		heap[at] = heap[child];
		at = child;
	}
	heap[at] = last;
	return heaviest;
}

static void
relabel(AnnkLloyd *lloyd, int first, int count, int32_t label)
{
	for (int i = first; i < first + count; i++)
		lloyd->labels[lloyd->members[i]] = label;
}

/*
 * Splits the heaviest cluster, and gives "label" to one side.  If a side would
 * have no more than "must_exceed" points, drops that cluster from the heap
 * unsplit, and returns false.
 */
static bool
split_heaviest(Divisive *state, int32_t label, int must_exceed)
{
	Part part = pop_heaviest(state);
	int min_size =
		part.count / (state->by_energy ? MAX_SPLIT_RATIO : MAX_SIZE_RATIO);
	int left_size = annk_splitter_split(&state->splitter,
										state->lloyd->members + part.first,
										part.count, min_size);

	if (left_size <= must_exceed || part.count - left_size <= must_exceed)
		return false;
	relabel(state->lloyd, part.first, left_size, label);
	push_part(state, label, part.first, left_size);
	push_part(state, part.label, part.first + left_size,
			  part.count - left_size);
	return true;
}

AnnkStatus
annk_divisive_init(AnnkLloyd *lloyd, AnnkArena arena)
{
	Divisive state;
	int made = 1;

	if (!begin_splitting(&state, lloyd, true, &arena))
		return ANNK_NO_MEMORY;
	for (int i = 0; i < lloyd->count; i++)
	{
		lloyd->labels[i] = 0;
		lloyd->members[i] = i;
	}
	push_part(&state, 0, 0, lloyd->count);
	while (made < lloyd->k && state.parts > 0)
		made += split_heaviest(&state, made, 0);
	lloyd->k = made;
	return finish_splitting(&state);
}

/*
 * Clusters are dissolved in rising order of size and split in falling order,
 * and the two orders stop before they meet, so no cluster is in both.
 */
AnnkStatus
annk_divisive_rebalance(AnnkLloyd *lloyd, bool empty_only, AnnkArena arena,
						int *moved)
{
	size_t bytes = lloyd->k * sizeof(AnnkKeyed);
	AnnkKeyed *smallest = annk_arena_take(&arena, bytes);
	AnnkKeyed *spare = annk_arena_take(&arena, bytes);
	Divisive state;

	if (!begin_splitting(&state, lloyd, false, &arena))
		return ANNK_NO_MEMORY;
	for (int32_t label = 0; label < lloyd->k; label++)
	{
		int size = annk_lloyd_size(lloyd, label);

		smallest[label] = (AnnkKeyed){size, label};
		push_part(&state, label, lloyd->starts[label], size);
	}
	annk_sort_keyed(smallest, lloyd->k, spare);

	for (*moved = 0; state.parts > 0;)
	{
		int32_t dissolved = smallest[*moved].id;
		int size = annk_lloyd_size(lloyd, dissolved);

		if ((empty_only && size > 0) ||
			state.heap[0].count <= (int64_t) MAX_SIZE_RATIO * size)
			break;
		if (split_heaviest(&state, dissolved, size))
		{
			relabel(lloyd, lloyd->starts[dissolved], size, lloyd->k);
			++*moved;
		}
	}
	return finish_splitting(&state);
}
