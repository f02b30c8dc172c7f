/*
 * list_tree.c
 *	  The KRT router's k-means tree over the lists' centres.
 *
 * route/krt.c grows the tree and orders its search, as it does for shards.
 * Here the nodes lie in pages, and hold the codes of their centres.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "common/backend.h"
#include "route/krt.h"
#include "search/list_tree.h"
#include "store/edit.h"

/* With fewer lists, it is quicker to estimate them all.  A guess. */
#define LEAST_TREE_LISTS 4096

/*
 * For each doubling of the lists, a search finds this many more of them, and
 * may expand this many more nodes to do so.  Guesses.
 */
#define LISTS_PER_DOUBLING 48
#define EXPANSIONS_PER_DOUBLING 8

/* Entries of a leaf that are read at once, into an array on the stack. */
#define LEAF_BATCH 64

typedef struct TreeSearch
{
	AnnkStore *store;
	const AnnkProbe *probe;
	char *children; /* room for ANNK_KRT_BRANCHES records */
	uint64 *chosen;
	int64 wanted; /* lists still to be found */
} TreeSearch;

static void
set_tree_size(AnnkStore *store, uint32 lists, uint32 nodes, uint32 entries)
{
	AnnkEdit edit;
	AnnkMeta *meta;

	annk_edit_begin(&edit, store);
	meta = annk_edit_meta(&edit);
	meta->krt_lists = lists;
	meta->krt_nodes = nodes;
	meta->krt_entries = entries;
	annk_edit_commit(&edit);
}

/* Reads all the centres, and points to those in use.  Returns how many. */
static int
read_centres(AnnkStore *store, uint32 lists, int width, float *centres,
			 const float **points)
{
	AnnkList *record = palloc(store->layout[ANNK_LISTS].record_bytes);
	int count = 0;

	annk_read_records(store, ANNK_LIST_CENTRES, 0, lists, centres);
	for (uint32 list = 0; list < lists; list++)
	{
		annk_read_records(store, ANNK_LISTS, list, 1, record);
		if (record->first_cell != ANNK_NONE)
			points[count++] = centres + (Size) list * width;
	}
	return count;
}

static void
write_nodes(AnnkStore *store, const AnnkSpace *space, const AnnkKrt *krt,
			const AnnkKrtRun *runs)
{
	Size record_bytes = store->layout[ANNK_KRT_NODES].record_bytes;
	int count = 1 + krt->centre_count;
	char *records = palloc0(count * record_bytes);

	for (int i = 0; i < count; i++)
	{
		AnnkKrtNode *node = (AnnkKrtNode *) (records + i * record_bytes);
		int children = krt->children[i + 1] - krt->children[i];

		*node = children > 0
					? (AnnkKrtNode){krt->children[i], children, false}
					: (AnnkKrtNode){runs[i].first, runs[i].count, true};
		if (i > 0)
			annk_code_encode(space,
							 krt->centres + (Size) (i - 1) * space->width,
							 (AnnkCode *) (node + 1));
	}
	annk_reserve_records(store, ANNK_KRT_NODES, count);
	annk_write_records(store, ANNK_KRT_NODES, 0, count, records);
}

static void
grow_tree(AnnkStore *store, const AnnkSpace *space, uint32 lists)
{
	Size width = space->width;
	int capacity = annk_krt_capacity((int) lists, 1);
	float *centres =
		palloc_extended(lists * width * sizeof(float), MCXT_ALLOC_HUGE);
	const float **points = palloc(lists * sizeof(float *));
	uint32 *entries = palloc(lists * sizeof(uint32));
	int count = read_centres(store, lists, space->width, centres, points);
	AnnkKrt krt = {.trees = 1,
				   .children = palloc((capacity + 2) * sizeof(int32)),
				   .centres = palloc_extended(capacity * width * sizeof(float),
											  MCXT_ALLOC_HUGE)};
	AnnkKrtMembers members = {palloc(lists * sizeof(float *)),
							  palloc((capacity + 1) * sizeof(AnnkKrtRun))};
	AnnkTeam team = annk_backend_team(1);

	if (count < LEAST_TREE_LISTS)
		return;
	annk_backend_check(annk_krt_grow(
		&krt, points, palloc0(count * sizeof(int32)), count, space->width,
		&team, annk_backend_arena(annk_krt_memory(count, 1, space->width)),
		&members));

	write_nodes(store, space, &krt, members.runs);
	for (int i = 0; i < count; i++)
		entries[i] = (members.points[i] - centres) / width;
	annk_reserve_records(store, ANNK_KRT_ENTRIES, count);
	annk_write_records(store, ANNK_KRT_ENTRIES, 0, count, entries);
	set_tree_size(store, lists, 1 + krt.centre_count, count);
}

void
annk_list_tree_write(AnnkStore *store, const AnnkSpace *space)
{
	uint32 lists = store->meta.lists;
	double bytes = (double) lists * space->width * sizeof(float);
	MemoryContext context;
	MemoryContext caller;

	if (annk_has_list_tree(&store->meta))
		set_tree_size(store, 0, 0, 0);
	if (lists < LEAST_TREE_LISTS || annk_meta_has_keys(&store->meta) ||
		!annk_meta_has_array(&store->meta, ANNK_KRT_NODES) ||
		bytes > maintenance_work_mem * 1024.0 / 2)
		return;

	context = AllocSetContextCreate(CurrentMemoryContext, "annk list tree",
									ALLOCSET_DEFAULT_SIZES);
	caller = MemoryContextSwitchTo(context);
	grow_tree(store, space, lists);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}

static inline void
choose_list(TreeSearch *search, uint32 list)
{
	if (list < search->store->meta.lists)
		search->chosen[list / 64] |= UINT64CONST(1) << list % 64;
}

static void
choose_leaf(TreeSearch *search, AnnkKrtNode leaf)
{
	uint32 end =
		Min((uint64) leaf.first + leaf.count, search->store->meta.krt_entries);

	for (uint32 first = leaf.first; first < end; first += LEAF_BATCH)
	{
		uint32 lists[LEAF_BATCH];
		uint32 count = Min(end - first, LEAF_BATCH);

		annk_read_records(search->store, ANNK_KRT_ENTRIES, first, count, lists);
		for (uint32 i = 0; i < count; i++)
			choose_list(search, lists[i]);
		search->wanted -= count;
	}
}

static void
offer_children(TreeSearch *search, AnnkKrtNode parent,
			   AnnkKrtFrontier *frontier)
{
	AnnkStore *store = search->store;
	Size record_bytes = store->layout[ANNK_KRT_NODES].record_bytes;
	int count = Min(parent.count, ANNK_KRT_BRANCHES);
	const AnnkCode *codes[ANNK_KRT_BRANCHES];
	float scores[ANNK_KRT_BRANCHES];
	float errors[ANNK_KRT_BRANCHES];

	if (count == 0 || (uint64) parent.first + count > store->meta.krt_nodes)
		return;
	annk_read_records(store, ANNK_KRT_NODES, parent.first, count,
					  search->children);
	for (int i = 0; i < count; i++)
		codes[i] = (const AnnkCode *) (search->children + i * record_bytes +
									   sizeof(AnnkKrtNode));
	annk_probe_estimate(search->probe, codes, count, scores, errors);
	for (int i = 0; i < count; i++)
		annk_krt_offer(frontier,
					   (AnnkKrtBranch){scores[i], parent.first + i, 0});
}

/* An AnnkKrtExpand. */
static bool
expand_node(void *arg, AnnkKrtBranch branch, AnnkKrtFrontier *frontier)
{
	TreeSearch *search = arg;
	Buffer buffer;
	AnnkKrtNode node = *(const AnnkKrtNode *) annk_lock_record(
		search->store, ANNK_KRT_NODES, branch.node, &buffer);

	UnlockReleaseBuffer(buffer);
	if (node.is_leaf)
		choose_leaf(search, node);
	else
		offer_children(search, node, frontier);
	return search->wanted > 0;
}

void
annk_list_tree_search(AnnkStore *store, const AnnkProbe *probe, uint64 *chosen)
{
	const AnnkMeta *meta = &store->meta;
	int doublings = pg_leftmost_one_pos32(meta->lists | 1);
	TreeSearch search = {
		store, probe,
		palloc(ANNK_KRT_BRANCHES * store->layout[ANNK_KRT_NODES].record_bytes),
		chosen, LISTS_PER_DOUBLING * doublings};

	Assert(annk_has_list_tree(meta));
	annk_krt_descend(1, EXPANSIONS_PER_DOUBLING * doublings, expand_node,
					 &search);
	for (uint32 list = meta->krt_lists; list < meta->lists; list++)
		choose_list(&search, list);
	pfree(search.children);
}
