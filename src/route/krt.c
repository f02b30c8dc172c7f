/*
 * krt.c
 *	  Growing and searching a forest of k-means trees.
 *
 * The paper hands each subtree its share of a budget of centres.  Here the size
 * of a leaf sets the budget, and the trees grow level by level within it.
 */
#include "route/krt.h"

#include <math.h>
#include <string.h>

#include "base/assert.h"
#include "cluster/kmeans.h"
#include "cluster/sort.h"
#include "kernels/kernels.h"

/*
 * The sampled points that a leaf's centre stands for.  Fewer follow a group's
 * shape more closely, in a larger tree.  A guess.
 */
#define LEAF_POINTS 24

/*
 * The nodes that a map's search expands, besides the roots.  More find nearer
 * centres, for more distances.  A guess, but rows are placed by this search, so
 * changing it would change where a stored map puts them.
 */
#define SEARCH_BUDGET 32

/* A limit, which sizes an array on the stack. */
#define MAX_BUDGET 256

typedef struct Grower
{
	AnnkKrt *krt;
	int width;
	int capacity;
	const AnnkTeam *team;
	const float **points; /* each node's are a run of these */
	AnnkKrtRun *runs;     /* by node */
	const float **spare;
	int32_t *labels;
	int32_t *order;
	int32_t *starts;
} Grower;

/* The best is last, and there are no more than "budget". */
struct AnnkKrtFrontier
{
	int count;
	int budget;
	AnnkKrtBranch branches[MAX_BUDGET];
};

/* A search of a forest that is in memory. */
typedef struct Search
{
	const AnnkKrt *krt;
	int width;
	AnnkMetric metric;
	const float *query;
	float *scores; /* by tree */
} Search;

int
annk_krt_capacity(int count, int trees)
{
	return trees + 2 * count / LEAF_POINTS;
}

static AnnkKmeans
kmeans_for(int count, int width, int k, int node)
{
	return (AnnkKmeans){.method = ANNK_KMEANS_SHEESH,
						.count = count,
						.width = width,
						.k = k,
						.seed = node,
						.search = ANNK_SEARCH_EXACT};
}

size_t
annk_krt_memory(int count, int trees, int width)
{
	AnnkKmeans kmeans = kmeans_for(count + 1, width, ANNK_KRT_BRANCHES, 0);
	size_t nodes = trees + annk_krt_capacity(count, trees);

	return 2 * annk_arena_cost(count * sizeof(float *)) +
		   2 * annk_arena_cost(count * sizeof(int32_t)) +
		   annk_arena_cost(nodes * sizeof(AnnkKrtRun)) +
		   annk_arena_cost((trees + ANNK_KRT_BRANCHES + 1) * sizeof(int32_t)) +
		   annk_kmeans_memory(&kmeans, 1);
}

/* Sorts a run by label, and gives its parts to the nodes from "first" on. */
static void
distribute_points(Grower *grower, AnnkKrtRun run, const int32_t *labels,
				  int parts, int first)
{
	const float **points = grower->points + run.first;
	const int32_t *starts = grower->starts;

	annk_group_by_label(labels, NULL, run.count, parts, grower->order,
						grower->starts);
	memcpy(grower->spare, points, run.count * sizeof(float *));
	for (int i = 0; i < run.count; i++)
		points[i] = grower->spare[grower->order[i]];
	for (int part = 0; part < parts; part++)
		grower->runs[first + part] = (AnnkKrtRun){
			run.first + starts[part], starts[part + 1] - starts[part]};
}

/*
 * Gives a node children by k-means on its points.  It stays a leaf if it has
 * too few points, or the forest has no room for more centres.
 */
static AnnkStatus
split_node(Grower *grower, int node, AnnkArena arena)
{
	AnnkKrt *krt = grower->krt;
	AnnkTeam serial = annk_team_serial(grower->team);
	AnnkKrtRun run = grower->runs[node];
	int leaves = (run.count + LEAF_POINTS / 2) / LEAF_POINTS;
	int k = leaves < 1                   ? 1
			: leaves < ANNK_KRT_BRANCHES ? leaves
										 : ANNK_KRT_BRANCHES;
	int min_children = node < krt->trees ? 1 : 2;
	AnnkKmeans kmeans = kmeans_for(run.count, grower->width, k, node);
	AnnkClustering clustering = {
		.centres = krt->centres + (size_t) krt->centre_count * grower->width,
		.labels = grower->labels};
	AnnkStatus status;

	if (run.count == 0 || k < min_children ||
		krt->centre_count + k > grower->capacity)
		return ANNK_DONE;
	status = annk_kmeans_train(&kmeans, grower->points + run.first, &serial,
							   arena, &clustering);
	if (status != ANNK_DONE || clustering.k < min_children)
		return status;

	distribute_points(grower, run, grower->labels, clustering.k,
					  krt->trees + krt->centre_count);
	krt->centre_count += clustering.k;
	return ANNK_DONE;
}

AnnkStatus
annk_krt_grow(AnnkKrt *krt, const float *const *points, const int32_t *labels,
			  int count, int width, const AnnkTeam *team, AnnkArena arena,
			  const AnnkKrtMembers *members)
{
	Grower grower = {.krt = krt,
					 .width = width,
					 .capacity = annk_krt_capacity(count, krt->trees),
					 .team = team};
	int node;

	ANNK_ASSERT(krt->trees >= 1);

	grower.points = annk_arena_take(&arena, count * sizeof(float *));
	grower.spare = annk_arena_take(&arena, count * sizeof(float *));
	grower.labels = annk_arena_take(&arena, count * sizeof(int32_t));
	grower.order = annk_arena_take(&arena, count * sizeof(int32_t));
	grower.runs = annk_arena_take(&arena, (krt->trees + grower.capacity) *
											  sizeof(AnnkKrtRun));
	grower.starts = annk_arena_take(
		&arena, (krt->trees + ANNK_KRT_BRANCHES + 1) * sizeof(int32_t));
	if (grower.starts == NULL)
		return ANNK_NO_MEMORY;

	memcpy(grower.points, points, count * sizeof(float *));
	distribute_points(&grower, (AnnkKrtRun){0, count}, labels, krt->trees, 0);

	krt->centre_count = 0;
	for (node = 0; node < krt->trees + krt->centre_count; node++)
	{
		AnnkStatus status;

		krt->children[node] = krt->trees + krt->centre_count;
		status = split_node(&grower, node, arena);
		if (status != ANNK_DONE)
			return status;
	}
	krt->children[node] = node;

	if (members != NULL)
	{
		memcpy(members->points, grower.points, count * sizeof(float *));
		memcpy(members->runs, grower.runs, node * sizeof(AnnkKrtRun));
	}
	return ANNK_DONE;
}

bool
annk_krt_is_sound(const AnnkKrt *krt)
{
	int nodes = krt->trees + krt->centre_count;

	/* Then no node has two parents, and no root has one. */
	for (int node = 0; node < nodes; node++)
		if (krt->children[node] > krt->children[node + 1])
			return false;
	return krt->children[0] == krt->trees && krt->children[nodes] == nodes;
}

/* Adds a node to the frontier, unless the budget could never reach it. */
void
annk_krt_offer(AnnkKrtFrontier *frontier, AnnkKrtBranch branch)
{
	AnnkKrtBranch *branches = frontier->branches;
	int at;

	if (frontier->count == frontier->budget)
	{
		if (frontier->count == 0 || branch.score >= branches[0].score)
			return;
		memmove(branches, branches + 1,
				--frontier->count * sizeof(AnnkKrtBranch));
	}
	for (at = frontier->count++;
		 at > 0 && branches[at - 1].score < branch.score; at--)
		branches[at] = branches[at - 1];
	branches[at] = branch;
}

void
annk_krt_descend(int trees, int budget, AnnkKrtExpand expand, void *arg)
{
	AnnkKrtFrontier frontier;

	frontier.count = 0;
	frontier.budget = budget < MAX_BUDGET ? budget : MAX_BUDGET;
	for (int tree = 0; tree < trees; tree++)
		if (!expand(arg, (AnnkKrtBranch){0, tree, tree}, &frontier))
			return;
	while (frontier.count > 0)
	{
		frontier.budget--;
		if (!expand(arg, frontier.branches[--frontier.count], &frontier))
			return;
	}
}

/*
 * Scores a node's children, lowers its tree's score to the best of them, and
 * offers the frontier those that have children of their own.
 */
static bool
expand_node(void *arg, AnnkKrtBranch branch, AnnkKrtFrontier *frontier)
{
	const Search *search = arg;
	const AnnkKrt *krt = search->krt;
	int width = search->width;

	for (int child = krt->children[branch.node];
		 child < krt->children[branch.node + 1]; child++)
	{
		const float *centre =
			krt->centres + (size_t) (child - krt->trees) * width;
		float score = (float) (annk_metrics[search->metric].by_product
								   ? -annk_kernels->exact_dot(search->query,
															  centre, width)
								   : annk_kernels->exact_squared_l2(
										 search->query, centre, width));

		if (score < search->scores[branch.tree])
			search->scores[branch.tree] = score;
		if (krt->children[child] < krt->children[child + 1])
			annk_krt_offer(frontier,
						   (AnnkKrtBranch){score, child, branch.tree});
	}
	return true;
}

void
annk_krt_search(const AnnkKrt *krt, int width, AnnkMetric metric,
				const float *query, float *scores)
{
	Search search = {krt, width, metric, query, scores};

	for (int tree = 0; tree < krt->trees; tree++)
		scores[tree] = INFINITY;
	annk_krt_descend(krt->trees, SEARCH_BUDGET, expand_node, &search);
}
