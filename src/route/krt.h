/*
 * krt.h
 *	  KRT: a k-means tree over each group of points, to tell how near a query
 *	  comes to each group (the paper cited in hrt.h, algorithms 1 and 2).
 */
#ifndef ANNK_ROUTE_KRT_H
#define ANNK_ROUTE_KRT_H

#include "base/arena.h"
#include "base/team.h"
#include "quantize/space.h"

/*
 * The most children of a node.  More make a shallower tree, whose nodes cost
 * more to expand.  A guess; the paper found its results insensitive to it.
 */
#define ANNK_KRT_BRANCHES 16

/*
 * The first "trees" nodes are the roots, which have no centre.  The children of
 * node i are those from children[i] up to children[i + 1].
 */
typedef struct AnnkKrt
{
	int32_t trees;
	int32_t centre_count;
	int32_t *children; /* trees + centre_count + 1 */
	float *centres;    /* of node trees + i at [i * width] */
} AnnkKrt;

typedef struct AnnkKrtRun
{
	int32_t first;
	int32_t count;
} AnnkKrtRun;

/* Which points lie under each node. */
typedef struct AnnkKrtMembers
{
	const float **points; /* all of them, in a new order */
	AnnkKrtRun *runs;     /* of those, by node */
} AnnkKrtMembers;

/* The most centres that a forest over so many points may get. */
extern int annk_krt_capacity(int count, int trees);
extern size_t annk_krt_memory(int count, int trees, int width);

/*
 * Grows tree t over the points labelled t, if any.  The caller sets krt->trees
 * and provides the arrays, and those of "members" unless that is NULL.
 */
extern AnnkStatus annk_krt_grow(AnnkKrt *krt, const float *const *points,
								const int32_t *labels, int count, int width,
								const AnnkTeam *team, AnnkArena arena,
								const AnnkKrtMembers *members);

/* Checks that krt->children, read from storage, is safe to search. */
extern bool annk_krt_is_sound(const AnnkKrt *krt);

typedef struct AnnkKrtBranch
{
	float score;
	int32_t node;
	int32_t tree;
} AnnkKrtBranch;

/* The best nodes that a search has not expanded. */
typedef struct AnnkKrtFrontier AnnkKrtFrontier;

/* Offers the frontier a node's children.  Returns false to end the search. */
typedef bool (*AnnkKrtExpand)(void *arg, AnnkKrtBranch branch,
							  AnnkKrtFrontier *frontier);

extern void annk_krt_offer(AnnkKrtFrontier *frontier, AnnkKrtBranch branch);

/*
 * Searches a forest, wherever it is kept: expands the roots, and then the best
 * node that has been offered, up to "budget" times.
 */
extern void annk_krt_descend(int trees, int budget, AnnkKrtExpand expand,
							 void *arg);

/*
 * Sets each tree's score to that of its best centre found, or to infinity if it
 * is empty.  Every CPU gives the same bits.
 */
extern void annk_krt_search(const AnnkKrt *krt, int width, AnnkMetric metric,
							const float *query, float *scores);

#endif /* ANNK_ROUTE_KRT_H */
